"""The default model's agreement with experts. No night is measured by weights that were fitted on it.

    python benchmarks/accuracy.py folds DATA        new people, in five folds by subject; helping leads; quiet wake
    python benchmarks/accuracy.py recordings DATA   two raw recordings: agreement, log loss, steps in gain, bad starts
    python benchmarks/accuracy.py noise DATA        one of them through noise, lines and sweat
    python benchmarks/accuracy.py changes DATA      both at other rates, through filters, from late starts, over gaps
    python benchmarks/accuracy.py adapting DATA     learning one night of a lab

DATA holds the folders sleep-edf, clinic, partial, awake and recordings that docs/default-model.md describes. `folds`
trains five sets of networks, and `recordings` and `noise` two, at about 8 minutes each. With --keep FOLDER they are
saved there and used again.
"""

import argparse
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
from rebuild_default import RECORDINGS, TrainingData, train_networks
from scipy import signal

from replay import open_recording
from streamscore import Epoch, Scorer
from streamscore.core.agreement import Agreement
from streamscore.core.arrays import Array
from streamscore.core.roles import Role
from streamscore.core.stage import Stage
from streamscore.fitting.night import Night
from streamscore.fitting.options import Options
from streamscore.learning.evaluation import Calls, Evaluation, call_night, evaluate, split
from streamscore.learning.inputs import load_nights, reading_for
from streamscore.learning.training import train
from streamscore.methods import make_stager
from streamscore.methods.default.second_step import without_second_step
from streamscore.methods.store import load_model, save_model
from streamscore.sources.hypnograms import expert_hypnogram
from streamscore.staging.checks import role_of
from streamscore.staging.model import Model

FOLDS, SEEDS = 5, 3
GAINS = (0.2, 0.33, 0.5, 0.67, 1.5, 2, 3, 5)

# In epochs.
HOUR = 120
GAP = 20
RECOVERY = 10  # after a gap or a step in gain, before the stages count
BAD_START = 40


