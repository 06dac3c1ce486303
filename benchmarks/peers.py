"""streamscore beside scipy, PyWavelets and numpy, and beside YASA, in one run and on one thread.

    python benchmarks/peers.py [--repeats 5] [--json]

It needs the `bench` extra, and takes a few minutes. Each figure is the median of the repeats.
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
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
import yasa

from replay import synthetic_night, write_edf
from streamscore import score_file
from streamscore.bench import latency, workloads
from streamscore.bench.baseline import dwt, stft, welch
from streamscore.bench.end_to_end import end_to_end_seconds, spindle_seconds
from streamscore.methods.store import load_model

LEAD = "EEG C3-M2"
SPEED, PACED_EPOCHS = 30, 10
PEAK = "from streamscore.bench.process import peak_megabytes; print(peak_megabytes())"
YASA_SCRIPT = f"""
import sys, mne, yasa
raw = mne.io.read_raw_edf(sys.argv[1], preload=True, verbose=False)
yasa.SleepStaging(raw, eeg_name="{LEAD}").predict().proba.to_csv(sys.argv[2])
{PEAK}
"""
OUR_SCRIPT = f"""
from streamscore.cli import main
try:
    main()
except SystemExit as end:
    assert not end.code
{PEAK}
"""


def seconds_of(function: Callable[[], object]) -> float:
    began = time.perf_counter()
    function()
    return time.perf_counter() - began


def process(script: str, *arguments: object) -> tuple[float, float]:
    """Seconds and peak megabytes."""
    began = time.perf_counter()
    done = subprocess.run([sys.executable, "-c", script, *map(str, arguments)], capture_output=True, check=True)
    return time.perf_counter() - began, float(done.stdout.split()[-1])


def by_yasa(microvolts: np.ndarray) -> None:
    raw = mne.io.RawArray(1e-6 * microvolts.T.astype(float), mne.create_info([LEAD], 100, "eeg"), verbose=False)
    yasa.SleepStaging(raw, eeg_name=LEAD).predict()


def by_yasa_from(file: Path) -> None:
    yasa.SleepStaging(mne.io.read_raw_edf(file, preload=True, verbose=False), eeg_name=LEAD).predict()


def paced(night: latency.Workload, **options: bool) -> tuple[float, float]:
    """The closing push with 0.1 s chunks, and all CPU per epoch with 1 s chunks."""
    short = replace(night, epochs=PACED_EPOCHS)
    closes, _ = latency.push_seconds(short, 0.1, SPEED, **options)
    return float(np.median(closes)), latency.push_seconds(short, 1, SPEED, **options)[1]


def one_round(night: latency.Workload, wide: latency.Workload, files: list[Path]) -> dict[str, float]:
    closing, folder = latency.closing_seconds(night, 0.1), files[0].parent
    ours = process(OUR_SCRIPT, "score", files[0], "--out", folder / "ours.csv", "--force")
    theirs = process(YASA_SCRIPT, files[0], folder / "yasa.csv")
    many = ("score", *files, "--out", folder / "many", "--force", "--jobs")
    return {
        **dict(zip(("paced", "paced_cpu"), paced(night), strict=True)),
        **dict(zip(("paced_model", "paced_cpu_model"), paced(night, all_features=False), strict=True)),
        "closing": float(np.median(closing)),
        "library": latency.library_seconds(night),
        "library_model": latency.library_seconds(night, features=lambda x: stft(x) | welch(x) | dwt(x)),
        "cpu": latency.cpu_seconds(night, 1),
        "cpu_wide": latency.cpu_seconds(wide, 1),
        "yasa_live": seconds_of(lambda: by_yasa(night.samples[-360_000:])),
        "night": seconds_of(lambda: score_file(files[0])),
        "yasa_night": seconds_of(lambda: by_yasa_from(files[0])),
        "process": ours[0],
        "yasa_process": theirs[0],
        "memory": ours[1],
        "yasa_memory": theirs[1],
        "one_job": process(OUR_SCRIPT, *many, 1)[0],
        "two_jobs": process(OUR_SCRIPT, *many, 2)[0],
    }


def table(m: dict[str, float], files: int) -> list[str]:
    def row(name: str, ours: str, peer: str, scale: float, unit: str, ratio: str) -> str:
        figures = (f"{scale * m[key]:,.{2 if unit == 's' else 0}f} {unit}" for key in (ours, peer))
        return f"| {name} | {' | '.join(figures)} | {ratio} |"

    def faster(name: str, ours: str, peer: str, scale: float, unit: str) -> str:
        ratio, way = (m[peer] / m[ours], "faster") if m[ours] <= m[peer] else (m[ours] / m[peer], "slower")
        return row(name, ours, peer, scale, unit, f"{ratio:,.{0 if ratio > 20 else 1}f}x {way}")

    def times(name: str, ours: str, peer: str, scale: float, unit: str) -> str:
        return row(name, ours, peer, scale, unit, f"{m[ours] / m[peer]:.2f}x")

    def added(name: str, ours: str, peer: str) -> str:
        return row(name, ours, peer, 1e6, "µs", f"{1e3 * (m[ours] - m[peer]):+.2f} ms")

    return [
        "| Measure | streamscore | Against | Ratio |",
        "|---|---|---|---|",
        faster("The closing push, paced, against the libraries", "paced", "library", 1e6, "µs"),
        faster("The same, with only the model's features on both sides", "paced_model", "library_model", 1e6, "µs"),
        faster("The closing push, paced, against YASA on the last hour", "paced", "yasa_live", 1e6, "µs"),
        faster("All CPU per epoch, paced, against the libraries", "paced_cpu", "library", 1e6, "µs"),
        faster("The same, with only the model's features on both sides", "paced_cpu_model", "library_model", 1e6, "µs"),
        faster("The closing push in a tight loop, against the libraries", "closing", "library", 1e6, "µs"),
        faster("All CPU per epoch in a tight loop, against the libraries", "cpu", "library", 1e6, "µs"),
        times("The same with 64 channels at 1 kHz, against one at 100 Hz", "cpu_wide", "cpu", 1e6, "µs"),
        faster("`score_file` on 8 h in a warm process, against YASA", "night", "yasa_night", 1, "s"),
        faster("`score` on 8 h as a whole process, against a YASA script", "process", "yasa_process", 1, "s"),
        times("Peak memory of that process", "memory", "yasa_memory", 1, "MB"),
        faster(f"`score --jobs 2` on {files} nights, against one job", "two_jobs", "one_job", 1, "s"),
        added("From the closing push to the published stage, against LSL alone", "trip", "lsl"),
        added("From the push that completes a spindle to its marker, against LSL alone", "spindle", "spindle_lsl"),
        added("The same, 99th percentile", "spindle_p99", "spindle_lsl_p99"),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--files", type=int, default=40, help="nights for the test of --jobs")
    parser.add_argument("--json", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")  # YASA's, about its pickled classifier

    model = load_model("default")
    night, wide = workloads.synthetic(100, 1, model, 960), workloads.synthetic(1000, 64, model, 240)
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, f"night{i}.edf") for i in range(arguments.files)]
        write_edf(synthetic_night(channels=[LEAD]), files[0])
        for file in files[1:]:
            shutil.copy(files[0], file)
        score_file(files[0]), by_yasa_from(files[0])  # so that both sides are warm
        rounds = [one_round(night, wide, files) for _ in range(arguments.repeats)]
    medians = {name: float(np.median([each[name] for each in rounds])) for name in rounds[0]}
    ours, bare = end_to_end_seconds(replace(night, epochs=200), 0.1, [])
    medians |= {"trip": float(np.median(ours)), "lsl": float(np.median(bare))}
    for name, trips in zip(
        ("spindle", "spindle_lsl"), spindle_seconds(replace(night, epochs=500), 0.1, []), strict=True
    ):
        medians |= {name: float(np.median(trips)), f"{name}_p99": float(np.percentile(trips, 99))}
    print(json.dumps(medians) if arguments.json else "\n".join(table(medians, len(files))))


if __name__ == "__main__":
    main()
