"""Endless variations on the training nights, which imitate other montages, amplifiers and ways of recording."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from streamscore.core.arrays import Array
from streamscore.core.roles import Role
from streamscore.core.stage import Stage
from streamscore.fitting.night import Night
from streamscore.kernels import network
from streamscore.methods.default.stager import BANDS
from streamscore.staging.checks import role_of

WINDOWS, WINDOW_EPOCHS = 40, 96  # in a batch
STREAMS = 256  # nights in play at once, so that one batch has little in common with the next

# The chance of each way of recording. Otherwise a night runs from its start.
JUST_STARTED = 0.31  # in mid-night, and only for a short while: the first minutes are the hardest, and are few
FROM_MID_NIGHT = 0.12
ONLY_AWAKE = 0.3
HOURS_AWAKE_FIRST = 0.03
DROWSY = 0.7  # of a spell of such wake being taken from next to sleep

GAP = 0.3  # up to 15 minutes without signal
ABSENT, DYING = 0.12, 0.08  # of each optional lead or feature set

# The largest size of each imitation, in log power. Most spare half of the nights.
BACK_SHARE = 0.6  # of how the occipital lead's changes differ: a central lead lies between that and a frontal one
MASTOID = {0.9: -0.9, 10: 0.9, 21: -0.1}  # by Hz: against the mastoid there is less delta and more alpha
MUSCLE = {6.0: 0, 16.0: 1.2}  # by Hz: the neck's, in wake
ALPHA_PEAK, WAKE_PEAK = 0.5, 1.2  # a steady rhythm: alpha in sleep, or 8 to 20 Hz in wake, as sedatives give
LOW_PASS = 5.0  # lost above 30 Hz

# Standard deviations, in log power.
GAIN_CURVE, WAKE_CURVE = 0.24, 0.3  # smooth over frequency: filters, skull, electrode distance
BAND_JITTER = 0.06

# Older sleepers have little N3, and a network that learns from them calls it too late for everyone else.
DEEP_WEIGHT = 1.5

# Where most of each band's power lies.
CENTRE_HZ = {
    **dict(zip(BANDS, (0.9, 2.2, 4.3, 8.5, 16, 1.2, 5.3, 10, 18, 1.3, 5.4, 9.7, 13.5, 21), strict=True)),
    **{"dwt_d1": 30, "stft_gamma": 33, "packet_slow": 0.9, "packet_delta": 2.2, "packet_theta": 5},
    **{"packet_alpha": 9.5, "packet_spindle": 13, "packet_beta1": 18, "packet_beta2": 26},
}
WELCH = tuple(name for name in BANDS if name.startswith("welch_"))


class Batch(NamedTuple):
    """Each array starts with the axes (epochs, windows), or (epochs,) for a single night."""

    inputs: Array
    usable: Array
    starts: Array
    """1 where a night begins."""
    targets: Array
    """The epoch's weight for the expert's stage, and 0 for the others."""


def inputs_of(features: Array, columns: Array) -> tuple[Array, Array]:
    """The networks' inputs for a night, by the kernel that makes them live, and which epochs have EEG."""
    inputs = np.zeros((len(features), network.CLOCKS + network.VIEWS * len(columns)), np.float32)
    usable = np.zeros(len(features), np.float32)
    network.describe_night(np.ascontiguousarray(features, np.float64), columns.copy(), inputs, usable)
    return inputs, usable


