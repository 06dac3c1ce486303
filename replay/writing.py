"""Make the bytes of EDF and BDF, for every file that we write.

pyedflib holds annotations back until it closes and cannot append, so it cannot write a night that may be cut short.
"""

import unicodedata
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from replay.edf import UNDATED

EQUIPMENT = "streamscore"  # by which our own calls are told from an expert's
COUNT_AT = 236  # where the header has its number of records
LONGEST_TEXT = 72  # bytes of an annotation

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")  # in any locale
_SIGNAL_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)


class SignalFields(NamedTuple):
    """The header of one signal, in the order of the standard.

    Attributes
    ----------
    label, transducer, unit : str
        What the signal is.
    physical_min, physical_max : object
        The physical range, as numbers or text of at most eight characters.
    digital_min, digital_max : int
        The digital range.
    filters : str
        The filters that the signal has been through.
    samples : int
        The number of samples in each record.
    reserved : str
        The reserved field.
    """

    label: str
    transducer: str
    unit: str
    physical_min: object
    physical_max: object
    digital_min: int
    digital_max: int
    filters: str
    samples: int
    reserved: str


def header(
    start: datetime | None,
    records: int,
    seconds: object,
    note_bytes: int,
    signals: Sequence[SignalFields] = (),
    sample_bytes: int = 2,
    maker: str | None = "",
) -> bytes:
    """Make the header of a file.

    Parameters
    ----------
    start : datetime or None
        The local time of the first sample.
    records : int
        The number of records.
    seconds : object
        The length of a record, as a number or as text.
    note_bytes : int
        The room for annotations in each record, after the signals. With 0, the file is plain EDF or BDF.
    signals : sequence of SignalFields
        The signals.
    sample_bytes : int
        2 for EDF, and 3 for BDF.
    maker : str or None
        Words to put after streamscore's name as the equipment. With None, or in a plain file, no equipment is named.

    Returns
    -------
    bytes
    """
    kind, half_range = "EDF" if sample_bytes == 2 else "BDF", 1 << (8 * sample_bytes - 1)
    every, variant, equipment = list(signals), "24BIT" if kind == "BDF" else "", "X"
    if note_bytes:
        samples = note_bytes // sample_bytes
        every.append(SignalFields(f"{kind} Annotations", "", "", -1, 1, -half_range, half_range - 1, "", samples, ""))
        variant = f"{kind}+C"
        equipment = "X" if maker is None else f"{EQUIPMENT} {maker}"
    if start and not 1985 <= start.year <= 2084:  # Two digits can say no other year.
        start = None
    date = f"{start.day:02}-{_MONTHS[start.month - 1]}-{start.year}" if start else "X"
    fields = [
        ("X X X X", 80),
        (f"Startdate {date} X X {equipment}", 80),
        (f"{start or UNDATED:%d.%m.%y%H.%M.%S}", 16),
        (256 * (len(every) + 1), 8),
        (variant, 44),
        (records, 8),
        (seconds, 8),
        (len(every), 4),
        *((signal[column], width) for column, width in enumerate(_SIGNAL_WIDTHS) for signal in every),
    ]
    return (b"0       " if kind == "EDF" else b"\xffBIOSEMI") + "".join(field(*each) for each in fields).encode("ascii")


def field(value: object, size: int) -> str:
    """Spell a `value` as printable ASCII of exactly this `size`."""
    text = unicodedata.normalize("NFKD", str(value)).replace("\u03bc", "u")
    if not (text.isascii() and text.isprintable()):
        text = "".join(each if " " <= each <= "~" else "_" for each in text if not unicodedata.combining(each))
    return text[:size].ljust(size)


def packed(digital: NDArray, sample_bytes: int) -> bytes:
    """Store the whole numbers in `digital` in `sample_bytes` each."""
    return np.ascontiguousarray(digital, "<i4").reshape(-1, 1).view(np.uint8)[:, :sample_bytes].tobytes()


def time_keeping(seconds: object) -> bytes:
    """Make the annotation that opens a record which starts at so many `seconds`."""
    return f"+{seconds}\x14\x14\0".encode()


def annotation(onset: float, duration: float, text: str) -> bytes:
    """Make one annotation from its `onset` and `duration` in seconds, and its `text`, which is cut to fit."""
    timing = f"+{onset:.3f}" + (f"\x15{duration:.3f}" if duration else "")
    return f"{timing}\x14{text.encode()[:LONGEST_TEXT].decode(errors='ignore')}\x14\0".encode()
