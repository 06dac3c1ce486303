"""This checkout's speed beside another's, in turns on one machine.

    git worktree add ../earlier COMMIT
    python benchmarks/versions.py ../earlier [--repeats 5]

Each figure is the median of the repeats. The first compilation is that of `demo`, into an empty cache.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from replay import synthetic_night, write_edf

# Only what every release has.
SCRIPT = """
import json, sys, time
import numpy as np
from replay import open_recording
from streamscore import Scorer
from streamscore.engine.batch import score_file

x, clock = np.concatenate(list(open_recording(sys.argv[1]).blocks([0]))).astype(np.float32), time.perf_counter

def pushes(size, pause, epochs):
    push, closes, total = Scorer(100, ["C3-M2"]).push, [], 0.0
    for block in np.split(x[: 3000 * epochs], 3000 * epochs // size):
        if pause:
            time.sleep(pause)
        began = clock()
        if closed := push(block):
            dict(closed[0].features)
        took = clock() - began
        total += took
        closes += [took] * len(closed)
    return np.median(closes), total / epochs

score_file(sys.argv[1])
began = clock()
score_file(sys.argv[1])
print(json.dumps({
    "`score_file` on 8 h": clock() - began,
    "The closing push, paced": pushes(10, 0.1 / 30, 10)[0],
    "All CPU per epoch, paced": pushes(100, 1 / 30, 10)[1],
    "The closing push in a tight loop": pushes(10, 0, 300)[0],
}))
"""


def run(checkout: Path, cache: Path, *arguments: object) -> tuple[float, str]:
    """The seconds that Python takes, and what it prints."""
    settings = {"PYTHONPATH": str(checkout), "NUMBA_CACHE_DIR": str(cache), "OPENBLAS_NUM_THREADS": "1"}
    command, began = [sys.executable, *map(str, arguments)], time.perf_counter()
    done = subprocess.run(command, cwd=checkout, env=os.environ | settings, capture_output=True, check=True, text=True)
    return time.perf_counter() - began, done.stdout


def one_round(checkout: Path, night: Path) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        cache, demo = Path(folder), ("-m", "streamscore", "demo", "--epochs", 1)
        figures = {"The first compilation": run(checkout, cache, *demo)[0] - run(checkout, cache, *demo)[0]}
        figures |= json.loads(run(checkout, cache, "-c", SCRIPT, night)[1])
        score = ("-m", "streamscore", "score", night, "--out", cache / "night.csv")
        return figures | {"`score` on 8 h as a whole process": run(checkout, cache, *score)[0]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("other", type=Path)
    parser.add_argument("--repeats", type=int, default=5)
    given = parser.parse_args()
    checkouts = (Path(__file__).resolve().parents[1], given.other.resolve())
    with tempfile.TemporaryDirectory() as folder:
        write_edf(synthetic_night(channels=["EEG C3-M2"]), night := Path(folder, "night.edf"))
        rounds = [[one_round(checkout, night) for checkout in checkouts] for _ in range(given.repeats)]
    print("| Measure | This | The other | Ratio |\n|---|---|---|---|")
    for name in rounds[0][0]:
        ours, theirs = np.median([[side[name] for side in each] for each in rounds], axis=0)
        scale, unit, digits = (1e6, "µs", 0) if theirs < 0.05 else (1, "s", 2)
        figures = " | ".join(f"{scale * each:,.{digits}f} {unit}" for each in (ours, theirs))
        print(f"| {name} | {figures} | {ours / theirs:.2f} |")


if __name__ == "__main__":
    main()
