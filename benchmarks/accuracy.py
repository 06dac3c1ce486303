"""The default model's agreement with experts: on new people, with helping leads, and through noise.

    python benchmarks/accuracy.py folds DATA [--keep FOLDER]        five folds by subject: five trainings
    python benchmarks/accuracy.py recordings DATA [--keep FOLDER]   other labs' recordings: two more seeds
    python benchmarks/accuracy.py changes DATA [--model MODEL]      other rates, filters, starts and gaps
    python benchmarks/accuracy.py adapting DATA                     learning one night of a lab

DATA holds the folders sleep-edf, clinic, partial, awake and recordings that docs/default-model.md describes. Models
are trained as the shipped one was; with --keep they are saved there, and used again. With --model, `recordings`
measures that model alone.
"""

import argparse
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
from scipy import signal

from replay import open_recording
from streamscore import Scorer
from streamscore.core.agreement import Agreement
from streamscore.core.arrays import Array
from streamscore.core.roles import Role
from streamscore.core.stage import Stage
from streamscore.fitting.night import Night
from streamscore.fitting.options import Options
from streamscore.learning.evaluation import Calls, Evaluation, call_night, evaluate, split
from streamscore.learning.inputs import load_nights, reading_for, shared_out
from streamscore.learning.training import train
from streamscore.methods.store import load_model, save_model
from streamscore.sources.hypnograms import expert_hypnogram
from streamscore.staging.checks import role_of
from streamscore.staging.model import Model

SHARES = {"sleep-edf": 64, "clinic": 32, "partial": 4}
FOLDS, SEEDS = 5, 3
HOUR = 120  # epochs
GAP, RECOVERY = 20, 10  # epochs


class Recording:
    """The first channel of a recording in DATA/recordings, and the expert's stages."""

    def __init__(self, data: Path, name: str) -> None:
        self.name, path = name, data / "recordings" / f"{name}.edf"
        recording, self.expert = open_recording(path), expert_hypnogram(path).stages
        self.x, self.rate = np.concatenate(list(recording.blocks([0])))[:, 0], recording.signals[0].rate
        self.seconds = np.arange(len(self.x)) / self.rate

    def stages(
        self, model: Model, x: Array | None = None, rate: float | None = None, others: Sequence[Array] = ()
    ) -> Array:
        """The live stages of the signal, or of `x` in its place; `others` are an occipital lead and an EOG."""
        labels = ["C4-M1", "O2-M1", "EOG"][: 1 + len(others)]
        scorer = Scorer(rate or self.rate, labels, model=model, unit="unknown", all_features=False)
        return np.array([epoch.stage for epoch in scorer.push(np.column_stack([self.x if x is None else x, *others]))])

    def kappa(self, model: Model, added: Array | float = 0, others: Sequence[Array] = ()) -> float:
        """With something added to the signal."""
        return Agreement.between(self.expert, self.stages(model, self.x + added, others=others)).kappa


def training_sets(data: Path) -> dict[str, list[Night]]:
    """By the name of each set."""
    return {name: load_nights([data / name], reading_for("default")) for name in SHARES}


def trained(nights: Callable[[], Sequence[Night]], seed: int, name: str, keep: Path | None) -> Model:
    """A new model, unless one of this name was kept."""
    if keep and (keep / f"{name}.npz").is_file():
        return load_model(keep / f"{name}.npz")
    model = train(nights(), options=Options(seed))
    if keep:
        keep.mkdir(exist_ok=True)
        save_model(model, keep / f"{name}.npz")
    return model


def helpers_from(night: Night, powers: Array) -> Night:
    """With the columns of its helping leads taken from other `powers`, which are repeated to its length."""
    helping = [role_of(name) is not Role.EEG for name in night.names]
    return replace(night, features=np.where(helping, powers[np.arange(len(night)) % len(powers)], night.features))


