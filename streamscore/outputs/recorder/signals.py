"""How a channel is named in a recording."""

from collections.abc import Sequence
from typing import NamedTuple

from replay.writing import field
from streamscore.core.channels import Channel, Kind, kinds
from streamscore.core.units import microvolts_per


class Stored(NamedTuple):
    """A channel as the header has it."""

    label: str
    unit: str
    measured: bool
    """Whether it is an electrode's. Then digital 0 stands for a missing sample; on a trigger channel it cannot."""
    scale: float | None
    """Microvolts in one unit of the source, if that is known."""


def stored(channels: Sequence[Channel], unit: str | None) -> list[Stored]:
    """`unit` is the user's word on the electrodes."""
    result = []
    for channel, kind in zip(channels, kinds(channels), strict=True):
        measured = kind is not Kind.OTHER
        scale = microvolts_per(unit or channel.unit) if measured else None
        own = "" if unit and measured else field(channel.unit.replace("microvolts", "uV"), 8).strip()
        result.append(Stored(_label(channel, kind), "uV" if scale else own, measured, scale))
    return result


def _label(channel: Channel, kind: Kind) -> str:
    """EDF has no field for a channel's type, so the label must carry it where it would be misjudged."""
    label = field(channel.label, 16).strip()
    if kinds([Channel(label)]) != [kind] and kind is not Kind.REFERENCE:
        label = field(f"{'Misc' if kind is Kind.OTHER else kind.name} {label}", 16).strip()
    return label.replace("DF Annotations", "DF_Annotations")
