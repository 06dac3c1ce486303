"""The tables of docs/methods.md, which also says what the folder DATA holds.

python benchmarks/methods.py DATA [shipped] [strangers] [own] [rodents]
"""

import sys
import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from published import METHODS, SETS, Sleepers, checks, fitted, from_spectra

from replay import Recording, synthetic_night
from streamscore import Scorer
from streamscore.core.montage import LeadChoice
from streamscore.core.stage import Stage
from streamscore.fitting.night import Night
from streamscore.learning.evaluation import Evaluation, call_night, evaluate, split
from streamscore.learning.inputs import load_nights, reading_for
from streamscore.learning.mapping import map_file
from streamscore.learning.surrogates import surrogate_of
from streamscore.learning.training import train
from streamscore.methods.coimbra.map import DELTA, EMG
from streamscore.methods.store import load_model
from streamscore.staging.model import Model

SEEDS = (0, 1, 2)
HELD_OUT = 6  # every sixth subject is left out
FOLDS = 10
RATE, REPEATS = 256, 7  # for timing
STARTS = (0, 4, 8, 12, 16, 20)  # hours into the mouse's day

sleepers = cache(Sleepers)


@cache
def training(data: Path, seed: int) -> list[Night]:
    """Return the shipped models' training nights, with this seed's surrogates."""
    return sleepers(data).nights(seed)


def row(*cells: object) -> None:
    """Print a row of a Markdown table."""
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def spread(figures: Iterable[float]) -> str:
    """Format the mean and the range."""
    figures = list(figures)
    return f"{np.mean(figures):.2f} ({min(figures):.2f} to {max(figures):.2f})"


def kappa(model: Model, nights: Sequence[Night]) -> float:
    """Measure the kappa of the live stages, pooled over the nights."""
    return evaluate(model, nights).live.kappa


def shipped(data: Path) -> None:
    """Measure the shipped recipe, with each seed, on recordings that do not train it."""
    pooled, cyton = checks(data).values()
    tests = {"Pooled": pooled, **{night.name: [night] for night in pooled}, "cyton": cyton}
    row("Method", *tests, "Trained without the equaliser: pooled; cyton", "0.1 on cyton")
    for method in METHODS:
        models = [fitted(training(data, seed), method, seed) for seed in SEEDS]
        plain = [fitted(training(data, seed), method, seed, equalise=0) for seed in SEEDS]
        row(
            method,
            *(spread(kappa(model, nights) for model in models) for nights in tests.values()),
            "; ".join(f"{np.mean([kappa(model, nights) for model in plain]):.2f}" for nights in (pooled, cyton)),
            f"{kappa(load_model(f'{method}-0.1'), cyton):.2f}",
        )


def strangers(data: Path) -> None:
    """Train without some subjects of each set, and measure on those. Release 0.1's figures are in brackets."""
    sets, random = vars(sleepers(data)), np.random.default_rng(0)
    held = {subject for nights in sets.values() for subject in sorted({each.subject for each in nights})[2::HELD_OUT]}
    tests = {
        kind: [
            night if kind == "raw" else surrogate_of(night, SETS, random) for night in nights if night.subject in held
        ]
        for kind, nights in sets.items()
    }
    row("Method", *(f"{kind}: {len({night.subject for night in nights})}" for kind, nights in tests.items()))
    for method in METHODS:
        model = fitted([night for night in training(data, 0) if night.subject not in held], method, 0)
        first = load_model(f"{method}-0.1")
        row(method, *(f"{kappa(model, nights):.2f} ({kappa(first, nights):.2f})" for nights in tests.values()))


def cost(model: Model, recording: Recording) -> float:
    """Time all that a Scorer does for an epoch, in processor time: the least of several runs."""
    blocks = list(recording.blocks(seconds=model.epoch_seconds))
    least = np.inf
    for _ in range(REPEATS):
        scorer = Scorer(RATE, [signal.label for signal in recording.signals], model=model)
        start = time.process_time()
        for block in blocks:
            scorer.push(block)
        least = min(least, time.process_time() - start)
    return least / len(blocks)


def own(data: Path) -> None:
    """Cross-validate within one night, and compare the cost of an epoch with the default model's."""
    timed = synthetic_night(1, rate=RATE, channels=["C3-M2"])
    row("Method", "With the filter", "Without", "Cost")
    for method in METHODS:
        night = load_nights([data / "recordings/ucddb018.edf"], reading_for(method))
        folds = [(train(rest, method), block) for rest, (block,) in split(night, FOLDS)[0]]
        both = (
            Evaluation([call_night(model.with_settings(filter=on), block) for model, block in folds]).live
            for on in (True, False)
        )
        ratio = cost(load_model(method), timed) / cost(load_model("default"), timed)
        row(method, *(f"{each.accuracy:.1%} ({each.kappa:.2f})" for each in both), f"{ratio:.1f}")


def rodents(data: Path) -> None:
    """Measure maps of a scored mouse's surrogate day, with each seed, and describe that of an unscored recording."""
    unlearnt, day = load_model("coimbra"), from_spectra(data, "mouse", replace(reading_for("coimbra"), labelled=True))
    stages, order = np.array(day.expert.stages), np.arange(len(day))

    def arranged(epochs: np.ndarray) -> Night:
        return replace(
            day, features=day.features[epochs], expert=replace(day.expert, stages=tuple(map(Stage, stages[epochs])))
        )

    days = {
        "As recorded": [day],
        "Begun every 4 h": [arranged(np.roll(order, -hours * 3600 // unlearnt.epoch_seconds)) for hours in STARTS],
        "With its REM cut out": [arranged(order[stages != Stage.REM])],
    }
    row("The mouse's day", "Kappa", "REM recalled", "Epochs called REM")
    for name, nights in days.items():
        runs = [evaluate(unlearnt.with_settings(seed=seed), [night]) for night in nights for seed in SEEDS]
        has_rem = Stage.REM in nights[0].expert.stages
        recall = spread(run.live.per_stage[Stage.REM]["recall"] for run in runs) if has_rem else ""
        called = np.mean([run.nights[0].live.count(Stage.REM) for run in runs])
        row(name, spread(run.live.kappa for run in runs), recall, f"{called:.0f}")

    run = map_file(data / "recordings/rodent.edf", unlearnt, LeadChoice())
    print()
    row("rodent.edf", "Epochs", "Median EMG integral, µV s", "Median delta power, µV²")
    for stage in sorted(set(run.stages), reverse=True):
        rows = run.features[np.array(run.stages) == stage]
        row(stage, len(rows), *(f"{value:.0f}" for value in np.median(rows[:, [EMG, DELTA]], axis=0)))


if __name__ == "__main__":
    tables = {table.__name__: table for table in (shipped, strangers, own, rodents)}
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(tables):
        sys.exit(__doc__)
    for name in sys.argv[2:] or tables:
        tables[name](Path(sys.argv[1]))
        print()
