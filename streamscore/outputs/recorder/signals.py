"""How a channel is described in a recording's header."""

from collections.abc import Sequence
from typing import NamedTuple

from replay.writing import field
from streamscore.core.channels import Channel, Kind, kinds
from streamscore.core.units import microvolts_per


class Stored(NamedTuple):
    """A channel as the recording has it.

    Attributes
    ----------
    label, unit : str
        As they stand in the header.
    is_electrode : bool
        Whether the channel is an electrode's. The digital value 0 then stands for a missing sample. On a trigger or a
        sensor it cannot, because 0 is a common value there.
    scale : float or None
        The microvolts in one unit of the source, if that is known. The channel is then stored in microvolts.
    """

    label: str
    unit: str
    is_electrode: bool
    scale: float | None


def stored(channels: Sequence[Channel], unit: str | None) -> list[Stored]:
    """Decide how each channel is stored.

    Parameters
    ----------
    channels : sequence of Channel
        All channels of the source.
    unit : str or None
        The electrodes' unit as the user gave it, which outweighs what the source declares.

    Returns
    -------
    list of Stored
    """
    result = []
    for channel, kind in zip(channels, kinds(channels), strict=True):
        is_electrode = kind is not Kind.OTHER
        scale = microvolts_per(unit or channel.unit) if is_electrode else None
        if scale:
            stored_unit = "uV"
        elif is_electrode and unit:  # The user has said that the unit is unknown.
            stored_unit = ""
        else:
            stored_unit = field(channel.unit.replace("microvolts", "uV"), 8).strip()
        result.append(Stored(_label(channel, kind), stored_unit, is_electrode, scale))
    return result


def _label(channel: Channel, kind: Kind) -> str:
    """Fit a label to the header. EDF has no field for a channel's type, so a label that would mislead gets a prefix."""
    label = field(channel.label, 16).strip()
    if kinds([Channel(label)]) != [kind] and kind is not Kind.REFERENCE:
        prefix = "Misc" if kind is Kind.OTHER else kind.name
        label = field(f"{prefix} {label}", 16).strip()
    return label.replace("DF Annotations", "DF_Annotations")
