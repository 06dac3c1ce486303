"""A synthetic human night: cycles of stages, each with its own spectrum and its own events."""

import re
from collections.abc import Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from replay.recording import MAX_CHANNELS, ReplayError, Samples
from replay.synthetic.tiles import TiledRecording, epoch_count

CHANNELS = ("EEG C3-M2", "EEG O1-M2", "EOG E1-M2", "EOG E2-M2", "EMG Chin")


class Site(IntEnum):
    """Where a channel lies, which decides what it picks up.

    Attributes
    ----------
    CENTRAL, OCCIPITAL, LEFT_EYE, RIGHT_EYE, CHIN
        The values are indices into `BACKGROUND_POWER` and into each row of `PICKUP`.
    """

    CENTRAL, OCCIPITAL, LEFT_EYE, RIGHT_EYE, CHIN = range(5)


class StageSignal(NamedTuple):
    """The signal of one stage. With the events, its band powers come near the medians of Sleep-EDF's Fpz-Cz lead.

    Attributes
    ----------
    background : tuple of float
        The power density at each of `KNOTS`, in uV^2/Hz.
    alpha, occipital_alpha : float
        The power of the alpha rhythm on the central and on the occipital lead, in uV^2.
    tone : float
        The RMS on the chin, in uV.
    events : dict of str to float
        The mean number of each event in an epoch.
    """

    background: tuple[float, ...]
    alpha: float
    occipital_alpha: float
    tone: float
    events: dict[str, float]


class _EpochContent(NamedTuple):
    """What all channels of an epoch have in common."""

    epoch: int
    spectral_gain: Samples  # how the epoch departs from its stage's spectrum, at each frequency
    events: list[tuple[str, slice, Samples]]  # the kind, the place in the tile and the waveform of each


KNOTS = (0.1, 0.5, 1, 2, 4, 6, 10, 14, 20, 30, 45, 100, 16_000)  # Hz
FLOOR = 1e-5  # uV^2/Hz: the amplifier's own noise
STAGE_SIGNALS = {
    "W": StageSignal(
        (250, 150, 60, 20, 6.5, 3.6, 1.5, 1.1, 0.85, 0.8, 0.7, 0.2, FLOOR), 7, 90, 18, {"blink": 3, "glance": 3}
    ),
    "N1": StageSignal((90, 60, 24, 9, 3.2, 1.9, 0.9, 0.5, 0.27, 0.14, 0.09, 0.02, FLOOR), 0.7, 6, 9, {"roll": 2.5}),
    "N2": StageSignal(
        (110, 90, 60, 22, 5.8, 2.9, 1.1, 0.4, 0.13, 0.06, 0.035, 0.01, FLOOR), 0, 1, 6, {"spindle": 3, "k-complex": 1}
    ),
    "N3": StageSignal(
        (30, 260, 330, 105, 17, 6.2, 1.7, 0.5, 0.12, 0.06, 0.035, 0.01, FLOOR), 0, 0, 5, {"spindle": 1, "slow wave": 5}
    ),
    "REM": StageSignal(
        (80, 48, 21, 8.5, 3.1, 1.9, 0.7, 0.33, 0.21, 0.1, 0.05, 0.01, FLOOR), 0, 2, 1.8, {"glance": 4, "sawtooth": 0.5}
    ),
}
CHIN_KNOTS, CHIN_DENSITY = (1, 10, 30, 100, 300, 16_000), (1e-3, 2e-3, 8e-3, 6e-3, 6e-4, 1e-8)  # about 1 uV^2 in all
BACKGROUND_POWER = (1.0, 0.55, 0.45, 0.45)  # by site, against the central lead