class Recording:
    """The first channel of a recording in DATA/recordings, and the expert's stages."""

    def __init__(self, data: Path, name: str) -> None:
        self.name, path = name, data / "recordings" / f"{name}.edf"
        recording = open_recording(path)
        self.x, self.rate = np.concatenate(list(recording.blocks([0])))[:, 0], recording.signals[0].rate
        self.epoch_samples = round(30 * self.rate)
        self.expert = expert_hypnogram(path).stages[: len(self.x) // self.epoch_samples]
        self.seconds = np.arange(len(self.x)) / self.rate
        self.places = [len(self.expert) * sixths // 6 for sixths in (2, 3, 4)]

    def epochs(
        self, model: Model, x: Array | None = None, rate: float | None = None, others: Sequence[Array] = ()
    ) -> list[Epoch]:
        """Score the signal, or `x` in its place, live. `others` are an occipital lead and an EOG."""
        labels = ["C4-M1", "O2-M1", "EOG"][: 1 + len(others)]
        scorer = Scorer(rate or self.rate, labels, model=model, unit="unknown", all_features=False)
        return scorer.push(np.column_stack([self.x if x is None else x, *others]))

    def stages(
        self, model: Model, x: Array | None = None, rate: float | None = None, others: Sequence[Array] = ()
    ) -> Array:
        """Return the stages of `epochs`."""
        return np.array([epoch.stage for epoch in self.epochs(model, x, rate, others)])

    def kappa(self, model: Model, added: Array | float = 0, others: Sequence[Array] = ()) -> float:
        """Measure kappa with `added` on top of the signal."""
        return Agreement.between(self.expert, self.stages(model, self.x + added, others=others)).kappa

    def log_losses(self, model: Model) -> Array:
        """Return the negative log probability of the expert's stage, for each epoch that has one."""
        pairs = zip(self.epochs(model), self.expert, strict=True)
        return -np.log([epoch.probabilities[stage] for epoch, stage in pairs if stage is not Stage.UNSCORED])

    def scaled(self, gain: float, start: int = 0, stop: int | None = None) -> Array:
        """Return the signal with the epochs from `start` to `stop` amplified by `gain`."""
        x = self.x - self.x.mean()
        x[start * self.epoch_samples : stop and stop * self.epoch_samples] *= gain
        return x

    def after_restlessness(self, size: float) -> Array:
        """Put simulated bouts of movement and muscle, up to `size` times as large as the EEG, before the signal."""
        random, x = np.random.default_rng(0), self.scaled(1)
        count = BAD_START * self.epoch_samples
        envelope = np.interp(np.arange(count), np.linspace(0, count, count // 300), random.random(count // 300) ** 2)

        def noise(low: float, high: float) -> Array:
            sections = signal.butter(1, (low, high), "band", fs=self.rate, output="sos")
            values = signal.sosfilt(sections, random.normal(size=count))
            return values / values.std()

        movement = size * x.std() * envelope * (noise(0.4, 3) + 0.2 * noise(15, 45))
        return np.concatenate([x[:count] + movement, x])


def trained(nights: Callable[[], Sequence[Night]], seed: int, name: str, keep: Path | None) -> Model:
    """Train networks, unless some of this name were kept."""
    if keep and (keep / f"{name}.npz").is_file():
        return load_model(keep / f"{name}.npz")
    model = train_networks(nights(), seed)
    if keep:
        keep.mkdir(exist_ok=True)
        save_model(model, keep / f"{name}.npz")
    return model


def fold_models(training: TrainingData, keep: Path | None) -> Iterator[tuple[Model, list[Night]]]:
    """Yield each fold's model, and the nights that it has not seen. The folds are those of `evaluate --folds 5`."""
    for number, (nights, test) in enumerate(split(training.for_networks(), FOLDS)[0]):
        networks = trained(nights.copy, 0, f"fold{number}", keep)
        yield training.with_second_step(networks, {night.name for night in test}), test


def recording_models(training: TrainingData, keep: Path | None, seeds: int = SEEDS) -> list[dict[str, Model]]:
    """For each seed of the networks, the shipped ones first, make a model for each recording that has not seen it."""
    networks = [load_model("default-0.2")]
    networks += [trained(training.for_networks, seed, f"seed{seed}", keep) for seed in range(1, seeds)]
    return [{name: training.with_second_step(each, [name]) for name in RECORDINGS} for each in networks]


def networks_alone(model: Model) -> Model:
    """Strip a model to what release 0.2 had: no second step, and no mending of the baselines."""
    return without_second_step(model).with_settings(mend_baselines=False)


def helpers_from(night: Night, powers: Array) -> Night:
    """Replace the columns of a night's helping leads with other `powers`, repeated to its length."""
    helping = [role_of(name) is not Role.EEG for name in night.names]
    return replace(night, features=np.where(helping, powers[np.arange(len(night)) % len(powers)], night.features))


def helping_cases(night: Night, stranger: Night, random: np.random.Generator) -> dict[str, Night]:
    """Vary what a night's helping leads carry."""
    noise = np.nanmedian(night.features, axis=0) * random.lognormal(0, 0.1, night.features.shape)
    half = len(night) // 2
    eeg_names = [name.removeprefix(role_of(name).prefix) for name in night.names]
    cases = {
        "all leads": night,
        "helpers are noise": helpers_from(night, noise),
        "noise from half way": helpers_from(night, np.vstack([night.features[:half], noise[half:]])),
        "another night's": helpers_from(night, stranger.features),
        "copies of the EEG": helpers_from(night, night.columns(eeg_names, "default")),
    }
    if Role.EOG in map(role_of, night.names):
        other = {Role.EOG: Role.OCCIPITAL, Role.OCCIPITAL: Role.EOG, Role.EEG: Role.EEG}
        swapped = [other[role_of(name)].prefix + band for name, band in zip(night.names, eeg_names, strict=True)]
        cases["swapped"] = helpers_from(night, night.columns(swapped, "default"))
    return cases


def evening_wake_called_sleep(model: Model, night: Night) -> tuple[list[bool], list[bool]]:
    """Say which epochs of a night's own evening wake are called sleep: at a recording's start, and after sleep.

    They are up to 40 epochs that end 10 before the first sleep, joined on after the night's 180th epoch of sleep.
    """
    asleep = np.flatnonzero([stage.asleep for stage in night.expert.stages])
    if len(asleep) < 180 or asleep[0] < 30:
        return [], []
    wake = [at for at in range(max(asleep[0] - 50, 0), asleep[0] - 10) if night.expert.stages[at] is Stage.W]

    def called_sleep(before: Sequence[int]) -> list[bool]:
        stager = make_stager(model, night.names)
        return [stager.step(row).asleep for row in night.features[[*before, *wake]]][len(before) :]

    return called_sleep([]), called_sleep(range(asleep[179] + 1))


def count_notices(model: Model, night: Night) -> int:
    stager = make_stager(model, night.names)
    for row in night.features:
        stager.step(row)
    return len(stager.notices)


def folds(training: TrainingData, keep: Path | None) -> None:
    """Measure each set on people who trained neither the networks nor the second step."""
    sets, random = training.sets, np.random.default_rng(0)
    set_of = {night.name: name for name in sets for night in sets[name]}
    awake = {night.name: night for night in load_nights([training.data / "awake"], reading_for("default"))}
    calls: dict[tuple[str, str], list[Calls]] = defaultdict(list)
    evening: dict[tuple[str, str], list[tuple[list[bool], list[bool]]]] = defaultdict(list)
    notices: dict[str, int] = defaultdict(int)
    for model, test in fold_models(training, keep):
        for night in test:
            name, one_lead = set_of[night.name], night.with_leads([Role.EEG])
            notices[name] += count_notices(model, one_lead)
            for case, each in (("one lead", model), ("networks alone", networks_alone(model))):
                calls[name, case].append(call_night(each, one_lead))
                if name != "partial":
                    evening[name, case].append(evening_wake_called_sleep(each, one_lead))
                elif night.name in awake:  # the same patient
                    calls["awake", case].append(call_night(each, awake[night.name]))
            if name != "partial":
                strangers = [other for other in sets[name] if other.subject != night.subject]
                for case, changed in helping_cases(night, strangers[random.integers(len(strangers))], random).items():
                    calls[name, case].append(call_night(model, changed))

    print(f"{'':32} kappa  settled  calibration  REM F1  N3 recall  precision  called W  wake recall")
    for (name, case), each in sorted(calls.items(), key=lambda item: item[0][0]):
        result = Evaluation(each)
        live, scores = result.live, result.live.per_stage
        if name == "awake":
            print(f"{name + ', ' + case:32} {scores[Stage.W]['recall']:79.3f}")
            continue
        deep, rem = scores[Stage.N3], scores.get(Stage.REM, {"f1": 0})
        as_wake = live.confusion[live.stages.index(Stage.N3), live.stages.index(Stage.W)] / deep["epochs"]
        print(
            f"{name + ', ' + case:32} {live.kappa:.3f}  {result.settled.kappa:7.3f}  {result.calibration.error:11.3f}  "
            f"{rem['f1']:6.3f}  {deep['recall']:9.3f}  {deep['precision']:9.3f}  {as_wake:8.3f}  "
            f"{scores[Stage.W]['recall']:11.3f}"
        )
    for name in ("sleep-edf", "clinic"):
        each = calls[name, "one lead"]
        spread = np.percentile([Evaluation([night]).live.kappa for night in each], [0, 50, 100]).round(2)
        scores = {str(stage): round(of["f1"], 2) for stage, of in Evaluation(each).live.per_stage.items()}
        print(f"{name}, one lead: a night's least, median and best kappa {spread}; F1 {scores}")
        print(f"{name}: notices of a change of gain in 8 h {notices[name] * 8 * HOUR / sum(map(len, sets[name])):.2f}")
    for (name, case), each in evening.items():
        alone, after = (np.concatenate(part).mean() for part in zip(*each, strict=True))
        print(f"{name}, {case}: evening wake called sleep {alone:.1%} at the start, {after:.1%} after sleep")


def print_row(name: str, values: Sequence[float]) -> None:
    print(f"{name:64} {np.mean(values):6.3f}   {'  '.join(f'{value:6.3f}' for value in values)}", flush=True)


def recordings(training: TrainingData, keep: Path | None) -> None:
    """Measure the two raw recordings, each with a second step that was fitted without it."""
    both = [Recording(training.data, name) for name in RECORDINGS]
    seeds = recording_models(training, keep)
    released = {name: load_model("default-0.2") for name in RECORDINGS}
    print(f"{'':64}   mean   each seed")
    for each in both:
        print_row(f"{each.name}: kappa", [each.kappa(models[each.name]) for models in seeds])
    for label, strip in (("with", lambda model: model), ("without", without_second_step)):
        losses = [[each.log_losses(strip(models[each.name])) for each in both] for models in seeds]
        for place, each in enumerate(both):
            print_row(f"{each.name}: log loss {label} wavelets and DFA", [seed[place].mean() for seed in losses])
        print_row(f"pooled: log loss {label} wavelets and DFA", [np.concatenate(seed).mean() for seed in losses])

    def print_loss(name: str, cases: Sequence[tuple[Recording, Array, int]]) -> None:
        """Each case is a recording, its changed signal, and the epoch of the original from which stages count."""
        losses = []
        for models in (released, *seeds):
            expert, usual, changed = [], [], []
            undisturbed = {each.name: each.stages(models[each.name]) for each in both}
            for each, x, start in cases:
                expert += each.expert[start:]
                usual += list(undisturbed[each.name][start:])
                changed += list(each.stages(models[each.name], x)[start - len(each.expert) :])
            losses.append(Agreement.between(expert, usual).kappa - Agreement.between(expert, changed).kappa)
        print_row(f"kappa lost to {name} (default-0.2: {losses[0]:.3f})", losses[1:])

    for gain in GAINS:
        cases = [(each, each.scaled(gain, at), at + RECOVERY) for each in both for at in each.places]
        print_loss(f"a step in gain of {gain}", cases)
    for gain in (0.1, 0.2, 0.5):
        cases = [(each, each.scaled(gain, 0, BAD_START), BAD_START + RECOVERY) for each in both]
        print_loss(f"a faint start at a gain of {gain}", cases)
    for size in (3, 10, 30):
        print_loss(f"a restless start of size {size}", [(each, each.after_restlessness(size), 0) for each in both])


def noise(training: TrainingData, keep: Path | None) -> None:
    """Add noise to dynamo, the recording whose unit is known."""
    models = [each["dynamo"] for each in recording_models(training, keep)]
    ucd, dynamo = (Recording(training.data, name) for name in RECORDINGS)

    def print_mean(name: str, draws: Array) -> None:
        print_row(name, [np.mean([dynamo.kappa(model, draw) for draw in draws]) for model in models])

    def print_worst(name: str, hertz: Array) -> None:
        lines = 10 * np.sin(2 * np.pi * hertz[:, None] * dynamo.seconds)
        print_row(name, [min(dynamo.kappa(model, line) for line in lines) for model in models])

    print(f"{'Kappa of dynamo with':64}   mean   each seed")
    white = np.random.default_rng(0).normal(size=(5, len(dynamo.x)))
    for size in (5, 10, 20):
        print_mean(f"{size} uV RMS of white noise, mean of 5 draws", size * white)
    print_mean("10 uV of it from a third of the way", 10 * white * (dynamo.seconds > dynamo.seconds[-1] / 3))
    sweat = signal.sosfilt(signal.butter(4, (0.05, 0.3), "band", fs=dynamo.rate, output="sos"), white)
    print_mean("100 uV RMS of sweat, 0.05 to 0.3 Hz", 100 * sweat / sweat.std())
    print_worst("a sine of 10 uV from 16 to 45 Hz, worst of 80", np.linspace(16, 45, 80))
    print_worst("the same from 2 to 15.5 Hz, worst of 30", np.linspace(2, 15.5, 30))
    stranger = signal.resample_poly(ucd.x, round(dynamo.rate), round(ucd.rate), padtype="mean")
    helpers = {"white noise": 20 * white[:2], "another sleeper": stranger[: 2 * len(dynamo.x)].reshape(2, -1)}
    for name, others in helpers.items():
        print_row(f"helping leads of {name}", [dynamo.kappa(model, others=others) for model in models])


def variants(x: Array, rate: float) -> Iterator[tuple[str, Array, float]]:
    """Yield the same signal as other amplifiers would give it."""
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


def changes(training: TrainingData, keep: Path | None) -> None:
    """Measure what other amplifiers, a late start and a gap do to the stages."""
    for name, model in recording_models(training, keep, seeds=1)[0].items():
        recording = Recording(training.data, name)
        x, expert, whole, samples = recording.x, recording.expert, recording.stages(model), recording.epoch_samples
        print(f"\n{name:36} kappa  unchanged")
        for variant, *changed in variants(x, recording.rate):
            called = recording.stages(model, *changed)
            print(f"{variant:36} {Agreement.between(expert, called).kappa:.3f}  {np.mean(called == whole):.1%}")

        costs = []
        for at in range(HOUR, len(expert), HOUR):
            late = recording.stages(model, x[at * samples :])
            costs.append(100 * (np.mean(whole[at:] == expert[at:]) - np.mean(late == expert[at:])))
        print(f"Points lost by starting at each full hour: {np.round(costs, 1)}, {np.mean(costs):.1f}")
        same = []
        for at in recording.places:
            damaged = x.copy()
            damaged[at * samples : (at + GAP) * samples] = np.nan
            same.append(f"{np.mean((recording.stages(model, damaged) == whole)[at + GAP + RECOVERY :]):.1%}")
        print(f"Unchanged from 5 minutes after a gap of 10, at a third, half and two thirds: {', '.join(same)}")


def adapting(training: TrainingData, keep: Path | None) -> None:
    """Measure on dynamo what adapting to ucddb018, or training on it alone, does to a model that knew neither."""
    base = training.with_second_step(load_model("default-0.2"), RECORDINGS)
    nights = [training.recordings["ucddb018"]]
    models = {
        "as it is": base,
        "second step adapted": train(nights, options=Options(base=base, settings={"networks": False})),
        "adapted": train(nights, options=Options(base=base)),
        "from scratch": train(nights),
    }
    for name, model in models.items():
        accuracy = evaluate(model, [training.recordings["dynamo"]]).live.accuracy
        print(f"Accuracy on dynamo after learning ucddb018, {name}: {accuracy:.3f}")


def main() -> None:
    measures = {each.__name__: each for each in (folds, recordings, noise, changes, adapting)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=measures)
    parser.add_argument("data", type=Path)
    parser.add_argument("--keep", type=Path)
    given = parser.parse_args()
    measures[given.what](TrainingData(given.data), given.keep)


if __name__ == "__main__":
    main()
