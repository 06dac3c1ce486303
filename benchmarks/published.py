"""Rebuild the shipped models of the five published methods.

    python benchmarks/published.py DATA [METHOD...]

docs/methods.md says what the folder DATA holds.
"""

import argparse
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from streamscore.core.roles import Role
from streamscore.fitting.night import Night
from streamscore.fitting.options import Options
from streamscore.learning.evaluation import evaluate
from streamscore.learning.inputs import Reading, load_nights
from streamscore.learning.surrogates import surrogate_of
from streamscore.learning.training import train
from streamscore.methods.coimbra.stager import UNLEARNT
from streamscore.methods.store import save_model, shipped_models
from streamscore.methods.trainers import trainer
from streamscore.staging.model import Model

SETTINGS = {
    "kerkeni": {"lean": 0.5},
    "oropesa": {"lean": 0.5, "decay": 10.0, "decision": 0.4},
    "wang": {"lean": 0.25},  # its filter takes six steps an epoch
    "farag": {"lean": 0.5},
}
METHODS = tuple(SETTINGS)
SETS = tuple(dict.fromkeys(name for method in METHODS for name in trainer(method).feature_sets[Role.EEG]))
READING = Reading(feature_sets={Role.EEG: SETS})

# Epochs of each table: three of the healthy to two of patients. The healthy have a frontal lead already.
HEALTHY_EPOCHS, PATIENT_EPOCHS = 200, {"C4": 360, "F4": 120}
BACK = (0, 0.7)  # how far a night's Fpz-Cz is moved towards its Pz-Oz: most users have a lead between them

ABOUT = (
    "Mostly surrogates, not EEG: noise with the band powers of expert-scored epochs. From Sleep-EDF Expanded (Kemp et "
    "al. 2000, PhysioNet), {healthy} healthy adults; and from the Haaglanden Medisch Centrum database "
    "(Alvarez-Estevez and Rijsman, PhysioNet), {patients} patients, whose band powers are themselves estimated. "
    "Also the raw W and N3 of {raw} patients of the St. Vincent's / UCD Sleep Apnea Database (PhysioNet). One EEG "
    "lead. The recordings below did not train it, but guided its design; ucddb018 is from the same lab as the raw data"
)


class Sleepers:
    """The training data."""

    def __init__(self, data: Path) -> None:
        self.healthy, self.patients, self.raw = (
            load_nights([data / name], READING) for name in ("sleep-edf", "clinic", "partial")
        )

    def nights(self, seed: int) -> list[Night]:
        """Return surrogates of the tables, and the raw nights as they are."""
        random = np.random.default_rng(seed)
        return [
            *(surrogate_of(night, SETS, random, HEALTHY_EPOCHS, random.uniform(*BACK)) for night in self.healthy),
            *(surrogate_of(night, SETS, random, PATIENT_EPOCHS[night.name[-2:]]) for night in self.patients),
            *self.raw,
        ]

    def about(self) -> str:
        """Describe the data for a model's card."""
        return ABOUT.format(**{kind: len({night.subject for night in nights}) for kind, nights in vars(self).items()})


def fitted(nights: Sequence[Night], method: str, seed: int, **settings: float) -> Model:
    """Train a model with the shipped one's settings, changed by `settings`."""
    return train(nights, method, Options(seed, settings=SETTINGS[method] | settings))


def from_spectra(data: Path, name: str, reading: Reading) -> Night:
    """Make a surrogate of one of the tables in `spectra`, with the script that comes with them."""
    with TemporaryDirectory() as folder:
        made = Path(folder) / f"{name}.edf"
        subprocess.run(
            [sys.executable, data / "spectra/surrogate.py", data / f"spectra/{name}.csv.gz", made], check=True
        )
        return load_nights([made], reading)[0]


def checks(data: Path) -> dict[str, list[Night]]:
    """Load the nights that train none of the published methods' shipped models."""
    return {
        "ucddb018 and dynamo": load_nights(
            [data / f"recordings/{name}.edf" for name in ("ucddb018", "dynamo")], READING
        ),
        "cyton, a surrogate": [from_spectra(data, "cyton", READING)],
    }


def main() -> None:
    """Train with seed 0, and write over the shipped files."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("methods", nargs="*", metavar="METHOD")
    arguments = parser.parse_args()
    if unknown := set(arguments.methods) - {*METHODS, "coimbra"}:
        parser.error(f"{min(unknown)} is none of {', '.join(METHODS)} and coimbra")
    if "coimbra" in (arguments.methods or ["coimbra"]):
        save_model(UNLEARNT, path := shipped_models()["coimbra"])
        print(f"Wrote {path}: a card without weights")
    if not (methods := [method for method in arguments.methods or METHODS if method in METHODS]):
        return
    sleepers, others = Sleepers(arguments.data), checks(arguments.data)
    nights = sleepers.nights(0)
    for method in methods:
        model, path = fitted(nights, method, 0), shipped_models()[method]
        agreement = {name: evaluate(model, each).headline() for name, each in others.items()}
        save_model(replace(model, trained_on=sleepers.about(), agreement=agreement), path)
        print(f"Wrote {path}:", ", ".join(f"{name} {each['kappa']:.2f}" for name, each in agreement.items()))


if __name__ == "__main__":
    main()
