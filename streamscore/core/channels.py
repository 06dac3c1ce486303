"""What a channel holds, judged from its label and the type that its sender gives."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.errors import StreamscoreError
from streamscore.core.labels import EARS, is_ear, is_numbered, on_a_cap, sites, words

LOWEST_RATE, HIGHEST_RATE = 64, 32768  # Hz


@dataclass(frozen=True)
class Channel:
    """One column of a stream or a file, as its header describes it."""

    label: str
    unit: str = "uV"
    type: str = ""
    """As the sender or file gives it, such as `EEG` or `Marker`."""
    rate: float | None = None
    """Its own rate, in a file whose channels differ."""
    guest: bool = False
    """It comes from a second stream, which may be lost, and so is the last choice for the EEG lead."""


class Kind(Enum):
    """What a channel is good for. A `REFERENCE` is a mastoid or an earlobe."""

    EEG = auto()
    EOG = auto()
    EMG = auto()
    REFERENCE = auto()
    OTHER = auto()


_NOT_BRAIN = re.compile(
    r"tri?g|stim|^sti\b|status|mark|event|count|sample|time|interpol|index|package|packet|^aux|\baux|acc(?:el|\b|[xyz\d])"
    r"|gyr|batt|valid|e[ck]g|resp|flow|thor|abd|s[ap] ?o2|\b(?:et|tc)? ?co2|pleth|ppg|pulse|temp\b|snor"
    r"|\bleg|leg\b|tib|\b[lr]at\b|\barm\b|misc|digital|analog|ttl|photic|\bdc ?\d"
    r"|effort|belt|nasal|therm|press|cpap|position|sound|\blight\b|\bhr\b|\bsync"
    r"|quality|imped|(?<![a-y])imp\b|ohm|\b[ce]q\b|\boff(?:set)?\b|\bpow(?:er)?\b"  # about an electrode, not from it
)
_EOG = re.compile(r"eog|\b(?:[lr]oc|e[12])(?:[am][12]|e2)?\b|\beye")
_EMG = re.compile(r"emg|chin|\bment|subment|neck|nuchal")
_EEG = re.compile(r"eeg|ecog|frontal|central|parietal|occipital")
_TYPES = {"eeg": Kind.EEG, "exg": Kind.EEG, "ecog": Kind.EEG, "eog": Kind.EOG, "emg": Kind.EMG}
_VAGUE_TYPES = ("", "eeg", "exg", "data", "signal", "unknown", "bipolar", "ref", "reference")
_OTHER_UNITS = re.compile(r"[km]? ?(?:ohms?|\u03c9)|bpm|mmhg|cmh2o|degc|db|lux|code")


def check_rate(rate: float) -> None:
    """Refuse a rate that the kernels cannot work at."""
    if not LOWEST_RATE <= rate <= HIGHEST_RATE:
        raise StreamscoreError(
            f"A sampling rate of {rate:g} Hz is out of range. Record or resample the EEG at "
            f"{LOWEST_RATE} to {HIGHEST_RATE} Hz."
        )


def kinds(channels: Sequence[Channel]) -> list[Kind]:
    """The label outweighs the type: some senders call their trigger and their counters EEG."""
    return list(map(_kind, channels, on_a_cap([channel.label for channel in channels])))


def _kind(channel: Channel, capped: bool) -> Kind:
    label, declared = " ".join(words(channel.label)), channel.type.strip().lower()
    # Nihon Kohden's `$A1` and `$A2` are no electrodes.
    if _NOT_BRAIN.search(label) or "$" in channel.label or _OTHER_UNITS.fullmatch(channel.unit.strip().lower()):
        return Kind.OTHER
    if declared not in _VAGUE_TYPES:
        return _TYPES.get(declared, Kind.OTHER)
    if capped:
        return Kind.EEG
    if _EOG.search(label):
        return Kind.EOG
    if _EMG.search(label):
        return Kind.EMG
    if is_ear(channel.label):
        return Kind.REFERENCE
    if set(sites(label)) - set(EARS) or _EEG.search(label) or is_numbered(label):
        return Kind.EEG
    return _TYPES.get(declared, Kind.OTHER)


def needs_probe(channels: Sequence[Channel]) -> bool:
    """Whether only their samples can tell which of the channels are EEG."""
    return len(channels) > 1 and any(is_numbered(channel.label) for channel in channels)


def probed(channels: Sequence[Channel], samples: Array) -> tuple[Channel, ...]:
    """Mark the unlabelled channels that count or rest through a second or so of `samples`, as EEG never does."""
    idle = [
        i for i in range(samples.shape[1]) if is_numbered(channels[i].label) and _moves_in_equal_steps(samples[:, i])
    ]
    marked = tuple(replace(each, type="trigger") if i in idle else each for i, each in enumerate(channels))
    return marked if Kind.EEG in kinds(marked) else tuple(channels)  # the electrodes may not be on yet


def _moves_in_equal_steps(samples: Array) -> bool:
    steps = np.diff(samples[np.isfinite(samples)].astype(np.float64))
    return len(steps) >= 16 and bool(np.mean(np.isclose(steps, np.median(steps), rtol=0.02, atol=0)) > 0.85)
