"""Throw mixed faults at a cueing night, and compare its cue table with the sounds and bytes that came out.

    python benchmarks/cue_faults.py [--faults 200] [--seed 0] [--keep FOLDER]

It runs in real time, for 15 to 25 minutes. It needs the `test` extra, and PulseAudio with its utilities.
LSL is held to this machine. `tests/cues/fault_night.py` has the night and the faults.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np

from streamscore.bench.loopback import loopback_only


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--faults", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="a new folder in which to keep the night's files")
    options = parser.parse_args()
    sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
    if options.keep:
        options.keep.mkdir()
    with loopback_only(), tempfile.TemporaryDirectory() as scratch:
        from tests.cues.fault_night import run_night

        account = run_night((options.keep or Path(scratch)).resolve(), options.faults, options.seed)

    print("Faults:", ", ".join(f"{count} {kind}" for kind, count in sorted(account.faults.items())))
    print("Rows:", ", ".join(f"{count} {outcome}" for outcome, count in account.outcomes.most_common()))
    print(f"Rows that are sent: {account.sent}. Sounds: {account.sounds}. Bytes: {account.codes}")
    lost = account.lost_in_kills
    print(f"Cues without a row at the {len(lost)} kills: {sum(lost)}, and at most {max(lost, default=0)} a kill")
    print(f"Rows that say 'audio interrupted' and were not heard: {account.doubted}")
    print(f"Sounds on the loudspeaker: {account.on_loudspeaker}")
    median, worst = np.percentile(account.code_errors * 1000, (50, 99))
    print(f"From a cue's command to its byte: median {median:.1f} ms, 99% within {worst:.1f} ms")
    print(f"Other mismatches: {len(account.mismatches)}", *account.mismatches, sep="\n  ")
    sys.exit(1 if account.mismatches or account.on_loudspeaker or max(lost, default=0) > 1 else 0)


if __name__ == "__main__":
    main()
