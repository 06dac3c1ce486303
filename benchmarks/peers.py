"""streamscore beside scipy, PyWavelets and numpy, beside YASA, and beside LSL alone, in one run.

    python benchmarks/peers.py [--repeats 3] [--only libraries,yasa,latency,scaling] [--json]

It needs the `bench` extra, and takes a few minutes. streamscore computes every feature in every row, and all
numerical libraries use one thread. The two sides of a row take turns, and each figure is a median. LSL is confined to
this machine.
"""

import os

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[variable] = "1"

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from replay import synthetic_night, write_edf
from streamscore import load_model, score_file
from streamscore.bench import latency, workloads
from streamscore.bench.end_to_end import end_to_end_seconds, spindle_seconds

LEAD = "EEG C3-M2"
NIGHT_EPOCHS = 960
CHUNK_SECONDS = 1.0  # of signal in a push, where the CPU time is measured
SPEED = 30  # times real time, in the paced rows
PACED_EPOCHS = 6  # in each repeat
TIGHT_TURNS = 5  # in each repeat, since a tight loop is short and so is easily disturbed
TRIP_CHUNK_SECONDS = 0.1  # of signal in the push whose trip over LSL is timed
TRIPS = 150

PRINT_PEAK = "from streamscore.bench.process import peak_megabytes; print(peak_megabytes() or 'nan')"
YASA_SCRIPT = f"""
import sys, mne, yasa
raw = mne.io.read_raw_edf(sys.argv[1], preload=True, verbose=False)
yasa.SleepStaging(raw, eeg_name="{LEAD}").predict().proba.to_csv(sys.argv[2])
{PRINT_PEAK}
"""
OUR_SCRIPT = f"""
from streamscore.cli import main
try:
    main()
except SystemExit as end:
    assert not end.code
{PRINT_PEAK}
"""
UNITS = {"µs": (1e6, 0), "s": (1, 2), "MB": (1, 0)}  # the factor from the measured value, and the decimals


@dataclass(frozen=True)
class Row:
    """One comparison. Its ratio is a speed-up if `speed_up` is set, and otherwise `ours` over `baseline`."""

    measure: str
    against: str
    ours: float
    baseline: float
    unit: str
    speed_up: bool = True

    def __str__(self) -> str:
        factor, decimals = UNITS[self.unit]
        ours, baseline = (f"{factor * value:,.{decimals}f} {self.unit}" for value in (self.ours, self.baseline))
        if not self.speed_up:
            ratio = f"{self.ours / self.baseline:.2f} times"
        elif self.ours <= self.baseline:
            ratio = f"{self.baseline / self.ours:.1f}x faster"
        else:
            ratio = f"{self.ours / self.baseline:.1f}x slower"
        return f"| {self.measure} | {ours} | {self.against} | {baseline} | {ratio} |"


@dataclass(frozen=True)
class Setup:
    """An 8 h night in memory and as a file in a temporary folder, and the options of the command line."""

    night: latency.Workload
    file: Path
    repeats: int
    files: int


def in_turns(count: int, *functions: Callable[[], object]) -> np.ndarray:
    """Call the functions in turn `count` times, and return the median of what each gave."""
    return np.median([[function() for function in functions] for _ in range(count)], axis=0)


def seconds_of(function: Callable[..., object], *arguments: object) -> float:
    began = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - began


def run_script(script: str, *arguments: object) -> tuple[float, float]:
    """Return the seconds and the peak megabytes of a new process."""
    began = time.perf_counter()
    done = subprocess.run([sys.executable, "-c", script, *map(str, arguments)], capture_output=True, check=True)
    return time.perf_counter() - began, float(done.stdout.split()[-1])


def against_libraries(setup: Setup) -> Iterator[Row]:
    night, short = setup.night, replace(setup.night, epochs=PACED_EPOCHS)
    ours, theirs = in_turns(
        TIGHT_TURNS * setup.repeats,
        lambda: latency.cpu_seconds(night, CHUNK_SECONDS),
        lambda: latency.library_seconds(night),
    )
    yield Row("All CPU per epoch, in a tight loop", "The libraries", ours, theirs, "µs")

    def paced(timer: Callable[..., tuple[np.ndarray, float]]) -> tuple[float, float]:
        closing, per_epoch = timer(short, CHUNK_SECONDS, SPEED)
        return per_epoch, float(np.median(closing))

    ours, theirs = in_turns(
        setup.repeats, lambda: paced(latency.push_seconds), lambda: paced(latency.library_push_seconds)
    )
    yield Row("All CPU per epoch, paced", "The libraries", ours[0], theirs[0], "µs")
    yield Row("The push that closes an epoch, paced", "The libraries", ours[1], theirs[1], "µs")


