"""The time and memory of `summary` against those of `score`, as processes, on copies of one night.

    python benchmarks/cohort.py [--nights 100] [--jobs 2] [--recording FILE.edf]

Without a recording, the night is a synthetic one of 8 h.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from replay import synthetic_night, write_edf


def measure(*arguments):
    """Run a command, and return its seconds and the peak memory of its largest process in MB."""
    started = time.perf_counter()
    command = [sys.executable, "-m", "streamscore", *map(str, arguments), "--force"]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{arguments[0]} failed")
    return time.perf_counter() - started, usage.ru_maxrss / 1024


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--nights", type=int, default=100)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--recording", type=Path)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        first = folder / "night.edf"
        if options.recording:
            first.write_bytes(options.recording.read_bytes())
        else:
            write_edf(synthetic_night(hours=8), first)
        nights = [folder / f"night{number}.edf" for number in range(options.nights)]
        for night in nights:
            night.hardlink_to(first)
        commands = {
            "score": ("score", "--out", f"{folder}/results/"),
            "score --events": ("score", "--out", f"{folder}/results/", "--events", folder / "events.csv"),
            "summary --no-events": ("summary", "--out", folder / "cohort.csv", "--no-events"),
            "summary": ("summary", "--out", folder / "cohort.csv"),
        }
        for command in commands.values():  # The first run may compile kernels.
            measure(*command, *nights[:2])
        seconds = {}
        for title, command in commands.items():
            seconds[title], memory = measure(*command, *nights, "--jobs", options.jobs)
            print(f"{title:<20} {len(nights)} nights  {seconds[title]:6.1f} s  {memory:4.0f} MB")
        print(f"summary takes {seconds['summary'] / seconds['score']:.2f} times as long as score")
        few = nights[: len(nights) // 10]
        print(f"summary of {len(few)} nights: {measure(*commands['summary'], *few, '--jobs', options.jobs)[1]:.0f} MB")


if __name__ == "__main__":
    main()