# How strongly each site picks an event up. The eyes move together, which the two EOG leads see with opposite signs.
PICKUP = {
    "spindle": (1, 0.5, 0.25, 0.25, 0),
    "k-complex": (1, 0.35, 0.5, 0.5, 0),
    "slow wave": (1, 0.5, 0.5, 0.5, 0),
    "sawtooth": (1, 0.3, 0.2, 0.2, 0),
    "blink": (0.35, 0.03, -1, 1, 0),
    "glance": (0.1, 0.01, 1, -1, 0),
    "roll": (0.08, 0.01, 1, -1, 0),
    "movement": (1, 0.9, 1.1, 1, 0.3),
    "muscle": (1, 1, 0.8, 0.8, 3),
    "pop": (1, 0, 0, 0, 0),
}
ARTIFACTS_AWAKE = {"movement": 0.15, "muscle": 0.25}  # mean number in an epoch
ARTIFACTS_ASLEEP = {"movement": 0.004, "muscle": 0.01, "pop": 0.004}
REACH = 2.5  # s: every event lies within this of its centre


def _site(label: str) -> Site:
    """Tell from a label where the channel lies."""
    if re.search(r"EMG|chin", label, re.IGNORECASE):
        return Site.CHIN
    if re.search(r"\bE2|ROC|EOG[ _-]?\(?(R|2)", label, re.IGNORECASE):
        return Site.RIGHT_EYE
    if re.search(r"EOG|\bE1|LOC", label, re.IGNORECASE):
        return Site.LEFT_EYE
    return Site.OCCIPITAL if re.search(r"\bP?O[12z]", label, re.IGNORECASE) else Site.CENTRAL


def _bouts(random: np.random.Generator) -> Iterator[tuple[str, float]]:
    """Yield stages with their usual minutes, without end. Deep sleep comes early in a night, and REM grows later."""
    while True:
        yield from (("W", 8), ("N1", 4))
        for deep, rem in ((38, 10), (26, 19), (12, 24), (4, 28), (0, 30)):
            yield "N2", 30 - deep / 2.5
            if deep:
                yield from (("N3", deep * 0.7), ("N2", 2), ("N3", deep * 0.3))
            if random.random() < 0.6:
                yield from (("W", 1.5), ("N1", 2))
            yield from (("N2", 24 - deep / 3), ("REM", rem))
            if random.random() < 0.7:
                yield "W", 2.5
            yield "N1", 3
        yield "W", 12


def _bump(time: Samples, width: float) -> Samples:
    """Return a Gaussian of height 1 whose standard deviation is `width`."""
    return np.exp(-0.5 * (time / width) ** 2)


def _wave(event: str, time: Samples, random: np.random.Generator) -> Samples:
    """Make the waveform of an event in uV, at `time` seconds from its centre."""
    size, sign, pace = random.uniform(0.7, 1.3), random.choice((-1, 1)), random.uniform(0.85, 1.15)
    time = time * pace
    match event:
        case "spindle":
            return 13 * size * _bump(time, 0.3) * np.sin(2 * np.pi * (13.2 + 3 * (pace - 1)) * time / pace)
        case "k-complex":
            return size * (42 * _bump(time - 0.4, 0.2) - 62 * _bump(time, 0.13))
        case "slow wave":
            return 52 * size * _bump(time, 0.6) * np.sin(2 * np.pi * 0.9 * time)
        case "sawtooth":
            return 13 * size * _bump(time, 0.5) * (np.sin(2 * np.pi * 3 * time) + 0.3 * np.sin(2 * np.pi * 6 * time))
        case "blink":
            return 170 * size * _bump(time, 0.08)
        case "glance":  # a quick step, which the amplifier's high-pass filter lets decay
            return 90 * size * sign * (1 + np.tanh(time / 0.03)) / 2 * np.exp(-np.maximum(time, 0) / 0.4)
        case "roll":
            return 55 * size * sign * _bump(time, 0.75) * np.sin(2 * np.pi * 0.3 * time)
        case "movement":
            sway = np.sin(2 * np.pi * 0.7 * time) + 0.6 * np.sin(2 * np.pi * 1.9 * time + sign)
            return size * _bump(time, 0.7) * (260 * sway + 25 * random.standard_normal(len(time)))
        case "muscle":
            return 22 * size * _bump(time, 0.6) * np.diff(random.standard_normal(len(time) + 1))
        case _:  # a pop
            return 300 * size * sign * (time >= 0) * np.exp(-np.abs(time) / 0.25)


