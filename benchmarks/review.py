"""What a review gains, with the expert's own stages standing in for the reviewer; and what it costs.

    python benchmarks/review.py DATA [recordings] [clinic] [cost] [--keep FOLDER] [--seeds N]

DATA and FOLDER are as for accuracy.py, whose models this uses: no night is scored by weights that were fitted on it.
`recordings` also measures YASA's second opinion.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
from accuracy import SEEDS, fold_models, recording_models
from rebuild_default import TrainingData

from replay import synthetic_night, write_edf
from streamscore import (
    Agreement,
    Epoch,
    LeadChoice,
    Review,
    Role,
    ScoredNight,
    expert_hypnogram,
    score_file,
)
from streamscore.core.stage import AASM
from streamscore.engine.rescoring import open_night
from streamscore.methods import make_stager

SHARES = (0.1, 0.2)


def scored_table(model, night):
    """Run a model over a feature table, as it would run live."""
    stager, epochs = make_stager(model, night.names), []
    for index, row in enumerate(np.array(night.features, order="C")):
        stage = stager.step(row)
        probabilities = dict(zip(map(str, model.stages), stager.probabilities, strict=True))
        epochs.append(
            Epoch(index, 30.0 * index, 30.0, stage, probabilities, features=dict(zip(night.names, row, strict=True)))
        )
    return ScoredNight(night.name, epochs, stager.settled())


def simulate(title, nights):
    """Print the pooled kappa before and after a review of each share of the `nights`, given with their experts."""
    print(f"\n{title}: {len(nights)} nights")
    reviews = [Review(night) for night, _ in nights]
    expert = np.concatenate([stages for _, stages in nights])
    before = np.concatenate([night.settled for night, _ in nights])
    print(f"  settled, before any review  {Agreement.between(expert, before).kappa:.3f}")
    for share in SHARES:
        for review, (night, stages) in zip(reviews, nights, strict=True):
            while len(review.corrections) < round(share * len(night.epochs)):
                index = review.next()
                review.correct(index, stages[index])
        after = np.concatenate([review.hypnogram().stages for review in reviews])
        seen = np.array([index in each.corrections for each in reviews for index in range(len(each.night.epochs))])
        corrected = Agreement.between(expert, np.where(seen, expert, before)).kappa
        unseen = [Agreement.between(expert[~seen], stages[~seen]).kappa for stages in (before, after)]
        wrong = np.sum((after != expert) & (expert != "?"))
        print(
            f"  {share:.0%} seen: {Agreement.between(expert, after).kappa:.3f}; by correcting alone {corrected:.3f}; "
            f"unseen epochs {unseen[0]:.3f} to {unseen[1]:.3f} ({unseen[1] - unseen[0]:+.3f}); "
            f"{sum(review.doubt() for review in reviews):.0f} epochs expected to be wrong, {wrong} are"
        )


def recordings(data, keep, seeds):
    """Review the raw recordings, pooled over the seeds of the networks, without and with a second opinion."""
    models = recording_models(TrainingData(data), keep, seeds)
    for opinion in (None, "yasa"):
        nights = []
        for name, model in (pair for by_name in models for pair in by_name.items()):
            path = data / "recordings" / f"{name}.edf"
            night = open_night([path], model, LeadChoice(eog="none"), second_opinion=opinion).night
            nights.append((night, expert_hypnogram(path).in_terms_of(AASM).stages))
        simulate(f"Raw recordings, {'with a' if opinion else 'without a'} second opinion", nights)


def clinic(data, keep):
    """Review the patients' feature tables, each scored from one lead by the fold that has not seen it."""
    patients = {path.name.removesuffix(".csv.gz") for path in (data / "clinic").iterdir()}
    nights = [
        (scored_table(model, night.with_leads([Role.EEG])), night.expert.in_terms_of(AASM).stages)
        for model, unseen in fold_models(TrainingData(data), keep)
        for night in unseen
        if night.name in patients
    ]
    simulate("Patients, in folds by subject", nights)


def cost():
    """Print the time of `correct` and `next` against that of `score_file`, on a synthetic night of 8 h."""
    with tempfile.TemporaryDirectory() as folder:
        night, path = synthetic_night(hours=8), Path(folder, "night.edf")
        write_edf(night, path)
        scoring, steps = [], []
        for _ in range(4):
            started = time.perf_counter()
            scored = score_file(path)
            scoring.append(time.perf_counter() - started)
    review = Review(scored)
    index = review.next()
    for _ in range(len(scored.epochs) // 5):
        started = time.perf_counter()
        review.correct(index, night.stages[index])
        index = review.next()
        steps.append(time.perf_counter() - started)
    step, whole = np.median(steps), min(scoring)
    print(f"\ncorrect and next: {1000 * step:.2f} ms; score_file: {1000 * whole:.0f} ms; ratio 1/{whole / step:.0f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*", default=["recordings", "clinic", "cost"])
    parser.add_argument("--keep", type=Path)
    parser.add_argument("--seeds", type=int, default=SEEDS)
    arguments = parser.parse_args()
    if "recordings" in arguments.parts:
        recordings(arguments.data, arguments.keep, arguments.seeds)
    if "clinic" in arguments.parts:
        clinic(arguments.data, arguments.keep)
    if "cost" in arguments.parts:
        cost()


if __name__ == "__main__":
    main()
