"""Stores what this version writes, for `test_released_files.py`: `python -m tests.make_fixtures`, once a release."""

import json
import pkgutil
import threading
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import replay
import streamscore
from streamscore import Bed, Command, Options, Output, Plan, Rule, Stage, __version__, load_model, load_nights
from streamscore.cli import app
from streamscore.engine.files import open_source
from streamscore.learning.evaluation import call_night
from streamscore.learning.tables import read_table, write_table
from streamscore.review import ReviewFile, review_path
from streamscore.sources.playback import Playback
from tests.cues.nights import asleep
from tests.support import InMemory, Several, eeg, run_bed

RULES = ("N2|N3 on=slow-wave phase=-45 blocks=2/2 max=8 sound=pink device=null", "N2|N3 sham")
COMMANDS = (Command("lights-off", by="key"), Command("note", 'Zoë said "good night", twice', by="page"))
CORRECTIONS = {1: Stage.N1, 2: Stage.UNSCORED}
PROTOCOL = """\
name = "clicks"
design = "crossover"
blind = true

[arms.sound]
trigger = ["N2|N3 on=slow-wave max=6 sound=pink device=null"]

[arms.sham]
trigger = ["N2|N3 on=slow-wave max=6 sound=pink device=null sham"]
"""


def source_of(recording, plan, speed="max"):
    recording.start = datetime(2026, 1, 1, 23)
    return Playback(open_source(recording, plan.model, plan.choice), speed)


def play(recording, **options):
    plan = Plan(**options)
    run_bed(source_of(recording, plan), plan)


def results(folder):
    samples = eeg(180)
    samples[6000:9000] = np.nan
    night = {"out": folder / "night.csv", "record": folder / "night.edf", "features": True}
    play(InMemory(samples, 100, ["C3-M2"]), **night)
    for name in ("results.jsonl", "results.tsv", "results.edf"):
        play(InMemory(samples, 100, ["C3-M2"]), out=folder / name)
    review = ReviewFile(review_path(folder / "night.edf"), 30)
    for index, stage in (*CORRECTIONS.items(), (4, Stage.W), (4, None)):
        review.add(index, stage, "scorer")
    review.sign_off("scorer")


def closed_loop(folder):
    loop = Several({"C3-M2": (asleep()[15_000:24_000], 100), "SpO2": (np.repeat([97.0, 96.0], 45), 1, "%")})
    tables = {"events": folder / "events.csv", "cues": folder / "cues.csv"}
    play(loop, record=folder / "loop.edf", triggers=tuple(map(Rule.parse, RULES)), **tables)


def commands(folder):
    class Operator(Output):
        def epoch(self, epoch):
            for command in COMMANDS if epoch.index == 0 else ():
                bed.command(command)

    plan = Plan(record=folder / "noted.edf")
    bed = Bed(source_of(InMemory(eeg(90), 100, ["C3-M2"]), plan, "30"), plan, [Operator()])
    bed.run(threading.Event())


def model_and_table(folder, scratch):
    """A small model of the default method, with its second step."""
    night = replay.synthetic_night(hours=1.75, seed=1)
    replay.write_edf(night, scratch / "s1.edf")
    (scratch / "s1.hypnogram.txt").write_text("\n".join(night.stages))
    nights = load_nights([scratch / "s1.edf"])
    model = streamscore.train(nights, "default", Options(settings={"members": 1, "steps": 40}))
    streamscore.save_model(model, folder / "default.npz")
    write_table(replace(nights[0], name="features").part(0, 60), folder / "features.csv.gz")
    calls = call_night(load_model(folder / "default.npz"), *read_table(folder / "features.csv.gz"))
    (folder / "calls.json").write_text(json.dumps({"default": " ".join(calls.live)}) + "\n")


def study(folder, scratch):
    def cli(*arguments):
        app(list(map(str, arguments)), standalone_mode=False)

    replay.write_edf(InMemory(asleep()[15_000:21_000], 100, ["C3-M2"]), scratch / "sleep.edf")
    cli("study", "new", folder / "study")
    (folder / "study/study.toml").write_text(PROTOCOL)
    cli(
        "replay",
        scratch / "sleep.edf",
        "--speed",
        "max",
        "--study",
        folder / "study",
        "--subject",
        "01",
        "--session",
        1,
    )
    cli("study", "unblind", folder / "study")


def main():
    folder = Path(__file__).with_name("fixtures") / __version__
    folder.mkdir()
    results(folder)
    closed_loop(folder)
    commands(folder)
    with TemporaryDirectory() as scratch:
        model_and_table(folder, Path(scratch))
        study(folder, Path(scratch))
    modules = (
        each.name
        for root in (replay, streamscore)
        for each in pkgutil.walk_packages(root.__path__, f"{root.__name__}.")
    )
    (folder / "modules.txt").write_text("".join(f"{name}\n" for name in modules if "__main__" not in name))


if __name__ == "__main__":
    main()