class Imitator:
    """`strength` scales the imitation of other montages; the ways of recording always vary."""

    def __init__(
        self, nights: Sequence[Night], features: Sequence[str], stages: Sequence[Stage], columns: Array, strength: float
    ) -> None:
        self._columns, self._strength = columns, strength
        self._targets = np.eye(len(stages) + 1, len(stages), dtype=np.float32)
        self._targets *= [DEEP_WEIGHT if stage is Stage.N3 else 1 for stage in stages]
        self._banded = np.array([name in CENTRE_HZ for name in features])
        self._along = _along([CENTRE_HZ.get(name, 1) for name in features])
        self._curves = np.array([np.cos(np.pi * k * self._along) / k**0.7 for k in (1, 2, 3, 4)]) * self._banded
        self._mastoid, self._muscle = self._through(MASTOID), self._through(MUSCLE)
        anchors = (columns["group"][:, None] == columns["group"]) * columns["anchor"][:, None]
        levels = anchors / np.maximum(anchors.sum(axis=0), 1)
        self._to_shapes = (np.eye(len(features)) - levels) / columns["spread"][:, 0]
        sets = [name.partition("_")[0] if role_of(name) is Role.EEG else role_of(name)[:3] for name in features]
        self._optional = [np.equal(sets, kind) & ~columns["needed"] for kind in dict.fromkeys(sets)]
        self._optional = [chosen for chosen in self._optional if chosen.any()]
        spreading = np.array([self._through({CENTRE_HZ[name]: name == band for name in WELCH}) for band in WELCH])
        self._nights = [
            (night.columns(features, "default", optional=True), _backwards(night) @ spreading, night.labels(stages))
            for night in nights
        ]

    def night(self, random: Generator) -> Batch:
        values, backwards, labels = self._nights[random.integers(len(self._nights))]
        order, only_awake = _order(labels, random)
        values = values[order] * np.exp(self._strength * self._montage(backwards[order], only_awake, random))
        fast = self._along > 1
        values[:, fast] = _low_passed(values[:, fast], self._strength, random)
        for chosen in self._optional:
            if (luck := random.random()) < ABSENT + DYING:
                values[0 if luck < ABSENT else random.integers(len(order)) :, chosen] = np.nan
        if random.random() < GAP:
            values[random.integers(len(order)) :][: random.integers(1, 30)] = np.nan
        inputs, usable = inputs_of(values, self._columns)
        starts = (np.arange(len(order)) == 0).astype(np.float32)
        return Batch(inputs, usable, starts, self._targets[labels[order]] * usable[:, None])

    def batches(self, random: Generator) -> Iterator[Batch]:
        streams = [self._stream(random) for _ in range(STREAMS)]
        while True:
            windows = [next(streams[index]) for index in random.permutation(STREAMS)[:WINDOWS]]
            batch = Batch(*(np.stack(arrays, axis=1) for arrays in zip(*windows, strict=True)))
            # A steady gain curve leaves the baselines' inputs as they are, so each window can have its own for free.
            gains = GAIN_CURVE * random.normal(size=(WINDOWS, 4)) @ self._curves
            gains += BAND_JITTER * random.normal(size=gains.shape)
            shapes, absent = (batch.inputs[..., network.CLOCKS + i :: network.VIEWS] for i in (0, network.MEASURES))
            shapes += (self._strength * gains @ self._to_shapes).astype(np.float32) * (1 - absent)
            yield batch

    def _through(self, points: Mapping[float, float]) -> Array:
        """A value for each band, on the line through `points` by Hz."""
        return np.interp(self._along, _along(list(points)), list(points.values())) * self._banded

    def _peak(self, hertz: float) -> Array:
        return np.exp(-(((self._along - _along([hertz])) / 0.12) ** 2)) * self._banded

    def _montage(self, backwards: Array, only_awake: bool, random: Generator) -> Array:
        """What another lead on another head adds to each log power."""
        steady = _sometimes(random) * self._mastoid
        if not only_awake:
            steady += _sometimes(random) * ALPHA_PEAK * self._peak(10)
            return steady + _sometimes(random) * BACK_SHARE * backwards
        # With no sleep to compare it with, wake must be known in any guise.
        steady += WAKE_CURVE * random.normal(size=4) @ self._curves + _sometimes(random) * self._muscle
        steady += random.random() * WAKE_PEAK * self._peak(8 * 2.5 ** random.random())
        return steady + random.random() * backwards

    def _stream(self, random: Generator) -> Iterator[Batch]:
        ahead = self.night(random)
        skipped = int(random.integers(len(ahead.inputs)))  # or the first batches would hold nothing but evenings
        while True:
            ahead, skipped = Batch(*(array[skipped:] for array in ahead)), WINDOW_EPOCHS
            while len(ahead.inputs) < WINDOW_EPOCHS:
                ahead = Batch(*map(np.concatenate, zip(ahead, self.night(random), strict=True)))
            yield Batch(*(array[:WINDOW_EPOCHS] for array in ahead))


