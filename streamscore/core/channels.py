"""What a channel holds, judged from its label and the type that its sender gives."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.errors import StreamscoreError

LOWEST_RATE, HIGHEST_RATE = 64, 32768  # Hz


@dataclass(frozen=True)
class Channel:
    label: str
    unit: str = "uV"
    type: str = ""
    """As the sender or file gives it, such as `EEG` or `Marker`."""
    rate: float | None = None
    """Its own rate, in a file whose channels differ."""


class Kind(Enum):
    EEG = auto()
    EOG = auto()
    EMG = auto()
    REFERENCE = auto()
    OTHER = auto()


_SITE = r"(?:fp|af|fc|ft|cp|tp|po|f|c|t|p|o|i)(?:z|\d{1,2})|[am][12]"
_NOT_BRAIN = re.compile(
    r"tri?g|stim|^sti\b|status|mark|event|count|sample|time|interpol|index|package|packet|^aux|\baux|acc(?:el|\b|[xyz\d])"
    r"|gyr|batt|valid|quality|imped|e[ck]g|resp|flow|thor|abd|s[ap] ?o2|\b(?:et|tc)? ?co2|pleth|ppg|pulse|temp\b|snor"
    r"|\bleg|leg\b|tib|\b[lr]at\b|\barm\b|misc|digital|analog|ttl|photic|\bdc ?\d"
)
_EOG = re.compile(r"eog|\b[lr]oc\b|\beye|^e[12]\b")
_EMG = re.compile(r"emg|chin|ment|neck|nuchal")
_EEG = re.compile(r"eeg|ecog|frontal|central|parietal|occipital")
_NUMBERED = re.compile(r"(?:exg)? ?(?:ch|chan|channel)? ?\d*")
_TYPES = {"eeg": Kind.EEG, "exg": Kind.EEG, "ecog": Kind.EEG, "eog": Kind.EOG, "emg": Kind.EMG}


def check_rate(rate: float) -> None:
    if not LOWEST_RATE <= rate <= HIGHEST_RATE:
        raise StreamscoreError(
            f"A sampling rate of {rate:g} Hz is out of range. Record or resample the EEG at "
            f"{LOWEST_RATE} to {HIGHEST_RATE} Hz."
        )


def words(label: str) -> list[str]:
    return re.findall(r"[^\W_]+", label.lower())


def sites(label: str) -> tuple[str, ...]:
    """The 10-20 sites in a label, active one first: ("c4", "m1") for `EEG C4:A1` and for `C4M1`."""
    found: list[str] = []
    for word in words(label):
        if match := re.fullmatch(f"(?:eeg)?({_SITE})({_SITE}|ref|le|avg)?", word):
            found += [site for site in match.groups() if site and re.fullmatch(_SITE, site)]
    return tuple({"a1": "m1", "a2": "m2"}.get(site, site) for site in found)


def is_numbered(label: str) -> bool:
    """Whether a label is only a number, and says nothing of what the channel holds."""
    return bool(_NUMBERED.fullmatch(" ".join(words(label))))


def kinds(channels: Sequence[Channel]) -> list[Kind]:
    """The label outweighs the type: some senders call their trigger and their counters EEG."""
    labels = [" ".join(words(channel.label)) for channel in channels]
    net = "e3" in labels  # E1 and E2 are the eyes in a sleep montage, but only the first electrodes of a net
    return [_kind(label, channel.type.strip().lower(), net) for label, channel in zip(labels, channels, strict=True)]


def _kind(label: str, declared: str, net: bool) -> Kind:
    if _NOT_BRAIN.search(label):
        return Kind.OTHER
    if declared not in ("", "eeg", "exg", "data", "signal", "unknown"):
        return _TYPES.get(declared, Kind.OTHER)
    if net and re.fullmatch(r"e\d+", label):
        return Kind.EEG
    if _EOG.search(label):
        return Kind.EOG
    if _EMG.search(label):
        return Kind.EMG
    if found := sites(label):
        return Kind.REFERENCE if set(found) <= {"m1", "m2"} else Kind.EEG
    if _EEG.search(label) or is_numbered(label):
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
