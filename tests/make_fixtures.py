"""Stores what this version writes, for `test_released_files.py`: `python -m tests.make_fixtures`, once a release."""

from datetime import datetime
from pathlib import Path

import numpy as np

from streamscore import Plan, Rule, __version__
from streamscore.engine.files import open_source
from streamscore.sources.playback import Playback
from tests.cues.nights import asleep
from tests.support import InMemory, Several, eeg, run_bed

RULES = ("N2|N3 on=slow-wave phase=-45 blocks=2/2 max=8 sound=pink device=null", "N2|N3 sham")


def play(recording, **options):
    recording.start, plan = datetime(2026, 1, 1, 23), Plan(**options)
    run_bed(Playback(open_source(recording, plan.model, plan.choice), "max"), plan)


def main():
    folder = Path(__file__).with_name("fixtures") / __version__
    folder.mkdir()
    samples = eeg(180)
    samples[6000:9000] = np.nan
    play(InMemory(samples, 100, ["C3-M2"]), out=folder / "night.csv", record=folder / "night.edf", features=True)
    for name in ("results.jsonl", "results.tsv", "results.edf"):
        play(InMemory(samples, 100, ["C3-M2"]), out=folder / name)
    loop = Several({"C3-M2": (asleep()[15_000:24_000], 100), "SpO2": (np.repeat([97.0, 96.0], 45), 1, "%")})
    tables = {"events": folder / "events.csv", "cues": folder / "cues.csv"}
    play(loop, record=folder / "loop.edf", triggers=tuple(map(Rule.parse, RULES)), **tables)


if __name__ == "__main__":
    main()
