"""Endless variations on the training nights, which imitate other montages, amplifiers and ways of recording."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from streamscore.core.arrays import Array
from streamscore.core.roles import Role
from streamscore.core.stage import Stage
from streamscore.features.clean import PREFIX, WEIGHTS
from streamscore.fitting.night import Night
from streamscore.kernels.baselines import MEASURES, NO_EEG, VIEWS
from streamscore.methods.default.columns import (
    BANDS,
    GAMMA,
    WELCH,
    band_of,
    first_input,
    found_in,
    inputs_of,
    new_floor,
)
from streamscore.methods.default.disturbances import Hiss, gone_bad, low_passed, mislabelled
from streamscore.methods.default.schedules import reorder, sometimes, usual_length
from streamscore.staging.checks import role_of

WINDOWS, WINDOW_EPOCHS = 32, 96  # in a batch
STREAMS = 256  # recordings that are drawn from at once, so that one batch has little in common with the next
POOL = 1500  # recent windows, from which a batch is filled up

# The chance of each mishap.
GAP = 0.3  # up to 15 minutes without signal
NOISY = 0.22
MEDICATED = 0.15  # the steady rhythm that wake may have, in sleep too
ABSENT, DYING = 0.12, 0.08  # of each optional lead or feature set
MISLABELLED, GOING_BAD = 0.08, 0.1  # of each helping lead

# The largest size of each imitation, in log power. Most of them are applied to only half of the nights.
BACK_SHARE = 0.6  # the share of the way from a frontal lead to the occipital one, to imitate a central lead
MASTOID = {0.9: -0.9, 10: 0.9, 21: -0.1}  # by Hz: against the mastoid there is less delta and more alpha
MUSCLE = {6.0: 0, 16.0: 1.2}  # by Hz: the neck's, in wake
ALPHA_PEAK, WAKE_PEAK = 0.5, 1.2  # a steady rhythm: alpha in sleep, or 8 to 20 Hz in wake, as sedatives give

# Standard deviations, in log power.
GAIN_CURVE, WAKE_CURVE = 0.24, 0.3  # smooth over frequency: filters, skull, electrode distance
BAND_JITTER = 0.06

# Older sleepers have little N3, and a network that learns from them calls it too late for everyone else.
DEEP_WEIGHT = 1.1

# Where most of each band's power lies.
CENTRE_HZ = {
    **dict(zip(BANDS, (0.9, 2.2, 4.3, 8.5, 16, 1.2, 5.3, 10, 18, 1.3, 5.4, 9.7, 13.5, 21), strict=True)),
    **{"dwt_d1": 30, "stft_gamma": 33, "packet_slow": 0.9, "packet_delta": 2.2, "packet_theta": 5},
    **{"packet_alpha": 9.5, "packet_spindle": 13, "packet_beta1": 18, "packet_beta2": 26},
}


class Batch(NamedTuple):
    """Training epochs. Each array starts with the axes (epochs, windows), or with (epochs,) for a single night.

    Attributes
    ----------
    inputs : ndarray
        The networks' inputs.
    leads : ndarray
        `NO_EEG`, `EEG_ALONE` or `HELPED`.
    starts : ndarray
        1 where a night begins, and otherwise 0.
    targets : ndarray
        The epoch's weight for the expert's stage, and 0 for the other stages.
    """

    inputs: Array
    leads: Array
    starts: Array
    targets: Array


class _Source(NamedTuple):
    """A training night, ready to be varied."""

    values: Array
    to_occipital: Array  # what to add to the log powers to move the lead to the back of the head
    labels: Array
    theta: float  # the night's median theta power


def values_of(night: Night, features: Sequence[str]) -> Array:
    """Return the `features` of `night` as (epochs, features), with NaN for an optional column that it lacks."""
    night.columns(found_in(night.names, [PREFIX + band for band in BANDS]), "default")
    return night.columns(found_in(night.names, features), "default", optional=True)


class Imitator:
    """Draws varied recordings from the training nights.

    Parameters
    ----------
    nights : sequence of Night
        The training nights.
    features : sequence of str
        The columns that the networks read.
    stages : sequence of Stage
        The model's stages.
    columns : ndarray
        The state of `features` at the start of a night.
    strength : float
        Scales the imitation of other montages and of noise. The schedules and the lost leads always vary.
    """

    def __init__(
        self, nights: Sequence[Night], features: Sequence[str], stages: Sequence[Stage], columns: Array, strength: float
    ) -> None:
        self._columns, self._floor, self._strength = columns, new_floor(features), strength
        self._targets = np.eye(len(stages) + 1, len(stages), dtype=np.float32)
        self._targets *= [DEEP_WEIGHT if stage is Stage.N3 else 1 for stage in stages]
        bands, roles = [band_of(name) for name in features], [role_of(name) for name in features]
        on_eeg = np.equal(roles, Role.EEG)
        self._banded = np.isin(bands, list(CENTRE_HZ)) & on_eeg
        self._log_position = _log_position([CENTRE_HZ.get(band, 1) for band in bands])
        curves = np.array([np.cos(np.pi * k * self._log_position) / k**0.7 for k in (1, 2, 3, 4)]) * np.isin(
            bands, list(CENTRE_HZ)
        )
        self._curves = curves * on_eeg
        self._lead_curves = np.vstack([curves * np.equal(roles, role) for role in dict.fromkeys(roles)])
        self._mastoid, self._muscle = self._interpolated(MASTOID), self._interpolated(MUSCLE)
        anchors = (columns["group"][:, None] == columns["group"]) * columns["anchor"][:, None]
        levels = anchors / np.maximum(anchors.sum(axis=0), 1)
        self._to_shapes = (np.eye(len(features)) - levels) / columns["spread"][:, 0]
        sets = [
            band.partition("_")[0] if role is Role.EEG else role[:3] for band, role in zip(bands, roles, strict=True)
        ]
        self._hissing = np.isin(bands, list(WEIGHTS)) & on_eeg
        self._hiss = Hiss(np.array(bands)[self._hissing].tolist())
        self._gamma = bands.index(GAMMA) if GAMMA in bands else bands.index("stft_beta")
        optional = (np.equal(sets, kind) & ~self._hissing for kind in dict.fromkeys(sets))
        self._optional = [chosen for chosen in optional if chosen.any()]
        helping = (
            np.flatnonzero((columns["group"] == group) & (columns["partner"] >= 0)) for group in range(len(bands))
        )
        self._helping = [places for places in helping if len(places)]
        spreading = np.array([self._interpolated({CENTRE_HZ[name]: name == band for name in WELCH}) for band in WELCH])
        self._sources = [
            _Source(values_of(night, features), _to_occipital(night) @ spreading, night.labels(stages), _theta(night))
            for night in nights
        ]
        # A long night gives longer recordings, but not in proportion: so each scored epoch gets its night's weight.
        scored = [int((source.labels >= 0).sum()) for source in self._sources]
        chances = np.cumsum([night.weight * n / usual_length(n) for night, n in zip(nights, scored, strict=True)])
        self._chances = chances / chances[-1]

    def night(self, random: Generator) -> Batch:
        """Draw one recording with `random`, varied in every way."""
        source = self._sources[np.searchsorted(self._chances, random.random(), "right")]
        order, only_awake = reorder(source.labels, random)
        values = source.values[order]
        values *= np.exp(self._strength * self._montage(source.to_occipital[order], only_awake, random))
        fast = self._banded & (self._log_position > 1)
        values[:, fast] = low_passed(values[:, fast], self._strength, random)
        if random.random() < NOISY * self._strength:
            values[:, self._hissing] = self._hiss(values[:, self._hissing], source.theta, random)
        self._lose_leads(values, random)
        inputs, leads = inputs_of(values, self._columns, self._floor)
        starts = (np.arange(len(order)) == 0).astype(np.float32)
        return Batch(inputs, leads, starts, self._targets[source.labels[order]] * (leads != NO_EEG)[:, None])

    def batches(self, random: Generator, members: int = 1) -> Iterator[Batch]:
        """Draw batches with `random` for `members` that take turns. They share windows, which are costly to make."""
        streams = [self._stream(random) for _ in range(STREAMS)]
        pool: deque[Batch] = deque(maxlen=POOL)
        while True:
            fresh = -(-WINDOWS // members) if len(pool) >= STREAMS else WINDOWS
            windows = [next(streams[index]) for index in random.permutation(STREAMS)[:fresh]]
            pool.extend(windows)
            windows += [pool[index] for index in random.integers(len(pool), size=WINDOWS - fresh)]
            batch = Batch(*(np.stack(arrays, axis=1) for arrays in zip(*windows, strict=True)))
            # A steady gain curve changes only the first measure of each column, so it can be added to finished inputs.
            gains = GAIN_CURVE * random.normal(size=(WINDOWS, len(self._lead_curves))) @ self._lead_curves
            gains += BAND_JITTER * random.normal(size=gains.shape)
            shapes, absent = (batch.inputs[..., first_input(0) + i :: VIEWS] for i in (0, MEASURES))
            shapes += (self._strength * gains @ self._to_shapes).astype(np.float32) * (absent < 1)
            yield batch

    def _lose_leads(self, values: Array, random: Generator) -> None:
        """Mislabel, spoil or remove optional leads, and cut gaps, in place."""
        for places, others in zip(self._helping, self._helping[::-1], strict=True):
            if random.random() < MISLABELLED:
                eeg, other = values[:, self._columns["partner"][places]], values[:, np.resize(others, len(places))]
                muscle = values[:, self._gamma]
                values[:, places] = mislabelled(values[:, places], eeg, other, muscle, random)
            elif random.random() < GOING_BAD:
                values[:, places] = gone_bad(values[:, places], random)
        for chosen in self._optional:
            if (luck := random.random()) < ABSENT + DYING:
                values[0 if luck < ABSENT else random.integers(len(values)) :, chosen] = np.nan
        if random.random() < GAP:
            values[random.integers(len(values)) :][: random.integers(1, 30)] = np.nan

    def _interpolated(self, points: Mapping[float, float]) -> Array:
        """Interpolate a value for each band between `points`, whose keys are in Hz."""
        return np.interp(self._log_position, _log_position(list(points)), list(points.values())) * self._banded

    def _peak(self, hertz: float) -> Array:
        """Return each band's share of a spectral peak at `hertz`."""
        return np.exp(-(((self._log_position - _log_position([hertz])) / 0.12) ** 2)) * self._banded

    def _montage(self, to_occipital: Array, only_awake: bool, random: Generator) -> Array:
        """Draw what another lead on another head adds to each log power."""
        steady = sometimes(random) * self._mastoid
        if not only_awake:
            steady += sometimes(random) * ALPHA_PEAK * self._peak(10)
            if random.random() < MEDICATED:
                steady += random.random() * WAKE_PEAK * self._peak(8 * 2.5 ** random.random())
            return steady + sometimes(random) * BACK_SHARE * to_occipital
        # With no sleep to compare it with, wake must be known in any guise.
        steady += WAKE_CURVE * random.normal(size=4) @ self._curves + sometimes(random) * self._muscle
        steady += random.random() * WAKE_PEAK * self._peak(8 * 2.5 ** random.random())
        return steady + random.random() * to_occipital

    def _stream(self, random: Generator) -> Iterator[Batch]:
        """Yield consecutive windows of one recording after another."""
        ahead = self.night(random)
        skipped = int(random.integers(len(ahead.inputs)))  # or the first batches would hold nothing but evenings
        while True:
            ahead, skipped = Batch(*(array[skipped:] for array in ahead)), WINDOW_EPOCHS
            while len(ahead.inputs) < WINDOW_EPOCHS:
                ahead = Batch(*map(np.concatenate, zip(ahead, self.night(random), strict=True)))
            yield Batch(*(array[:WINDOW_EPOCHS].copy() for array in ahead))


def _log_position(hertz: Sequence[float]) -> Array:
    """Place frequencies on a log scale, from 0 at the slowest of the usual bands to 1 at the fastest."""
    slowest, fastest = CENTRE_HZ["dwt_a5"], CENTRE_HZ["welch_beta"]
    return np.log(np.divide(hertz, slowest)) / np.log(fastest / slowest)


def _theta(night: Night) -> float:
    powers = values_of(night, [PREFIX + "stft_theta"])
    return float(np.median(powers[np.isfinite(powers)])) if np.isfinite(powers).any() else 0.0


def _to_occipital(night: Night) -> Array:
    """Return the occipital lead's log powers less the scored lead's, less their mean in sleep; or zeros without it."""
    back, own = (
        values_of(night, [role.prefix + PREFIX + name for name in WELCH]) for role in (Role.OCCIPITAL, Role.EEG)
    )
    with np.errstate(all="ignore"):
        difference = np.ma.masked_invalid(np.log(back / own))
    asleep = np.array([stage.asleep for stage in night.expert.stages])
    return (difference - difference[asleep].mean(axis=0)).filled(0) if asleep.any() else np.zeros_like(back)
