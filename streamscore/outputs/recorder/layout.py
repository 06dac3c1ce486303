"""The layout of a recording, and the bytes of its records."""

import math
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

import numpy as np

from replay.edf import ZERO_IS_MISSING
from streamscore.core.arrays import Array
from streamscore.outputs import edf

LIMITS = {2: 32_000, 3: 8_000_000}  # by bytes in a sample; round, so that the physical range fits its 8 characters
SUFFIXES = {2: ".edf", 3: ".bdf"}
NOTE_BYTES = 120  # for annotations in each record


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
        limit = LIMITS[self.sample_bytes]
        signals = []
        for label, unit, step, measured in zip(self.labels, self.units, self.steps, self.measured, strict=True):
            ranges = (_number(-step * limit), _number(step * limit), -limit, limit)
            signals.append(edf.SignalFields(label, "", unit, *ranges, "", self.samples, ZERO_IS_MISSING * measured))
        return edf.header(self.start, records, self.seconds, NOTE_BYTES, signals, self.sample_bytes)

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
        return edf.time_keeping(f"{self.seconds * record:f}")


def record_shape(rate: float) -> tuple[int, Decimal]:
    """Samples and seconds in a record of at most a second, as near to `rate` as the header's 8 characters allow."""
    shapes = ((n, round(n / rate, 6)) for n in range(math.floor(rate), math.floor(rate / 2), -1))
    samples, seconds = min(shapes, key=lambda shape: round(abs(shape[0] / shape[1] / rate - 1), 12))
    return samples, Decimal(f"{seconds:g}")


def _number(value: float) -> str:
    plain = f"{Decimal(f'{value:.3g}'):f}"
    return plain if len(plain) <= 8 else f"{value:.1e}"