class SyntheticNight(TiledRecording):
    """Bouts of stages in cycles. Each epoch has its stage's noise and events.

    Parameters
    ----------
    hours, seed, rate, channels, artifacts
        As for `synthetic_night`.
    """

    epoch_seconds = 30.0

    def __init__(self, hours: float, seed: int, rate: float, channels: Sequence[str], artifacts: bool) -> None:
        epochs = epoch_count(hours, seed, rate, self.epoch_seconds)
        if isinstance(channels, str) or not 0 < len(channels) <= MAX_CHANNELS:
            raise ReplayError(f"Give the channels as a list of 1 to {MAX_CHANNELS} labels, such as {list(CHANNELS)}.")
        random, stages = np.random.default_rng(seed), list[str]()
        bouts = _bouts(random)
        while len(stages) < epochs:
            stage, minutes = next(bouts)
            stages += [stage] * max(1, round(2 * minutes * random.uniform(0.7, 1.3)))
        super().__init__("synthetic night", channels, stages[:epochs], hours, seed, rate)
        self._sites, self._artifacts = [_site(label) for label in channels], artifacts
        self._backgrounds = {stage: self.curve(KNOTS, signal.background) for stage, signal in STAGE_SIGNALS.items()}
        self._alpha, self._chin = self.peak(9.8, 0.6), self.curve(CHIN_KNOTS, CHIN_DENSITY)
        self._tilt = np.log(np.clip(self.frequencies, 1, 45) / 6)
        self._latest: _EpochContent | None = None

    def _content(self, epoch: int, time: Samples) -> _EpochContent:
        """Draw what all channels of an epoch have in common. The last result is kept for the next channel."""
        latest = self._latest
        if latest is not None and latest.epoch == epoch:
            return latest
        random, stage = self.random(epoch), self.stages[epoch]
        spectral_gain = np.exp(random.normal(0, 0.12) + random.normal(0, 0.07) * self._tilt)
        mean_counts = dict(STAGE_SIGNALS[stage].events)
        if self._artifacts:
            mean_counts |= ARTIFACTS_AWAKE if stage == "W" else ARTIFACTS_ASLEEP
        events = []
        for event, mean in mean_counts.items():
            for centre in random.uniform(REACH, self.epoch_seconds - REACH, random.poisson(mean)):
                span = slice(*np.searchsorted(time, (centre - REACH, centre + REACH)))
                events.append((event, span, _wave(event, time[span] - centre, random)))
        self._latest = content = _EpochContent(epoch, spectral_gain, events)
        return content

    def tile(self, epoch: int, channel: int, time: Samples) -> Samples:
        """Make a channel's own noise, and add its share of the epoch's events. See `TiledRecording.tile`."""
        stage, site = self.stages[epoch], self._sites[channel]
        signal, (_, spectral_gain, events) = STAGE_SIGNALS[stage], self._content(epoch, time)
        if site is Site.CHIN:
            density = self._chin * signal.tone**2
        else:
            alpha = signal.occipital_alpha if site is Site.OCCIPITAL else signal.alpha * BACKGROUND_POWER[site]
            density = self._backgrounds[stage] * BACKGROUND_POWER[site] + self._alpha * alpha
        samples = self.noise(self.random(epoch, channel), density * spectral_gain)
        for event, span, wave in events:
            samples[span] += PICKUP[event][site] * wave
        return samples


def synthetic_night(
    hours: float = 8.0, seed: int = 0, rate: float = 100, channels: Sequence[str] = CHANNELS, artifacts: bool = True
) -> SyntheticNight:
    """Make a synthetic human night in microvolts. It is computed as it is read, so any length takes little memory.

    Parameters
    ----------
    hours : float
    seed : int
        The same seed gives the same night.
    rate : float
        The sampling rate in Hz.
    channels : sequence of str
        The labels. Each says what its channel carries: central or occipital EEG, an eye, or the chin.
    artifacts : bool
        Whether to add movements, muscle bursts and electrode pops now and then.

    Returns
    -------
    Recording
        Its attribute `stages` has the true stage of each 30 s.

    Examples
    --------
    >>> import replay
    >>> night = replay.synthetic_night(hours=1)
    >>> night.signals[0].label, len(night.stages), night.stages[0]
    ('EEG C3-M2', 120, 'W')
    """
    return SyntheticNight(hours, seed, rate, channels, artifacts)
