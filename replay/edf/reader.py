"""Read the samples and annotations of an EDF or BDF file from the disk, as they are asked for."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from datetime import timedelta
from itertools import islice, pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from replay.edf.header import ZERO_IS_MISSING, SignalHeader, read_header
from replay.edf.tal import Run, annotations_in, find_runs, record_onset
from replay.long_texts import join_texts
from replay.recording import (
    DAY,
    MAX_DURATION,
    MAX_GAP,
    Annotation,
    Recording,
    ReplayError,
    Samples,
    Signal,
    check_gaps,
    missing_note,
    unique,
)

BATCH_BYTES = 1 << 19  # Whole records are read this much at a time. Of a larger record, only the wanted part is read.
MOST_ANNOTATIONS = 2_000_000  # a week with a stage every 4 s, and a cue and an event every second


class EdfRecording(Recording):
    """An EDF or BDF file. It is open only during a read, so it needs no closing, and threads can share it.

    Parameters
    ----------
    path : Path
        The file.

    Attributes
    ----------
    header : Header
        Its layout, after repairs.
    """

    def __init__(self, path: Path) -> None:
        self.path, self.name = path, path.name
        self.header = header = read_header(path)
        self._stored = [signal for signal in header.signals if signal.samples and not signal.is_annotations]
        self._tals = [signal for signal in header.signals if signal.samples and signal.is_annotations]
        labels = unique(signal.label for signal in self._stored)
        self.signals = tuple(
            Signal(label, signal.unit, float(f"{signal.samples / header.record_seconds:.15g}"))
            for label, signal in zip(labels, self._stored, strict=True)
        )

        origin = record_onset(next(self._lists(self._tals[0], 1), b"")) if self._tals else 0.0
        self._origin = origin if abs(origin) <= MAX_DURATION else 0.0
        self.start = header.start and header.start + timedelta(seconds=self._origin)
        self._runs = self._find_runs()
        self.duration = self._runs[-1].onset + self._runs[-1].records * header.record_seconds

        notes = list(header.notes)
        for label, signal in zip(labels, self._stored, strict=True):
            if signal.label and label != signal.label:
                notes.append(f"a second {signal.label} is called {label}")
            if math.isnan(signal.gain):
                notes.append(f"{label} has no usable range, so its samples count as missing")
        if len(self._runs) > 1:
            paused = self.duration - header.records * header.record_seconds
            notes.append(missing_note(f"{paused:g}", len(self._runs) - 1))
        self.notes = tuple(notes)

    def annotations(self) -> list[Annotation]:
        """Return the annotations that have a readable time, in order. A text stored in parts is whole again."""
        lists = (tals for signal in self._tals for tals in self._lists(signal, self.header.records))
        found = (annotation for tals in lists for annotation in annotations_in(tals, self._origin))
        annotations = list(islice(found, MOST_ANNOTATIONS + 1))
        if len(annotations) > MOST_ANNOTATIONS:
            raise ReplayError(
                f"{self.name} has over {MOST_ANNOTATIONS:,} annotations, which is the limit. Export it with fewer."
            )
        return join_texts(sorted(annotations, key=lambda annotation: annotation.onset))

    def read(self, channels: Sequence[int], first: int, last: int) -> Samples:
        """Read samples in physical units, with NaN in gaps. See `Recording.read`."""
        signals, rate = [self._stored[channel] for channel in channels], self.signals[channels[0]].rate
        per_record = signals[0].samples
        result = np.empty((last - first, len(signals)))
        filled = first
        first_run = max(bisect_right(self._runs, first, key=lambda run: round(run.onset * rate)) - 1, 0)
        for run in islice(self._runs, first_run, None):
            begins = round(run.onset * rate)
            if begins >= last:
                break
            low, high = max(begins, filled), min(begins + run.records * per_record, last)
            if low < high:
                result[filled - first : low - first] = np.nan
                self._fill(result[low - first : high - first], signals, run.record * per_record + low - begins)
                filled = high
        result[filled - first :] = np.nan
        return result

    def _find_runs(self) -> list[Run]:
        """Find the stretches without a gap, and refuse gaps that are past the limits."""
        header = self.header
        if not (header.discontinuous and self._tals and self._stored):
            return [Run(0.0, 0, header.records)]
        onsets = np.fromiter(map(record_onset, self._lists(self._tals[0], header.records)), np.float64)
        runs = find_runs(onsets, header.record_seconds)
        longest = max((b.onset - a.onset - a.records * header.record_seconds for a, b in pairwise(runs)), default=0)
        if longest > MAX_GAP or runs[-1].onset > MAX_DURATION:
            raise ReplayError(
                f"{self.name} has gaps of up to {longest / DAY:,.1f} days; the limits are {MAX_GAP / DAY:g} days for "
                f"a gap and {MAX_DURATION / DAY:g} in all. Export each part as a file of its own."
            )
        recorded = header.records * header.record_seconds
        missing = runs[-1].onset + runs[-1].records * header.record_seconds - recorded
        check_gaps(self.name, missing, recorded, max(signal.rate for signal in self.signals))
        return runs

    def _bytes(self, position: int, count: int) -> NDArray[np.uint8]:
        """Read `count` bytes from a `position` after the header."""
        buffer = np.empty(count, np.uint8)
        try:
            with self.path.open("rb") as file:
                file.seek(self.header.header_bytes + position)
                whole = file.readinto(buffer.data) == count
        except OSError as error:
            raise ReplayError(f"{self.path} can no longer be read: {error.strerror}.") from None
        if not whole:
            raise ReplayError(f"{self.path} became shorter while it was being read. Try again on a copy.")
        return buffer

    def _pieces(self, signals: Sequence[SignalHeader], first: int, last: int) -> Iterator[list[NDArray[np.uint8]]]:
        """Yield the bytes of samples `first` up to `last` in batches: an array (records, bytes) for each signal."""
        size, width, each = self.header.record_bytes, self.header.sample_bytes, signals[0].samples
        while first < last:
            record, skip = divmod(first, each)
            records = 1 if skip else max(1, min((last - first) // each, BATCH_BYTES // size))
            samples = min(each - skip, last - first)
            spans = [(signal.offset + skip * width, samples * width) for signal in signals]
            if size > BATCH_BYTES:
                yield [self._bytes(record * size + at, count)[None] for at, count in spans]
            else:
                batch = self._bytes(record * size, records * size).reshape(records, size)
                yield [batch[:, at : at + count] for at, count in spans]
            first += records * samples

    def _lists(self, signal: SignalHeader, records: int) -> Iterator[bytes]:
        """Yield what an annotation signal holds in each of the first `records`."""
        for (piece,) in self._pieces([signal], 0, min(records, self.header.records) * signal.samples):
            yield from map(np.ndarray.tobytes, piece)

    def _fill(self, result: Samples, signals: Sequence[SignalHeader], first: int) -> None:
        """Fill `result` with calibrated samples from the stored sample `first` on."""
        row = 0
        for pieces in self._pieces(signals, first, first + len(result)):
            for column, (signal, piece) in enumerate(zip(signals, pieces, strict=True)):
                digital = _digital(piece, self.header.sample_bytes, signal).ravel()
                physical = digital * signal.gain
                if signal.reserved == ZERO_IS_MISSING:
                    physical[digital == 0] = np.nan
                np.add(physical, signal.zero, out=result[row : row + len(digital), column])
            row += len(digital)


def _digital(piece: NDArray[np.uint8], width: int, signal: SignalHeader) -> NDArray[np.integer]:
    """Turn stored bytes into whole numbers."""
    if width == 2:
        unsigned = signal.digital_min >= 0 and 1 << 15 < signal.digital_max < 1 << 16  # against the standard
        return piece.view("<u2" if unsigned else "<i2")
    return piece[:, 2::3].view(np.int8).astype(np.int32) << 16 | piece[:, 1::3].astype(np.int32) << 8 | piece[:, ::3]
