"""How each channel is shown until the scorer says otherwise: its place, reference, scale and filters."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from streamscore.core.channels import Channel, Kind
from streamscore.core.labels import eye_side, words
from streamscore.core.leads import Lead, LeadCatalogue
from streamscore.core.montage import Montage
from streamscore.core.roles import Role
from streamscore.core.text import printable
from streamscore.core.units import microvolts_per


class Settings(NamedTuple):
    """The way in which one kind of channel is usually drawn.

    Attributes
    ----------
    high_pass, low_pass : float or None
        The display filters, in Hz.
    scale : float or None
        Microvolts per mm. None if the scale is to be taken from the signal.
    """

    high_pass: float | None
    low_pass: float | None
    scale: float | None


# The filters are those of the AASM's manual. The kinds stand in the order in which they are drawn.
SETTINGS = {
    "eeg": Settings(0.3, 35, 7),
    "eog": Settings(0.3, 35, 10),
    "emg": Settings(10, 100, 10),
    "ecg": Settings(0.3, 70, 100),
    "other": Settings(None, None, None),
    "reference": Settings(0.3, 35, 7),
}
FRONT_TO_BACK = ("fp", "af", "f", "frontal", "fc", "ft", "c", "central", "t", "cp", "tp", "p", "parietal", "po", "o")
LEFT_TO_RIGHT = ("left", "right")

_HEART = re.compile(r"e[ck]g")
_LIMB = re.compile(r"\bleg|leg\b|tib|\b[lr]at\b|\barm\b")


def describe_channels(channels: Sequence[Channel], unit: str | None, leads: Sequence[Lead]) -> list[dict[str, Any]]:
    """Describe a night's channels for the page.

    Parameters
    ----------
    channels : sequence of Channel
        All channels, each with its rate.
    unit : str or None
        The user's `--unit`, which overrules the units that the electrodes claim.
    leads : sequence of Lead
        The leads that the model reads, the scored EEG first. Each is shown against the same reference.

    Returns
    -------
    list of dict
        A `Channel` of `page/types.js` for each, with the EEG from front to back, then EOG, chin, ECG and sensors.
    """
    catalogue = LeadCatalogue(channels, unit)
    chosen = {lead.plus: lead for lead in reversed(leads)}
    described = []
    for column, channel in enumerate(channels):
        kind = _kind(channel, catalogue.kinds[column])
        lead = chosen.get(column) or _usual_lead(catalogue, column, kind)
        is_voltage = microvolts_in(channel, catalogue.kinds[column], unit) is not None
        settings = SETTINGS[kind]
        rate = channel.rate or 0.0
        is_referenced = lead.minus is not None and channels[lead.minus].rate == channel.rate
        entry = {
            "column": column,
            "label": catalogue.leads[column].label,
            "kind": kind,
            "unit": "µV" if is_voltage else printable(channel.unit).strip() if kind == "other" else "",
            "rate": rate,
            "reference": lead.minus if is_referenced else None,
            "highPass": settings.high_pass if (settings.high_pass or 0) < rate / 2 else None,
            "lowPass": settings.low_pass,
            "scale": settings.scale if is_voltage else None,
            "scored": bool(leads) and column == leads[0].plus,
        }
        described.append(((list(SETTINGS).index(kind), _place_in_kind(catalogue, column, kind), column), entry))
    return [entry for _, entry in sorted(described, key=lambda pair: pair[0])]


def leads_to_show(montage: Montage) -> list[Lead]:
    """Return the leads of a `montage` that a scorer expects to see, the scored EEG first. Each eye is shown alone."""
    return [*(lead for role, lead in montage.leads.items() if role is not Role.EOG_ACROSS), *montage.spares]


def microvolts_in(channel: Channel, kind: Kind, unit: str | None) -> float | None:
    """Return the microvolts in one unit of a `channel` of this `kind`, given the user's `unit`. None if unknown."""
    return microvolts_per(channel.unit if kind is Kind.OTHER else unit or channel.unit)


def _kind(channel: Channel, kind: Kind) -> str:
    """Name the channel's entry in `SETTINGS`. The scoring has no use for the heart and the legs, but a scorer does."""
    if kind is not Kind.OTHER:
        return kind.name.lower()
    text = " ".join(words(f"{channel.label} {channel.type}"))
    if _HEART.search(text):
        return "ecg"
    return "emg" if _LIMB.search(text) else "other"


def _usual_lead(catalogue: LeadCatalogue, column: int, kind: str) -> Lead:
    """Put EEG against the opposite mastoid and EOG against the right one, where those were recorded as channels."""
    channel = catalogue.leads[column]
    if kind == "eeg":
        return catalogue.referred(channel)
    is_single_electrode = kind == "eog" and "-" not in channel.label and eye_side(channel.label) in LEFT_TO_RIGHT
    return catalogue.against(channel, "m2", "m1") if is_single_electrode else channel


def _place_in_kind(catalogue: LeadCatalogue, column: int, kind: str) -> int:
    """Return a channel's rank among those of its kind. Channels of equal rank keep the order of the recording."""
    lead = catalogue.leads[column]
    if kind == "eeg":
        region = catalogue.place(lead).site.rstrip("0123456789z")
        return FRONT_TO_BACK.index(region) if region in FRONT_TO_BACK else len(FRONT_TO_BACK)
    if kind == "eog":
        side = eye_side(lead.label)
        return LEFT_TO_RIGHT.index(side) if side in LEFT_TO_RIGHT else len(LEFT_TO_RIGHT)
    return int(kind == "emg" and catalogue.kinds[column] is not Kind.EMG)  # The chin comes before the legs.
