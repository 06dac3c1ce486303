"""What an LSL stream says of itself, in the XML that a sender gives and an XDF file keeps."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from xml.etree.ElementTree import Element

import numpy as np
from defusedxml.ElementTree import fromstring

from replay.recording import MAX_CHANNELS, Samples, Signal, unique
from replay.units import microvolts_per

# Control characters, bare or by number: liblsl passes them on, and XML forbids them.
_CONTROL = re.compile(r"[\0-\x08\x0b\x0c\x0e-\x1f]|&#0*(?:[0-8]|1[124-9]|2\d|3[01]);")


@dataclass(frozen=True, eq=False)
class Description:
    """A stream's header.

    Attributes
    ----------
    name, type, source_id : str
        As the sender gives them.
    format : str
        The type of its values, such as `float32` or `string`.
    rate : float
        The nominal rate in Hz. It is 0 for an irregular stream.
    signals : tuple of Signal
        The channels. One without a label has its number.
    scales : ndarray or None
        What each channel's values are multiplied by to be in its unit. None if that is 1 for all.
    speed : float
        How many times faster than real time our own `broadcast` says that it sends. It is 1 for any other sender.
    """

    name: str
    type: str
    source_id: str
    format: str
    rate: float
    signals: tuple[Signal, ...]
    scales: Samples | None
    speed: float

    @classmethod
    def parse(cls, xml: str) -> "Description":
        """Read a stream's `xml`. Raise `ValueError` or `SyntaxError` if it is no such header."""
        info = fromstring(_CONTROL.sub("?", xml.rstrip("\0")))
        count, rate, kind = int(_text(info, "channel_count")), float(_text(info, "nominal_srate")), _text(info, "type")
        if not (0 < count <= MAX_CHANNELS and 0 <= rate < math.inf):
            raise ValueError(f"{count} channels at {rate:g} Hz")
        nodes = [*info.findall("desc/channels/channel"), *[Element("channel")] * count][:count]
        labels = unique(_text(node, "label") or _text(node, "name") for node in nodes)
        units, factors = zip(*map(_calibration, nodes), strict=True)
        signals = tuple(
            Signal(label, unit, rate, _text(node, "type") or _implied(kind, label))
            for label, unit, node in zip(labels, units, nodes, strict=True)
        )
        scales = np.array(factors)
        names = _text(info, "name"), kind, _text(info, "source_id"), _text(info, "channel_format")
        return cls(*names, rate, signals, scales if (scales != 1).any() else None, _factor(info, "desc/replay/speed"))

    def __str__(self) -> str:
        return f"{self.name} ({self.type})"


def _implied(stream_type: str, label: str) -> str:
    """Return the type of a channel that states none. One stream often carries both the eyes and the chin."""
    if stream_type.lower() == "eeg":
        return "EEG"
    telling = re.match("e[omc]g$|accel|gyro|resp|ppg|temp|mocap|audio", stream_type, re.IGNORECASE)
    return stream_type if telling and not re.search(r"e[eomc]g|[lr]oc|chin|^e[12]\b", label, re.IGNORECASE) else ""


def _calibration(channel: Element) -> tuple[str, float]:
    """Return a channel's unit, and what its values are multiplied by to be in that unit.

    Brain Products' apps name the unit after scaling. EGI's names the counts, whose `conversion` gives microvolts.
    """
    unit = _text(channel, "unit")
    if unit.lower() == "counts" and (conversion := _factor(channel, "conversion", 0.0)):
        return "microvolts", conversion
    return unit, _factor(channel, "scaling_factor")


def _text(node: Element, path: str) -> str:
    """Return the text of a child element, or empty text."""
    return node.findtext(path, "").strip()


def _factor(node: Element, path: str, otherwise: float = 1.0) -> float:
    """Return the number in a child element, unless it is missing, zero or infinite."""
    try:
        value = float(_text(node, path).replace(",", "."))
    except ValueError:
        return otherwise
    return value if 0 < abs(value) < math.inf else otherwise


def matched(first: Description, restarted: Description) -> Callable[[Samples], Samples] | None:
    """Match the channels of a sender that has restarted to those that it had, by their labels.

    Parameters
    ----------
    first, restarted : Description
        The stream before and after the restart.

    Returns
    -------
    callable or None
        Puts the new stream's samples in the first one's order and units, with NaN for a channel that it lacks. None if
        it has none of the channels.
    """
    theirs = {each.label: (column, microvolts_per(each.unit)) for column, each in enumerate(restarted.signals)}
    columns, scales = np.zeros(len(first.signals), int), np.full(len(first.signals), np.nan)
    for place, signal in enumerate(first.signals):
        if signal.label in theirs:
            (columns[place], new), old = theirs[signal.label], microvolts_per(signal.unit)
            scales[place] = new / old if new and old else 1.0
    if np.array_equal(columns, np.arange(len(theirs))) and (scales == 1).all():
        return lambda samples: samples
    return None if np.isnan(scales).all() else lambda samples: samples[:, columns] * scales
