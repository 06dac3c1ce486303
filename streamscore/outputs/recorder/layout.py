"""The layout of a recording: its header, and the bytes of its records."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

import numpy as np

from replay import writing as edf
from replay.edf import ZERO_IS_MISSING
from replay.resample import HOLD_BELOW
from streamscore.core.arrays import Array
from streamscore.outputs.recorder.signals import Stored

# Both are by the number of bytes in a sample. The limits are round, so that a physical range fits its 8 characters.
LIMITS = {2: 32_000, 3: 8_000_000}
SUFFIXES = {2: ".edf", 3: ".bdf"}

# The room for annotations in each record at the start. The file is written again with more if that proves too little.
# That takes long for a large file, so one with large records starts with room for the longest single annotation.
NOTE_BYTES, WIDE_NOTE_BYTES = 120, 600
WIDE_RECORD_SAMPLES = 3000

ADVISED_RECORD_BYTES = 61_440  # by the EDF specification; some programs refuse more
RECORD_SECONDS = (1.0, 0.5, 0.25, 0.2, 0.125, 0.1, 0.05, 0.04, 0.025, 0.02, 0.01)


@dataclass(frozen=True)
class Layout:
    """What a recording's header says.

    Attributes
    ----------
    signals : tuple of Stored
    steps : tuple of float
        For each signal, the physical value of one digital step.
    counts : tuple of int
        For each signal, the number of samples in a record.
    seconds : Decimal
        The duration of a record.
    start : datetime or None
        The local time of the first sample.
    sample_bytes : int
        2 for EDF, and 3 for BDF.
    note_bytes : int
        The room for annotations in a record. It is a multiple of both sample sizes.
    """

    signals: tuple[Stored, ...]
    steps: tuple[float, ...]
    counts: tuple[int, ...]
    seconds: Decimal
    start: datetime | None
    sample_bytes: int = 2
    note_bytes: int = NOTE_BYTES

    @property
    def header_bytes(self) -> int:
        """The size of the header, which also describes the annotation signal."""
        return 256 * (len(self.signals) + 2)

    @property
    def record_bytes(self) -> int:
        """The size of a record, with its annotations."""
        return sum(self.counts) * self.sample_bytes + self.note_bytes

    def header(self, records: int) -> bytes:
        """Return the header of a file with this number of records."""
        limit, fields = LIMITS[self.sample_bytes], []
        for signal, step, count in zip(self.signals, self.steps, self.counts, strict=True):
            ranges = (_eight_characters(-step * limit), _eight_characters(step * limit), -limit, limit)
            reserved = ZERO_IS_MISSING if signal.is_electrode else ""
            fields.append(edf.SignalFields(signal.label, "", signal.unit, *ranges, "", count, reserved))
        return edf.header(self.start, records, self.seconds, self.note_bytes, fields, self.sample_bytes)

    def pack(self, digital: Array, notes: bytes) -> bytes:
        """Return the bytes of a record with these integers and annotations."""
        return edf.packed(digital, self.sample_bytes) + notes.ljust(self.note_bytes, b"\0")

    def unpack(self, record: bytes) -> tuple[Array, bytes]:
        """Split the bytes of a record into its integers and its annotations."""
        samples, notes = record[: -self.note_bytes], record[-self.note_bytes :]
        # Each sample goes into the high bytes of an int32, so that shifting it down keeps its sign.
        words = np.zeros((sum(self.counts), 4), np.uint8)
        words[:, 4 - self.sample_bytes :] = np.frombuffer(samples, np.uint8).reshape(len(words), -1)
        return words.view("<i4")[:, 0] >> (8 * (4 - self.sample_bytes)), notes

    def time_keeping(self, record: int) -> bytes:
        """Return the annotation that says when the record with this index starts."""
        return edf.time_keeping(f"{self.seconds * record:f}")


def first_note_bytes(counts: Sequence[int]) -> int:
    """Return the room for annotations that a new file gets, given each signal's `counts` of samples in a record."""
    return WIDE_NOTE_BYTES if sum(counts) >= WIDE_RECORD_SAMPLES else NOTE_BYTES


def record_shape(rate: float, channel_rates: Sequence[float] = ()) -> tuple[int, Decimal]:
    """Choose the length of a record: a second, or less where a second would be larger than EDF advises.

    Parameters
    ----------
    rate : float
        The main rate in Hz.
    channel_rates : sequence of float
        The rate at which each channel is stored.

    Returns
    -------
    samples : int
        The number of samples at the main rate.
    seconds : Decimal
        The duration. The two give `rate` as exactly as the header's 8 characters allow.
    """
    most = max(math.floor(rate * _longest_record(channel_rates) + 1e-9), 1)
    shapes = [(count, round(count / rate, 6)) for count in range(most, most // 2, -1)]
    samples, seconds = min(shapes, key=lambda shape: round(abs(shape[0] / shape[1] / rate - 1), 12))
    return samples, Decimal(f"{seconds:g}")


def _longest_record(channel_rates: Sequence[float]) -> float:
    """Return the longest duration whose record has the advised size, even as BDF, and that keeps the rates exact."""
    # A slow reading, such as SpO2, may be repeated. A waveform must have a whole number of samples in a record.
    whole_rates = {rate for rate in channel_rates if rate >= HOLD_BELOW and rate == round(rate)}
    exact = [each for each in RECORD_SECONDS if all(round(rate * each, 6).is_integer() for rate in whole_rates)]
    for seconds in exact:
        if 3 * sum(math.ceil(rate * seconds) for rate in channel_rates) + WIDE_NOTE_BYTES <= ADVISED_RECORD_BYTES:
            return seconds
    return exact[-1]


def _eight_characters(value: float) -> str:
    """Write a number so that it fits a field of the header."""
    plain = f"{Decimal(f'{value:.3g}'):f}"
    return plain if len(plain) <= 8 else f"{value:.1e}"
