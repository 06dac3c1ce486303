"""Rebuild the shipped default model.

    python benchmarks/rebuild_default.py DATA                  the second step, over the networks of default-0.2
    python benchmarks/rebuild_default.py DATA --new-networks   the networks too, which takes about 8 minutes more

DATA holds the folders sleep-edf, clinic, partial and recordings that docs/default-model.md describes. The model is
written over streamscore/methods/default/weights.npz, unless --out names another file.
"""

import argparse
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from streamscore.fitting.night import Night
from streamscore.fitting.options import Options
from streamscore.learning.evaluation import evaluate
from streamscore.learning.inputs import load_nights, reading_for, shared_out
from streamscore.learning.summary import card_lines
from streamscore.learning.training import train
from streamscore.methods.default.second_step import without_second_step
from streamscore.methods.store import load_model, save_model
from streamscore.staging.model import Model

SHIPPED = Path(__file__).parents[1] / "streamscore/methods/default/weights.npz"
SHARES = {"sleep-edf": 64, "clinic": 32, "partial": 4}  # per cent of the networks' training
RECORDINGS = ("ucddb018", "dynamo")

# What an epoch weighs in the second step. The sleep-edf tables have only the wavelet entropies, and clinic has none of
# its features. The partial nights hold only W and N3, so with more weight they would teach that all sleep is N3.
SECOND_STEP_WEIGHTS = {"sleep-edf": 0.5, "partial": 0.05, "recordings": 1.0}

ABOUT = (
    "Networks: 127 nights of healthy adults of Sleep-EDF Expanded (Kemp et al. 2000); 33 patients of the Haaglanden "
    "Medisch Centrum database (Alvarez-Estevez and Rijsman), as estimated features; wake and N3 of 13 patients of the "
    "St. Vincent's / UCD Sleep Apnea Database; all from PhysioNet. Second step: the first and the last of these, the "
    "UCD night ucddb018, and the sample night of pyDYNAM-O. We tuned the model while looking at all of them"
)


class TrainingData:
    """The data sets in the folder `data`, and the recipe that makes a default model from them."""

    def __init__(self, data: Path) -> None:
        self.data = data

    @cached_property
    def sets(self) -> dict[str, list[Night]]:
        """The nights of each set that trains the networks."""
        return {name: load_nights([self.data / name], reading_for("default")) for name in SHARES}

    @cached_property
    def recordings(self) -> dict[str, Night]:
        """The two whole raw recordings, which train only the second step."""
        paths = [self.data / "recordings" / f"{name}.edf" for name in RECORDINGS]
        return {night.name: night for night in load_nights(paths, reading_for("default"))}

    def for_networks(self) -> list[Night]:
        """Return the networks' training nights, weighted by `SHARES`."""
        return shared_out(list(self.sets.values()), list(SHARES.values()))

    def with_second_step(self, networks: Model, left_out: Collection[str] = ()) -> Model:
        """Fit a second step over `networks`, on the nights whose names are not `left_out`."""
        sets = {**self.sets, "recordings": list(self.recordings.values())}
        nights = [
            replace(night, weight=weight)
            for name, weight in SECOND_STEP_WEIGHTS.items()
            for night in sets[name]
            if night.name not in left_out
        ]
        return train(nights, options=Options(base=networks, settings={"networks": False}))


def train_networks(nights: Sequence[Night], seed: int = 0) -> Model:
    """Train networks from scratch, and return them without a second step."""
    return without_second_step(train(nights, options=Options(seed)))


def rebuild(training: TrainingData, networks: Model) -> Model:
    """Make the model to ship. Its card has each recording's agreement under a second step that never saw it."""
    agreement = {
        f"{name}.edf, with a second step fitted without it": evaluate(
            training.with_second_step(networks, [name]), [night]
        ).headline()
        for name, night in training.recordings.items()
    }
    return replace(training.with_second_step(networks), trained_on=ABOUT, agreement=agreement)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--new-networks", action="store_true")
    parser.add_argument("--out", type=Path, default=SHIPPED)
    given = parser.parse_args()
    training = TrainingData(given.data)
    networks = train_networks(training.for_networks()) if given.new_networks else load_model("default-0.2")
    model = rebuild(training, networks)
    save_model(model, given.out)
    print("\n".join([f"Wrote {given.out}", *card_lines(model)]))


if __name__ == "__main__":
    main()