def folds(data: Path, keep: Path | None) -> None:
    """Each set is dealt into the same five folds, as by `evaluate --folds 5` on all of them."""
    sets, random = training_sets(data), np.random.default_rng(0)
    nights = shared_out(list(sets.values()), list(SHARES.values()))
    set_of = {night.name: name for name in sets for night in sets[name]}
    calls: dict[tuple[str, str], list[Calls]] = {}
    for number, (training, test) in enumerate(split(nights, FOLDS)[0]):
        model = trained(training.copy, 0, f"fold{number}", keep)
        for night in test:
            name = set_of[night.name]
            cases = {"one lead": night.with_leads([Role.EEG])}
            if name != "partial":
                strangers = [other for other in sets[name] if other.subject != night.subject]
                noise = np.nanmedian(night.features, axis=0) * random.lognormal(0, 0.1, night.features.shape)
                cases["all leads"] = night
                cases["helpers are noise"] = helpers_from(night, noise)
                half = len(night) // 2
                cases["noise from half way"] = helpers_from(night, np.vstack([night.features[:half], noise[half:]]))
                cases["another night's"] = helpers_from(night, strangers[random.integers(len(strangers))].features)
                backs = [each.replace("eog_", "occipital_") for each in night.names]
                fronts = [each.removeprefix(role_of(each).prefix) for each in night.names]
                cases["copies of the EEG"] = helpers_from(night, night.columns(fronts, "default"))
                if backs != list(night.names):
                    cases["occipital only"] = night.with_leads([Role.EEG, Role.OCCIPITAL])
                    cases["EOG only"] = night.with_leads([Role.EEG, Role.EOG])
                    eyes = [each.replace("occipital_", "eog_") for each in night.names]
                    swapped = np.where(np.equal(backs, night.names), eyes, backs).tolist()
                    cases["swapped"] = helpers_from(night, night.columns(swapped, "default"))
            for case, changed in cases.items():
                calls.setdefault((name, case), []).append(call_night(model, changed))
    print(f"{'':30} kappa  settled  calibration  REM F1  N3 recall  precision  called W  wake recall")
    for (name, case), each in calls.items():
        result = Evaluation(each)
        live, scores = result.live, result.live.per_stage
        deep, rem = scores[Stage.N3], scores.get(Stage.REM, {"f1": 0})
        as_wake = live.confusion[live.stages.index(Stage.N3), live.stages.index(Stage.W)] / deep["epochs"]
        print(
            f"{name + ', ' + case:30} {live.kappa:.3f}  {result.settled.kappa:7.3f}  {result.calibration.error:11.3f}  "
            f"{rem['f1']:6.3f}  {deep['recall']:9.3f}  {deep['precision']:9.3f}  {as_wake:8.3f}  "
            f"{scores[Stage.W]['recall']:11.3f}"
        )
    for name in ("sleep-edf", "clinic"):
        each = calls[name, "one lead"]
        spread = np.percentile([Evaluation([night]).live.kappa for night in each], [0, 50, 100]).round(2)
        scores = {str(stage): round(of["f1"], 2) for stage, of in Evaluation(each).live.per_stage.items()}
        print(f"{name}, one lead: a night's least, median and best kappa {spread}; F1 {scores}")


def recordings(data: Path, keep: Path | None, model: str | None) -> None:
    """Two labs' recordings that no model is trained on. Noise is in microvolts, so it goes on the one with a unit."""

    def nights() -> list[Night]:
        return shared_out(list(training_sets(data).values()), list(SHARES.values()))

    models = [load_model(model or "default")]
    models += [trained(nights, seed, f"seed{seed}", keep) for seed in range(1, 1 if model else SEEDS)]
    ucd, dynamo = Recording(data, "ucddb018"), Recording(data, "dynamo")

    def row(name: str, measure: Callable[[Model], float]) -> None:
        values = [measure(each) for each in models]
        print(f"{name:58} {np.mean(values):.3f}   {'  '.join(f'{value:.3f}' for value in values)}", flush=True)

    def noisy(name: str, added: Array) -> None:
        row(f"dynamo with {name}", lambda each: np.mean([dynamo.kappa(each, draw) for draw in added]))

    def precision(each: Model) -> float:
        pooled = Agreement.between(ucd.expert + dynamo.expert, [*ucd.stages(each), *dynamo.stages(each)])
        return pooled.per_stage[Stage.N3]["precision"]

    def worst_line(each: Model, hertz: Array) -> float:
        return min(dynamo.kappa(each, 10 * np.sin(2 * np.pi * line * dynamo.seconds)) for line in hertz)

    print(f"{'Kappa, unless stated':58} mean    each seed")
    row("ucddb018", ucd.kappa)
    row("dynamo", dynamo.kappa)
    row("both pooled: precision of N3", precision)
    white = np.random.default_rng(0).normal(size=(5, len(dynamo.x)))
    for size in (5, 10, 20):
        noisy(f"{size} uV RMS of white noise, mean of 5 draws", size * white)
    noisy("10 uV of it from a third of the way", 10 * white * (dynamo.seconds > dynamo.seconds[-1] / 3))
    sweat = signal.sosfilt(signal.butter(4, (0.05, 0.3), "band", fs=dynamo.rate, output="sos"), white)
    noisy("100 uV RMS of sweat, 0.05 to 0.3 Hz", 100 * sweat / sweat.std())
    row("dynamo with a sine of 10 uV from 16 to 45 Hz, worst of 80", lambda m: worst_line(m, np.linspace(16, 45, 80)))
    row("the same from 2 to 15.5 Hz, worst of 30", lambda each: worst_line(each, np.linspace(2, 15.5, 30)))
    row("dynamo beside helping leads of white noise", lambda each: dynamo.kappa(each, others=20 * white[:2]))
    stranger = signal.resample_poly(ucd.x, round(dynamo.rate), round(ucd.rate), padtype="mean")
    others = stranger[: 2 * len(dynamo.x)].reshape(2, -1)
    row("dynamo beside helping leads of another sleeper", lambda each: dynamo.kappa(each, others=others))


