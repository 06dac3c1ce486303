"""Measure what long, crowded and faulty nights cost, with real processes. It needs Linux, and the `test` extra.

    python benchmarks/overnight.py beds|days|faults|kills|pace

beds   the share of a core that 64 beds of 8 channels at 256 Hz take, with the monitor and a slow-wave rule each
days   memory and time per epoch over 80 hours of signal, with a results table and a recording
faults what 1,000 random faults cost, one at a time and each up to five minutes long, in accelerated time
kills  what SIGKILL costs at twenty random moments of a live run in real time, each followed by --resume
pace   how closely `replay --speed 1` keeps real time
"""

import argparse
import csv
import os
import re
import subprocess
import sys
import tempfile
import termios
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import edfio
import mne
import numpy as np
import pyedflib
from fault_nights import faults

from replay import Recording, broadcast, open_recording, synthetic_night, write_edf
from streamscore.bench.loopback import loopback_only
from streamscore.engine.batch import score_file

EIGHT = ("C4-M1", "C3-M2", "F4-M1", "F3-M2", "O2-M1", "EOG E1-M2", "EOG E2-M2", "EMG chin")
BEDS, RULE = 64, "W|N1|N2|N3|REM on=slow-wave"  # in every stage, so that each bed forecasts all the time


@contextmanager
def running(*arguments: object, **options: Any) -> Iterator["subprocess.Popen[bytes]"]:
    """Run a streamscore command for as long as the block lasts."""
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL} | options
    with subprocess.Popen([sys.executable, "-m", "streamscore", *map(str, arguments)], **options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def sending(recording: Recording, names: list[str]) -> Iterator[None]:
    """Broadcast a recording under each name for as long as the block lasts."""
    stop = threading.Event()
    threads = [threading.Thread(target=broadcast, args=(recording, name), kwargs={"stop": stop}) for name in names]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        stop.set()
        for thread in threads:
            thread.join()


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def rows(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []


def beds(folder: Path) -> None:
    write_edf(synthetic_night(hours=0.1, rate=256, channels=EIGHT), folder / "night.edf")
    names, (master, terminal) = [f"bed{i}" for i in range(BEDS)], os.openpty()
    termios.tcsetwinsize(master, (50, 160))

    def drain() -> None:
        with suppress(OSError):
            while os.read(master, 1 << 16):
                pass

    threading.Thread(target=drain, daemon=True).start()
    options = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
    os.environ["TERM"] = "xterm-256color"
    with (
        loopback_only(BEDS),
        sending(open_recording(folder / "night.edf"), names),
        running("live", *names, "--out", folder / "night.csv", "--trigger", f"{RULE} sham", **options) as process,
    ):
        time.sleep(60)  # a rule waits for the first stage
        for screen, key in (("the overview", b"0"), ("one bed's screen", b"1")):
            os.write(master, key)
            before = cpu_seconds(process.pid)
            time.sleep(30)
            print(f"With {screen}: {(cpu_seconds(process.pid) - before) / 30:.1%} of one core")
    whole = [sum("gap" not in row["flags"] for row in rows(folder / f"night-{name}.csv")) for name in names]
    if min(whole) < 3:
        raise SystemExit(f"These figures do not count: not every bed scored three epochs without a gap ({whole}).")


def days(folder: Path) -> None:
    write_edf(synthetic_night(hours=80, channels=EIGHT[:1]), folder / "days.edf")
    files = ("--out", folder / "out.csv", "--features", "--record", folder / "out.edf")
    with running("replay", folder / "days.edf", "--speed", "max", *files, stdout=subprocess.PIPE) as process:
        marks = []
        for epoch, _ in enumerate(process.stdout or ()):
            if epoch in (0, 959, 8540, 9499):
                peak = re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[0]
                marks.append((cpu_seconds(process.pid), int(peak) / 1024))
    for name, (first, last) in (("first", marks[:2]), ("last", marks[2:])):
        print(f"The {name} 8 h: {(last[0] - first[0]) / 959 * 1e3:.2f} ms of CPU per epoch, peak {last[1]:.0f} MB")


def kills(folder: Path) -> None:
    out, path, rng = folder / "night.csv", folder / "night.edf", np.random.default_rng(0)
    losses, rows_lost = [], 0
    line = ("live", "bed", "--out", out, "--record", path, "--resume")
    with loopback_only(), sending(synthetic_night(hours=1, rate=256, channels=EIGHT, artifacts=False), ["bed"]):
        began = 0.0
        for _ in range(20):
            with running(*line, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
                assert process.stdout
                assert process.stderr
                next(text for text in process.stderr if b"Connected" in text)
                began = began or time.time()  # the broadcast starts with its first receiver
                time.sleep(rng.uniform(3, 15))
                process.kill()
                killed = time.time()
                printed = {text.split()[0].decode() for text in process.stdout}
            losses.append(killed - began - open_recording(path).duration)
            rows_lost += len(printed - {row["epoch"] for row in rows(out)})
        with running(*line, "--epochs", len(rows(out)) + 1) as process:
            process.wait()
    with pyedflib.EdfReader(str(path)) as reader:
        seconds = {reader.getFileDuration(), edfio.read_edf(path).duration}
    seconds.add(mne.io.read_raw_edf(path, verbose="error").duration)
    called, again = [row["stage"] for row in rows(out)], [epoch.stage for epoch in score_file(path).epochs]
    print(f"Signal lost at a kill: {np.median(losses):.2f} s in the median, {max(losses):.2f} s at worst")
    print(f"Rows lost: {rows_lost}. Seconds by pyedflib, edfio and MNE: {seconds}")
    print(f"Scoring the recording gives {sum(map(str.__eq__, called, again))} of the {len(called)} stages called live")


def pace(folder: Path) -> None:
    write_edf(synthetic_night(hours=0.1, rate=256), folder / "night.edf")
    with running("replay", folder / "night.edf", "--speed", 1, "--epochs", 5, stdout=subprocess.PIPE) as process:
        times = [time.monotonic() for _ in process.stdout or ()]
    print(f"120 s of signal took {times[-1] - times[0]:.4f} s: off by {abs((times[-1] - times[0]) / 120 - 1):.4%}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    measures = {measure.__name__: measure for measure in (beds, days, faults, kills, pace)}
    parser.add_argument("measure", choices=measures)
    with tempfile.TemporaryDirectory() as scratch:
        measures[parser.parse_args().measure](Path(scratch))
