"""The layout of a recording, and the bytes of its records."""

import math
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

import numpy as np

from replay import writing as edf
from replay.edf import ZERO_IS_MISSING
from streamscore.core.arrays import Array
from streamscore.outputs.recorder.signals import Stored

LIMITS = {2: 32_000, 3: 8_000_000}  # by bytes in a sample; round, so that the physical range fits its 8 characters
SUFFIXES = {2: ".edf", 3: ".bdf"}
NOTE_BYTES = 120  # for annotations in each record


@dataclass(frozen=True)
class Layout:
    """What the header says."""

    signals: tuple[Stored, ...]
    steps: tuple[float, ...]
    """Physical units in one digital step."""
    counts: tuple[int, ...]
    seconds: Decimal
    """These two are of one record: each signal's samples, and its length."""
    start: datetime | None
    sample_bytes: int = 2

    @property
    def header_bytes(self) -> int:
        """With the annotation signal's part."""
        return 256 * (len(self.signals) + 2)

    @property
    def record_bytes(self) -> int:
        """With the annotations."""
        return sum(self.counts) * self.sample_bytes + NOTE_BYTES

    def header(self, records: int) -> bytes:
        """For a file of so many records."""
        limit, fields = LIMITS[self.sample_bytes], []
        for (label, unit, measured, _), step, count in zip(self.signals, self.steps, self.counts, strict=True):
            ranges = (_number(-step * limit), _number(step * limit), -limit, limit)
            fields.append(edf.SignalFields(label, "", unit, *ranges, "", count, ZERO_IS_MISSING * measured))
        return edf.header(self.start, records, self.seconds, NOTE_BYTES, fields, self.sample_bytes)

    def pack(self, digital: Array, notes: bytes) -> bytes:
        """One record, from its integers."""
        return edf.packed(digital, self.sample_bytes) + notes.ljust(NOTE_BYTES, b"\0")

    def unpack(self, record: bytes) -> tuple[Array, bytes]:
        """Its integers and its annotations."""
        words = np.zeros((sum(self.counts), 4), np.uint8)
        words[:, 4 - self.sample_bytes :] = np.frombuffer(record[:-NOTE_BYTES], np.uint8).reshape(len(words), -1)
        return words.view("<i4")[:, 0] >> 8 * (4 - self.sample_bytes), record[-NOTE_BYTES:]

    def time_keeping(self, record: int) -> bytes:
        """The annotation that says when a record starts."""
        return edf.time_keeping(f"{self.seconds * record:f}")


def record_shape(rate: float) -> tuple[int, Decimal]:
    """Samples and seconds in a record of at most a second, as near to `rate` as the header's 8 characters allow."""
    shapes = ((n, round(n / rate, 6)) for n in range(math.floor(rate), math.floor(rate / 2), -1))
    samples, seconds = min(shapes, key=lambda shape: round(abs(shape[0] / shape[1] / rate - 1), 12))
    return samples, Decimal(f"{seconds:g}")


def _number(value: float) -> str:
    plain = f"{Decimal(f'{value:.3g}'):f}"
    return plain if len(plain) <= 8 else f"{value:.1e}"