def against_yasa(setup: Setup) -> Iterator[Row]:
    import mne
    import yasa

    def score_with_yasa(file: Path) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about its pickled classifier
            yasa.SleepStaging(mne.io.read_raw_edf(file, preload=True, verbose=False), eeg_name=LEAD).predict()

    file, name = setup.file, f"YASA {yasa.__version__}"
    score_file(file)  # so that both sides are warm
    score_with_yasa(file)
    ours, theirs = in_turns(
        setup.repeats, lambda: seconds_of(score_file, file), lambda: seconds_of(score_with_yasa, file)
    )
    yield Row("`score_file` on 8 h, in a warm process", name, ours, theirs, "s")

    ours, theirs = in_turns(
        setup.repeats,
        lambda: run_script(OUR_SCRIPT, "score", file, "--features", "--force", "--out", file.with_name("ours.csv")),
        lambda: run_script(YASA_SCRIPT, file, file.with_name("yasa.csv")),
    )
    yield Row("`score` on 8 h, as a whole process", "A YASA script", ours[0], theirs[0], "s")
    yield Row("The peak memory of that process", "A YASA script", ours[1], theirs[1], "MB", speed_up=False)


def against_lsl(setup: Setup) -> Iterator[Row]:
    work = replace(setup.night, epochs=TRIPS)
    options = ["--features", "--force", "--out", str(setup.file.with_name("live.csv"))]
    for measure, timer in (
        ("From an epoch's last sample to the published stage", end_to_end_seconds),
        ("From the sample that completes a spindle to its marker", spindle_seconds),
    ):
        ours, lsl_alone = np.median(timer(work, TRIP_CHUNK_SECONDS, options), axis=1)
        yield Row(measure, "LSL alone", ours, lsl_alone, "µs", speed_up=False)


def against_itself(setup: Setup) -> Iterator[Row]:
    wide = workloads.synthetic(1000, 64, setup.night.model, NIGHT_EPOCHS // 4)
    many, one = in_turns(
        setup.repeats,
        lambda: latency.cpu_seconds(wide, CHUNK_SECONDS),
        lambda: latency.cpu_seconds(setup.night, CHUNK_SECONDS),
    )
    yield Row("All CPU per epoch, of 64 channels at 1 kHz", "One at 100 Hz", many, one, "µs", speed_up=False)

    copies = [shutil.copy(setup.file, setup.file.with_name(f"copy{i}.edf")) for i in range(setup.files)]
    command = ("score", *copies, "--features", "--force", "--out", setup.file.with_name("many"), "--jobs")
    two, one = in_turns(
        setup.repeats, lambda: run_script(OUR_SCRIPT, *command, 2), lambda: run_script(OUR_SCRIPT, *command, 1)
    )
    yield Row(f"`score --jobs 2` on {setup.files} nights", "One job", two[0], one[0], "s")


GROUPS = {"libraries": against_libraries, "yasa": against_yasa, "latency": against_lsl, "scaling": against_itself}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--files", type=int, default=12, help="nights for the row on --jobs")
    parser.add_argument("--only", default=",".join(GROUPS), help="the groups of rows to measure")
    parser.add_argument("--json", action="store_true", help="print an object for each row, in seconds and MB")
    arguments = parser.parse_args()
    groups = arguments.only.split(",")
    if not set(groups) <= set(GROUPS):
        parser.error(f"--only takes some of {', '.join(GROUPS)}")

    night = workloads.synthetic(100, 1, load_model("default"), NIGHT_EPOCHS)
    if not arguments.json:
        print("| Measure | streamscore | Against | Its figure | Ratio |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        setup = Setup(night, Path(folder, "night.edf"), arguments.repeats, arguments.files)
        write_edf(synthetic_night(channels=[LEAD]), setup.file)
        for group in groups:
            for row in GROUPS[group](setup):
                print(json.dumps(asdict(row)) if arguments.json else row, flush=True)


if __name__ == "__main__":
    main()