def _along(hertz: Sequence[float]) -> Array:
    """From 0 at the slowest of the usual bands to 1 at the fastest, in octaves."""
    slowest, fastest = CENTRE_HZ["dwt_a5"], CENTRE_HZ["welch_beta"]
    return np.log(np.divide(hertz, slowest)) / np.log(fastest / slowest)


def _sometimes(random: Generator) -> float:
    """Zero half of the time, and otherwise anything up to one."""
    return max(random.uniform(-1, 1), 0)


def _low_passed(powers: Array, strength: float, random: Generator) -> Array:
    """Powers above 30 Hz as another amplifier gives them: weakened by a filter, over a noise floor of its own."""
    usual = np.nan_to_num(powers, posinf=0, neginf=0)
    floor = np.median(usual, axis=0) * np.exp(random.uniform(-6, 0.5) + 0.1 * random.normal(size=powers.shape))
    return powers * np.exp(-strength * LOW_PASS * _sometimes(random)) + strength * floor


def _backwards(night: Night) -> Array:
    """The occipital lead's log powers less the scored lead's, about their mean in sleep; zero without that lead."""
    back = night.columns([Role.OCCIPITAL.prefix + name for name in WELCH], "default", optional=True)
    with np.errstate(all="ignore"):
        difference = np.ma.masked_invalid(np.log(back / night.columns(WELCH, "default")))
    asleep = np.array([stage.asleep for stage in night.expert.stages])
    return (difference - difference[asleep].mean(axis=0)).filled(0) if asleep.any() else np.zeros_like(back)


def _order(labels: Array, random: Generator) -> tuple[Array, bool]:
    """Which epochs of a night make up another recording, and whether they are all wake. Wake is label 0."""
    everything, wake = np.arange(len(labels)), np.flatnonzero(labels == 0)
    started, mid_night, only_awake, awake_first = random.random() < np.cumsum(
        [JUST_STARTED, FROM_MID_NIGHT, ONLY_AWAKE, HOURS_AWAKE_FIRST]
    )
    if mid_night:
        length = random.integers(20, 100) if started else random.integers(100, 500)
        return everything[random.integers(max(len(labels) - 20, 1)) :][:length], False
    if only_awake and len(wake):
        return _lying_awake(wake, labels, random), True
    if awake_first and len(wake):
        return np.concatenate([_lying_awake(wake, labels, random), everything[: random.integers(200, 1200)]]), False
    # A data set that was cut to a fixed time before sleep must not teach when sleep comes.
    return everything[int(_sometimes(random) * np.argmax(labels > 0)) :], False


def _lying_awake(wake: Array, labels: Array, random: Generator) -> Array:
    """Hours of wake in spells, each drawn from a few neighbouring epochs: settling down is not yet falling asleep."""
    drowsy = wake[np.convolve(labels > 0, np.ones(13))[wake + 6] > 0]  # within three minutes of sleep
    spells: list[Array] = []
    for longest in (20, 100, 100, 100, 100):
        source = drowsy if spells and len(drowsy) and random.random() < DROWSY else wake
        alike = source[random.integers(len(source)) :][: random.integers(5, 40)]
        spells.append(random.choice(alike, random.integers(1, longest)))
    return np.concatenate(spells)
