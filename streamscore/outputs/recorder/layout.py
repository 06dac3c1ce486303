"""The bytes of the EDF+ and BDF+ files that we record.

pyedflib holds annotations back until it closes and cannot append, so it cannot write a night that may be cut short.
"""

import math
import unicodedata
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

import numpy as np

from replay.edf import ZERO_IS_MISSING
from streamscore.core.arrays import Array
from streamscore.outputs.results.annotations import FIRST_DATE, MONTHS

EQUIPMENT = "streamscore"
LIMITS = {2: 32_000, 3: 8_000_000}  # by bytes in a sample; round, so that the physical range fits its 8 characters
SUFFIXES = {2: ".edf", 3: ".bdf"}
NOTE_BYTES = 120  # for annotations in each record
COUNT_AT = 236  # where the header has its number of records


@dataclass(frozen=True)
class Layout:
    labels: tuple[str, ...]
    units: tuple[str, ...]
    measured: tuple[bool, ...]
    """Whether digital 0 stands for a missing sample. On a trigger channel it cannot."""
    steps: tuple[float, ...]
    """Physical units in one digital step."""
    samples: int
    seconds: Decimal
    """These two are of one record."""
    start: datetime | None
    sample_bytes: int = 2

    @property
    def header_bytes(self) -> int:
        return 256 * (len(self.labels) + 2)

    @property
    def record_bytes(self) -> int:
        return self.samples * len(self.labels) * self.sample_bytes + NOTE_BYTES

    def header(self, records: int) -> bytes:
        kind, limit = SUFFIXES[self.sample_bytes][1:].upper(), LIMITS[self.sample_bytes]
        start, whole = self.start or FIRST_DATE, 1 << 8 * self.sample_bytes - 1
        date = f"{start.day:02}-{MONTHS[start.month - 1]}-{start.year}" if self.start else "X"
        main = ("X X X X", f"Startdate {date} X X {EQUIPMENT}", f"{start:%d.%m.%y%H.%M.%S}", self.header_bytes)
        main += (f"{kind}+C", records, self.seconds, len(self.labels) + 1)  # type: ignore[assignment]
        signals: list[tuple[object, ...]] = [
            (label, unit, _number(-step * limit), _number(step * limit), -limit, limit, self.samples, note)
            for label, unit, step, measured in zip(self.labels, self.units, self.steps, self.measured, strict=True)
            for note in [ZERO_IS_MISSING if measured else ""]
        ]
        signals.append((f"{kind} Annotations", "", -1, 1, -whole, whole - 1, NOTE_BYTES // self.sample_bytes, ""))
        text = "".join(field(value, size) for value, size in zip(main, (80, 80, 16, 8, 44, 8, 8, 4), strict=True))
        for column, (size, blank) in enumerate(((16, 80), (8, 0), (8, 0), (8, 0), (8, 0), (8, 80), (8, 0), (32, 0))):
            text += "".join(field(signal[column], size) for signal in signals) + " " * blank * len(signals)
        return (b"\xffBIOSEMI" if kind == "BDF" else b"0       ") + text.encode("ascii")

    def pack(self, digital: Array, notes: bytes) -> bytes:
        """One record, from (samples, channels) integers."""
        words = np.ascontiguousarray(digital.T, "<i4").reshape(-1, 1).view(np.uint8)
        return words[:, : self.sample_bytes].tobytes() + notes.ljust(NOTE_BYTES, b"\0")

    def unpack(self, record: bytes) -> tuple[Array, bytes]:
        words = np.zeros((self.samples * len(self.labels), 4), np.uint8)
        words[:, 4 - self.sample_bytes :] = np.frombuffer(record[:-NOTE_BYTES], np.uint8).reshape(len(words), -1)
        digital = words.view("<i4") >> 8 * (4 - self.sample_bytes)
        return digital.reshape(len(self.labels), -1).T, record[-NOTE_BYTES:]

    def time_keeping(self, record: int) -> bytes:
        return f"+{self.seconds * record:f}\x14\x14\0".encode()


def record_shape(rate: float) -> tuple[int, Decimal]:
    """Samples and seconds in a record of at most a second, as near to `rate` as the header's 8 characters allow."""
    shapes = ((n, round(n / rate, 6)) for n in range(math.floor(rate), math.floor(rate / 2), -1))
    samples, seconds = min(shapes, key=lambda shape: round(abs(shape[0] / shape[1] / rate - 1), 12))
    return samples, Decimal(f"{seconds:g}")


def annotation(onset: float, duration: float, text: str) -> bytes:
    """Cut short where needed, to fit in a record beside its time-keeping mark."""
    timing = f"+{onset:.3f}" + (f"\x15{duration:.3f}" if duration else "")
    return f"{timing}\x14{text.encode()[:64].decode(errors='ignore')}\x14\0".encode()


def field(value: object, size: int) -> str:
    """Printable ASCII of exactly this size."""
    text = unicodedata.normalize("NFKD", str(value)).replace("\u03bc", "u")
    plain = (each if " " <= each <= "~" else "_" for each in text if not unicodedata.combining(each))
    return "".join(plain)[:size].ljust(size)


def _number(value: float) -> str:
    plain = f"{Decimal(f'{value:.3g}'):f}"
    return plain if len(plain) <= 8 else f"{value:.1e}"
