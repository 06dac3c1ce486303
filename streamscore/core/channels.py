"""Decide what a channel holds (EEG, EOG, EMG or something else) from its label and its declared type."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.errors import StreamscoreError
from streamscore.core.labels import EARS, cap_electrodes, is_ear, is_numbered, sites, words

LOWEST_RATE, HIGHEST_RATE = 64, 32768  # Hz, the sampling rates that the kernels can work at

# A counter or an idle trigger channel changes by the same step from sample to sample, which EEG never does.
FEWEST_PROBE_STEPS = 16
EQUAL_STEP_TOLERANCE = 0.02  # relative to the median step
EQUAL_STEP_SHARE = 0.85


@dataclass(frozen=True)
class Channel:
    """One column of a stream or a file, as its header describes it.

    Attributes
    ----------
    label : str
        The name, such as `C3-M2`.
    unit : str
        The unit of the samples, such as `uV`. Text that names no voltage means that the unit is unknown.
    type : str
        The type that the sender or the file declares, such as `EEG` or `Marker`. It may be empty.
    rate : float or None
        The channel's own rate in Hz, for a source whose channels differ in rate.
    guest : bool
        Whether the channel comes from a second stream. Such a stream may be lost, so its channels are the last choice
        for the EEG lead.
    reference : str
        The electrode that the channel was recorded against, such as `M2`, if the source names it apart from the label.

    Examples
    --------
    >>> from streamscore import Channel, Scorer
    >>> print(Scorer(256, [Channel("C3-M2", unit="mV")]).montage)
    Scoring C3-M2 (mV).
    """

    label: str
    unit: str = "uV"
    type: str = ""
    rate: float | None = None
    guest: bool = False
    reference: str = ""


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
    """Refuse a sampling rate that the kernels cannot work at.

    Parameters
    ----------
    rate : float
        The rate in Hz.

    Raises
    ------
    StreamscoreError
        If the rate is outside `LOWEST_RATE` to `HIGHEST_RATE`.
    """
    if not LOWEST_RATE <= rate <= HIGHEST_RATE:
        raise StreamscoreError(
            f"A sampling rate of {rate:g} Hz is out of range. Record or resample the EEG at "
            f"{LOWEST_RATE} to {HIGHEST_RATE} Hz."
        )


def kinds(channels: Sequence[Channel]) -> list[Kind]:
    """Decide what each channel holds.

    The label outweighs the declared type, because some senders declare their trigger and counter channels as EEG.

    Parameters
    ----------
    channels : sequence of Channel
        All channels of a source. They are read together, since `E1` is an eye unless there is also an `E3`.

    Returns
    -------
    list of Kind
        One for each channel.
    """
    found = list(map(_kind, channels, cap_electrodes([channel.label for channel in channels])))
    # Some exporters file the mastoids with the eyes, as `EOG M1`. Without another eye, that is an eye against M1.
    mastoids = [i for i, each in enumerate(channels) if found[i] is Kind.EOG and _is_filed_under_eog(each.label)]
    if found.count(Kind.EOG) > len(mastoids):
        for index in mastoids:
            found[index] = Kind.REFERENCE
    return found


def _is_filed_under_eog(label: str) -> bool:
    """Tell whether a label is a mastoid's after the word EOG. With a hyphen, `EOG-M1` is an eye against a mastoid."""
    return is_ear(re.sub(r"^\s*eog\s+", "", label, flags=re.IGNORECASE))


def _kind(channel: Channel, is_cap_electrode: bool) -> Kind:
    """Decide what one channel holds. `is_cap_electrode` says that its label is a numbered socket of an EEG cap."""
    label, declared = " ".join(words(channel.label)), channel.type.strip().lower()
    # Nihon Kohden's `$A1` and `$A2` are no electrodes.
    if _NOT_BRAIN.search(label) or "$" in channel.label or _OTHER_UNITS.fullmatch(channel.unit.strip().lower()):
        return Kind.OTHER
    if declared in ("eog", "misc") and is_ear(channel.label) and not is_cap_electrode:
        return Kind.REFERENCE
    if declared not in _VAGUE_TYPES:
        return _TYPES.get(declared, Kind.OTHER)
    if is_cap_electrode:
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
    """Tell whether some labels are mere numbers, so that only the samples can show which channels are EEG.

    Parameters
    ----------
    channels : sequence of Channel
        All channels of a source.

    Returns
    -------
    bool
    """
    return len(channels) > 1 and any(is_numbered(channel.label) for channel in channels)


def probed(channels: Sequence[Channel], samples: Array) -> tuple[Channel, ...]:
    """Mark the unlabelled channels whose samples show that they are counters or triggers.

    Parameters
    ----------
    channels : sequence of Channel
        All channels of a source.
    samples : ndarray, shape (samples, channels)
        About a second of their signal.

    Returns
    -------
    tuple of Channel
        The channels, with the type `trigger` for those that are not EEG. If that would leave no EEG, the channels are
        returned unchanged, because the electrodes may not be attached yet.
    """
    marked = list(channels)
    for column in range(samples.shape[1]):
        if is_numbered(channels[column].label) and _moves_in_equal_steps(samples[:, column]):
            marked[column] = replace(channels[column], type="trigger")
    return tuple(marked) if Kind.EEG in kinds(marked) else tuple(channels)


def _moves_in_equal_steps(samples: Array) -> bool:
    """Tell whether a signal counts up steadily or stays constant."""
    steps = np.diff(samples[np.isfinite(samples)].astype(np.float64))
    if len(steps) < FEWEST_PROBE_STEPS:
        return False
    equal = np.isclose(steps, np.median(steps), rtol=EQUAL_STEP_TOLERANCE, atol=0)
    return bool(equal.mean() > EQUAL_STEP_SHARE)
