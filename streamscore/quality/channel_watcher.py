"""Watch every recorded channel, scored or not, for faults that last."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

import numba
import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.blocks import Block, MultiRateBlock, other_rates
from streamscore.core.channels import LOWEST_RATE, Channel, Kind, kinds
from streamscore.core.labels import words
from streamscore.core.text import printable
from streamscore.core.units import microvolts_per
from streamscore.kernels.jit import compiled
from streamscore.kernels.quality import health
from streamscore.quality.filters import LOWEST_ALIAS, MAINS_HZ

WINDOW_SECONDS = 10  # A window is bad if most of its seconds are.
WINDOWS_TO_WARN = 3  # bad windows in a row: turning over in bed is over sooner
WINDOWS_TO_WARN_OF_SENSOR = 12  # a flow sensor or a belt is rightly still throughout an apnea
WINDOWS_TO_RECOVER = 3  # sound windows in a row, so that a loose electrode does not warn again and again
WINDOWS_TO_PROVE_USE = 12  # windows in a row in which an unknown input varies throughout, as no trigger does
MOST_NAMED = 8  # channels in one sentence

FAULT_NAMES = {
    health.MISSING: "missing",
    health.FLAT: "flat",
    health.RAILED: "railed",
    health.DROWNED: "drowned in mains",
}

_RIGHTLY_CONSTANT = re.compile(
    r"tri?g|stim|^sti\b|status|mark|event|annot|count|sample|time|interpol|index|package|packet|batt|valid|digital|ttl"
    r"|photic|sync|s[ap] ?o2|oxy|\bsat|\bhr\b|rate|\bpulse\b|\bpr\b|\brr\b|temp\b|\bpos|body|light|lux|cpap|leak|snor"
    r"|sound|\bmic|audio|acc(?:el|\b|[xyz\d])|gyr|activ|quality|imped|(?<![a-y])imp\b|ohm|\b[ce]q\b|\boff(?:set)?\b"
    r"|\bpow(?:er)?\b|^(?:eeg )?(?:v?ref|gnd|ground|cms|drl)$"
)
_BODY_ELECTRODE = re.compile(r"e[ck]g|\bleg|leg\b|tib|\b[lr]at\b|\barm\b")
_BODY_SENSOR = re.compile(r"resp|flow|thor|chest|abd|effort|belt|nasal|therm|pleth|ppg")


class _Expected(Enum):
    """What a sound channel of some kind does."""

    WAVES = auto()  # An electrode always has a signal.
    MOVEMENT = auto()  # A sensor of breath or pulse varies, but may pause.
    UNKNOWN = auto()  # A spare input may be unused, and an ear may be the amplifier's own reference.
    ANYTHING = auto()  # A trigger or a position sensor may stay constant all night.


@dataclass(frozen=True)
class ChannelFault:
    """A stretch of time in which one recorded channel was useless.

    Attributes
    ----------
    column : int
        The channel's place among the source's channels.
    label : str
        The channel's label.
    fault : str
        `flat`, `railed`, `missing` or `drowned in mains`.
    onset : float
        When the fault began, in seconds from the start of the night, to the nearest `WINDOW_SECONDS`.
    end : float or None
        When the channel was sound again. None while the fault lasts.
    """

    column: int
    label: str
    fault: str
    onset: float
    end: float | None = None


class ChannelWatcher:
    """Finds the channels that are flat, railed, missing or drowned in mains for half a minute or more.

    A channel that may rightly be constant, such as a trigger or a position sensor, is named only if its samples stop.
    A gap in the whole stream names no channel. The results do not depend on how the samples are cut into blocks.

    Parameters
    ----------
    channels : sequence of Channel
        All channels of the source.
    rate : float
        The source's main rate, in Hz.
    start : float, default 0
        The time of the first sample that will be pushed, in seconds from the start of the night.

    Attributes
    ----------
    faults : list of ChannelFault
        Every fault so far, ended or not, in the order in which they were found.

    Examples
    --------
    >>> import numpy as np
    >>> from streamscore import Channel
    >>> samples = np.random.default_rng(0).normal(0, 20, (12000, 3))
    >>> samples[3000:, 1] = samples[:, 2] = 0
    >>> watcher = ChannelWatcher([Channel("C3-M2"), Channel("Chin"), Channel("Trigger")], rate=100)
    >>> watcher.push(samples)
    [ChannelFault(column=1, label='Chin', fault='flat', onset=30.0, end=None)]
    """

    def __init__(self, channels: Sequence[Channel], rate: float, start: float = 0.0) -> None:
        self.faults: list[ChannelFault] = []
        self._channels, self._rate, self._start = tuple(channels), rate, start
        self._window = max(round(WINDOW_SECONDS * rate), 1)  # samples
        self._count = 0  # samples so far
        self._places: dict[int, int] = {}  # for each channel whose fault lasts, the fault's place in `faults`

        channel_kinds = kinds(channels)
        expected = [_expect(channel, kind, rate) for channel, kind in zip(channels, channel_kinds, strict=True)]
        self._on_head = np.array([kind is not Kind.OTHER for kind in channel_kinds])
        self._in_main_stream = np.array([not channel.guest for channel in channels])
        self._may_be_constant = np.array([each is _Expected.ANYTHING for each in expected])
        self._in_use = np.array([each in (_Expected.WAVES, _Expected.MOVEMENT) for each in expected])
        self._has_had_samples = np.zeros(len(channels), bool)
        self._states = np.zeros(len(channels), health.CHANNEL)
        self._states["electrode"] = [
            each is _Expected.WAVES or kind is Kind.REFERENCE
            for each, kind in zip(expected, channel_kinds, strict=True)
        ]
        self._states["microvolts"] = [microvolts_per(channel.unit) or 0.0 for channel in channels]
        self._bad_run, self._sound_run, self._varied_run = np.zeros((3, len(channels)), int)  # windows in a row

        everything = range(len(channels))
        groups = other_rates(channels, rate)
        at_main_rate = [column for column in everything if not any(column in group for group in groups.values())]
        self._advance_all = self._bind(everything, everything, rate)
        self._advance_main = self._bind(at_main_rate, at_main_rate, rate)
        self._advance_others = [self._bind(group, range(len(group)), own) for own, group in groups.items()]

    @property
    def active(self) -> list[ChannelFault]:
        """The faults that have not ended, in the order of the channels."""
        return [self.faults[place] for _, place in sorted(self._places.items())]

    def push(self, block: Block) -> list[ChannelFault]:
        """Take the next samples of all channels.

        Parameters
        ----------
        block : ndarray of shape (samples, channels), or MultiRateBlock
            The samples in the channels' own units, with NaN for missing ones.

        Returns
        -------
        list of ChannelFault
            The faults that were found (`end` is None) or that ended during the block. Usually there are none.
        """
        changes = []
        while len(block) >= (room := self._window - self._count % self._window):
            self._measure(block[:room])
            changes += self._close_window()
            block = block[room:]
        self._measure(block)
        return changes

    def _bind(self, numbers: Sequence[int], columns: Sequence[int], rate: float) -> Callable[[Array], None]:
        """Compile the kernel for the channels with these numbers, which arrive at `rate` in these columns."""
        waves = _waves(rate)
        seconds = np.zeros((len(numbers), waves.shape[1]))
        fixed = (self._states, np.array(numbers, np.int64), np.array(columns, np.int64), waves, seconds)
        any_block = numba.types.Array(numba.float64, 2, "A", readonly=True, aligned=False)
        advance = compiled(health.advance, fixed, any_block)
        return lambda samples: advance(np.asarray(samples, np.float64))

    def _measure(self, block: Block) -> None:
        self._count += len(block)
        if isinstance(block, MultiRateBlock):
            self._advance_main(block.main)
            for advance, (_, samples) in zip(self._advance_others, block.others, strict=True):
                advance(samples)
        else:
            self._advance_all(block)

    def _close_window(self) -> list[ChannelFault]:
        """Judge each channel by the seconds of the window that has just ended."""
        seconds_in = self._states["seconds_in"].copy()
        self._states["seconds_in"] = 0
        seconds, sound = seconds_in.sum(axis=1), seconds_in[:, health.SOUND]
        missing = 2 * seconds_in[:, health.MISSING] > seconds
        judged = seconds > 0  # A very slow channel has no sample in some windows.
        if missing[self._in_main_stream & judged].all():
            return []

        # The leads on the head share an amplifier, so one of a plausible size vouches for the unit of the others.
        if self._states["unit_trusted"][self._on_head].any():
            self._states["unit_trusted"] |= self._on_head & (self._states["microvolts"] > 0)
        self._has_had_samples |= judged & ~missing
        self._varied_run = np.where(sound == seconds, self._varied_run + judged, 0)
        self._in_use |= (self._varied_run >= WINDOWS_TO_PROVE_USE) & ~self._may_be_constant

        bad = np.where(self._in_use, 2 * sound < seconds, missing & self._has_had_samples)
        self._bad_run = np.where(bad | ~judged, self._bad_run + judged, 0)
        self._sound_run = np.where(bad, 0, self._sound_run + judged)
        patience = np.where(self._states["electrode"] | missing, WINDOWS_TO_WARN, WINDOWS_TO_WARN_OF_SENSOR)

        changes = []
        for column in np.flatnonzero(bad & (self._bad_run >= patience)).tolist():
            if column not in self._places:
                fault = FAULT_NAMES[max(FAULT_NAMES, key=seconds_in[column].__getitem__)]
                onset = self._time_before(self._bad_run[column])
                self._places[column] = len(self.faults)
                self.faults.append(ChannelFault(column, self._channels[column].label, fault, onset))
                changes.append(self.faults[-1])
        for column in [column for column in self._places if self._sound_run[column] >= WINDOWS_TO_RECOVER]:
            place = self._places.pop(column)
            self.faults[place] = replace(self.faults[place], end=self._time_before(self._sound_run[column]))
            changes.append(self.faults[place])
        return changes

    def _time_before(self, windows: int) -> float:
        """Return the time at which the last `windows` windows began."""
        return float(self._start + (self._count - windows * self._window) / self._rate)


def describe_faults(faults: Iterable[ChannelFault]) -> list[str]:
    """Put faults into words, with one sentence for all the channels that share a fault.

    Parameters
    ----------
    faults : iterable of ChannelFault
        Such as those that `ChannelWatcher.push` returns.

    Returns
    -------
    list of str
        Sentences such as `Channel Chin is flat` and `Channels O1, O2 are no longer railed`.
    """
    labels_by_state: dict[str, list[str]] = {}
    for each in faults:
        state = each.fault if each.end is None else f"no longer {each.fault}"
        labels_by_state.setdefault(state, []).append(printable(each.label))
    sentences = []
    for state, labels in labels_by_state.items():
        named = ", ".join(labels[:MOST_NAMED])
        if len(labels) > MOST_NAMED:
            named += f" and {len(labels) - MOST_NAMED} more"
        sentences.append(f"Channel {named} is {state}" if len(labels) == 1 else f"Channels {named} are {state}")
    return sentences


def _expect(channel: Channel, kind: Kind, main_rate: float) -> _Expected:
    """Decide from a channel's label and type what it does when it is sound."""
    label = " ".join(words(channel.label))
    label_and_type = " ".join([label, *words(channel.type)]).strip()
    if kind is Kind.REFERENCE:
        return _Expected.UNKNOWN
    if kind is Kind.OTHER:
        if _RIGHTLY_CONSTANT.search(label) or _RIGHTLY_CONSTANT.search(label_and_type) or "$" in channel.label:
            return _Expected.ANYTHING
        if _BODY_SENSOR.search(label_and_type):
            return _Expected.MOVEMENT
        if not _BODY_ELECTRODE.search(label_and_type):
            return _Expected.UNKNOWN
    elif _RIGHTLY_CONSTANT.fullmatch(label):
        return _Expected.UNKNOWN
    return _Expected.WAVES if (channel.rate or main_rate) >= LOWEST_RATE else _Expected.MOVEMENT


def _waves(rate: float) -> Array:
    """Make the waves of `health.WAVES` for one second at `rate`. A hum that the rate cannot show is left as zeros."""
    times = np.arange(max(round(rate), 1)) / rate
    waves = np.zeros((health.WAVES, len(times)))
    for line, hz in enumerate(MAINS_HZ):
        if abs(hz - rate * round(hz / rate)) >= LOWEST_ALIAS:
            waves[2 * line], waves[2 * line + 1] = np.cos(2 * np.pi * hz * times), np.sin(2 * np.pi * hz * times)
    waves[-1] = times
    waves -= waves.mean(axis=1, keepdims=True)
    norms = np.linalg.norm(waves, axis=1, keepdims=True)
    return np.divide(waves, norms, out=np.zeros_like(waves), where=norms > 1e-6)  # At half the rate, the sine is zero.
