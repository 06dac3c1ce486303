"""The tables of docs/methods.md.

python benchmarks/methods.py FOLDER    # which holds ucddb018.edf, dynamo.edf, their hypnograms, and rodent.edf
"""

import sys
import time
from pathlib import Path

import numpy as np

from replay import Recording, synthetic_night, synthetic_rodent
from streamscore import Scorer
from streamscore.core.montage import LeadChoice
from streamscore.engine.batch import score_file
from streamscore.engine.files import ready_for
from streamscore.learning.evaluation import Evaluation, call_night, evaluate, split
from streamscore.learning.inputs import Reading, load_nights, reading_for
from streamscore.learning.mapping import map_file
from streamscore.learning.training import train
from streamscore.methods.coimbra.map import DELTA, EMG
from streamscore.methods.store import load_model
from streamscore.staging.model import Model

RATE = 256
FOLDS = 10
REPEATS = 7


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def shown(result: Evaluation) -> str:
    return f"{result.live.accuracy:.1%} ({result.live.kappa:.2f})"


def cost(model: Model, recording: Recording) -> str:
    """Processor time per epoch for all that a Scorer does, given an epoch at a time: the least of several runs."""
    blocks = list(recording.blocks(seconds=model.epoch_seconds))
    least = np.inf
    for _ in range(REPEATS):
        scorer = Scorer(RATE, [signal.label for signal in recording.signals], model=model)
        start = time.process_time()
        for block in blocks:
            scorer.push(block)
        least = min(least, time.process_time() - start)
    return f"{1000 * least / len(blocks):.2f} ms"


def people(folder: Path) -> None:
    files, timed = [folder / "ucddb018.edf", folder / "dynamo.edf"], synthetic_night(1, rate=RATE, channels=["C3-M2"])
    row("Method", "With the filter", "Without", "Another lab", "Cost per epoch")
    model = load_model("default")
    own, other = load_nights(files, Reading(model.epoch_seconds, model.feature_sets))
    both = (shown(evaluate(model.with_settings(filter=on), [own])) for on in (True, False))
    row("default", *both, shown(evaluate(model, [other])), cost(model, timed))
    for method in ("kerkeni", "oropesa", "wang", "farag"):
        own, other = load_nights(files, reading_for(method))
        folds = [(train(rest, method), block) for rest, (block,) in split([own], FOLDS)[0]]
        both = (
            shown(Evaluation([call_night(fitted.with_settings(filter=on), block) for fitted, block in folds]))
            for on in (True, False)
        )
        row(method, *both, shown(evaluate(train([own], method), [other])), cost(load_model(method), timed))


def rodents(folder: Path) -> None:
    day, unlearnt = synthetic_rodent(24, rate=RATE), load_model("coimbra")
    model = ready_for(day, unlearnt, LeadChoice())
    calls = (score_file(day, model=model.with_settings(filter=on)).hypnogram().stages for on in (True, False))
    both = (f"{np.mean(np.array(stages) == day.stages):.1%}" for stages in calls)
    row("coimbra, a synthetic day", *both, "", cost(model, synthetic_rodent(0.5, rate=RATE)))

    run = map_file(folder / "rodent.edf", unlearnt, LeadChoice())
    print()
    row("rodent.edf", "Epochs", "Median EMG integral, µV s", "Median delta power, µV²")
    for stage in sorted(set(run.stages), reverse=True):
        own = run.features[np.array(run.stages) == stage]
        row(stage, len(own), *(f"{value:.0f}" for value in np.median(own[:, [EMG, DELTA]], axis=0)))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    people(Path(sys.argv[1]))
    rodents(Path(sys.argv[1]))
