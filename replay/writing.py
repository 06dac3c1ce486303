"""The bytes of EDF and BDF, for every file that we write.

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
    """A signal's header, in the order of the standard."""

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
    maker: str = "",
) -> bytes:
    """The annotations, with `note_bytes` in each record, follow the signals. Without any, it is plain EDF."""
    kind, whole = "EDF" if sample_bytes == 2 else "BDF", 1 << 8 * sample_bytes - 1
    notes = SignalFields(f"{kind} Annotations", "", "", -1, 1, -whole, whole - 1, "", note_bytes // sample_bytes, "")
    start = start if start and 1985 <= start.year <= 2084 else None  # all that two digits can say
    date = f"{start.day:02}-{_MONTHS[start.month - 1]}-{start.year}" if start else "X"
    every = (*signals, notes) if note_bytes else signals
    fields = [
        ("X X X X", 80),
        (f"Startdate {date} X X {f'{EQUIPMENT} {maker}' if note_bytes else 'X'}", 80),
        (f"{start or UNDATED:%d.%m.%y%H.%M.%S}", 16),
        (256 * (len(every) + 1), 8),
        (f"{kind}+C" if note_bytes else "24BIT" * (kind == "BDF"), 44),
        (records, 8),
        (seconds, 8),
        (len(every), 4),
        *((signal[column], width) for column, width in enumerate(_SIGNAL_WIDTHS) for signal in every),
    ]
    return (b"0       " if kind == "EDF" else b"\xffBIOSEMI") + "".join(field(*each) for each in fields).encode("ascii")


def field(value: object, size: int) -> str:
    """Printable ASCII of exactly this size."""
    text = unicodedata.normalize("NFKD", str(value)).replace("\u03bc", "u")
    if not (text.isascii() and text.isprintable()):
        text = "".join(each if " " <= each <= "~" else "_" for each in text if not unicodedata.combining(each))
    return text[:size].ljust(size)


def packed(digital: NDArray, sample_bytes: int) -> bytes:
    """Whole numbers in this many bytes each."""
    return np.ascontiguousarray(digital, "<i4").reshape(-1, 1).view(np.uint8)[:, :sample_bytes].tobytes()


def time_keeping(seconds: object) -> bytes:
    """The annotation that opens a record."""
    return f"+{seconds}\x14\x14\0".encode()


def annotation(onset: float, duration: float, text: str) -> bytes:
    """One annotation, with its text cut to fit."""
    timing = f"+{onset:.3f}" + (f"\x15{duration:.3f}" if duration else "")
    return f"{timing}\x14{text.encode()[:LONGEST_TEXT].decode(errors='ignore')}\x14\0".encode()