def variants(x: Array, rate: float) -> Iterator[tuple[str, Array, float]]:
    """The same signal from other amplifiers."""
    yield "as recorded", x, rate
    for gain in (0.1, 10):
        yield f"scaled by {gain:g}", x * gain, rate
    for new in (64, 250, 512):
        ratio = Fraction(new / rate).limit_denominator(1000)
        yield f"resampled to {new} Hz", signal.resample_poly(x, *ratio.as_integer_ratio(), padtype="mean"), new
    for kind, order, hertz in (("high", 2, 0.5), ("high", 2, 1), ("low", 4, 35), ("low", 4, 20)):
        sections = signal.butter(order, hertz, kind, fs=rate, output="sos")
        yield f"{kind}-pass at {hertz:g} Hz", signal.sosfilt(sections, x - x[0]), rate
    fast = signal.resample_poly(x, 4, 1, padtype="mean")
    for hertz in (50, 60):
        hum = np.std(x) * np.sqrt(2) * np.sin(2 * np.pi * hertz * np.arange(len(fast)) / (4 * rate))
        yield f"{hertz} Hz mains as strong as the EEG", fast + hum, 4 * rate


def changes(recording: Recording, model: Model) -> None:
    """What other amplifiers, a late start and a gap do to the stages."""
    x, expert, whole, samples = recording.x, recording.expert, recording.stages(model), round(30 * recording.rate)
    print(f"\n{recording.name:36} kappa  unchanged")
    for name, *changed in variants(x, recording.rate):
        called = recording.stages(model, *changed)
        print(f"{name:36} {Agreement.between(expert, called).kappa:.3f}  {np.mean(called == whole):.1%}")

    starts = range(HOUR, len(expert), HOUR)
    late = (np.mean(recording.stages(model, x[at * samples :]) == expert[at:]) for at in starts)
    costs = 100 * np.array([np.mean(whole[at:] == expert[at:]) - right for at, right in zip(starts, late, strict=True)])
    print(f"Points lost by starting at each full hour: {costs.round(1)}, {costs.mean():.1f}")
    same = []
    for at in (len(expert) * sixths // 6 for sixths in (2, 3, 4)):
        damaged = x.copy()
        damaged[at * samples : (at + GAP) * samples] = np.nan
        same.append(f"{np.mean((recording.stages(model, damaged) == whole)[at + GAP + RECOVERY :]):.1%}")
    print(f"Unchanged from 5 minutes after a gap of 10, at a third, half and two thirds: {', '.join(same)}")


def adapting(data: Path, base: Model) -> None:
    """What adapting to one night, or training on it alone, does on other people's."""
    nights = load_nights([data / "recordings/ucddb018.edf"])
    models = {"as it is": base, "adapted": train(nights, options=Options(base=base)), "from scratch": train(nights)}
    for path in ("partial", "recordings/dynamo.edf"):
        test = load_nights([data / path], reading_for("default"))
        figures = (f"{name} {evaluate(each, test).live.accuracy:.3f}" for name, each in models.items())
        print(f"Accuracy on {path} after learning ucddb018: {', '.join(figures)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=("folds", "recordings", "changes", "adapting"))
    parser.add_argument("data", type=Path)
    parser.add_argument("--keep", type=Path)
    parser.add_argument("--model")
    given = parser.parse_args()
    if given.what == "folds":
        folds(given.data, given.keep)
    elif given.what == "recordings":
        recordings(given.data, given.keep, given.model)
    elif given.what == "changes":
        for each in ("ucddb018", "dynamo"):
            changes(Recording(given.data, each), load_model(given.model or "default"))
    else:
        adapting(given.data, load_model(given.model or "default"))
