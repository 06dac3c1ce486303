"""The recording as an output of a run: samples, with stages, gaps and marks as annotations."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from replay import open_recording
from replay.edf import read_header
from streamscore.core.arrays import Array
from streamscore.core.channels import Channel
from streamscore.core.epoch import Epoch
from streamscore.core.errors import StreamscoreError
from streamscore.core.event import Event, Level, Say
from streamscore.core.stage import Stage
from streamscore.outputs.base import Output
from streamscore.outputs.edf import EQUIPMENT, annotation, stage_text
from streamscore.outputs.recorder.digitiser import Digitiser
from streamscore.outputs.recorder.file import RecordFile, path_for
from streamscore.outputs.recorder.layout import LIMITS, SUFFIXES, Layout, record_shape

BACKLOG_BYTES = 256 << 20  # kept in memory while the disk is full; what comes after is recorded as missing
SHORTEST_GAP = 0.02  # s: shorter ones are in the samples, but would crowd out the annotations


def recording_paths(path: Path) -> list[Path]:
    """The names that a recording may come to have: it turns into BDF when its samples outgrow EDF."""
    if path.suffix.lower() not in SUFFIXES.values():
        raise StreamscoreError(f"A recording cannot be called {path.name}. End its name in .edf or .bdf.")
    return [path] if path.suffix.lower() == ".bdf" else [path.with_suffix(".bdf"), path]


def existing_recording(path: Path) -> Path | None:
    """The file to resume, if a whole record reached the disk."""
    found = [each for each in recording_paths(path) if each.is_file() and each.stat().st_size]
    newest = max(found, key=lambda each: each.stat().st_mtime, default=None)
    return newest if newest and read_header(newest).records else None


class Recorder(Output):
    keeps_file = True

    def __init__(self, path: Path, rate: float, channels: Sequence[Channel], unit: str | None, say: Say) -> None:
        self.name, self._path, self._rate, self._say = str(path), path, rate, say
        self.digitiser = digitiser = Digitiser(channels, unit)
        self.clock: float | None = None
        """Unix time of the first sample; set it before that is given."""
        measured, steps = tuple(digitiser.measured.tolist()), tuple(digitiser.steps.tolist())
        width = 3 if path.suffix.lower() == ".bdf" else 2
        self._layout = Layout(digitiser.labels, digitiser.units, measured, steps, *record_shape(rate), None, width)
        self._file: RecordFile | None = None
        self._record = np.empty((self._layout.samples, len(channels)))
        self._missing = np.full_like(self._record, np.nan)
        self._count = 0
        self._backlog: deque[Array] = deque()
        self._notes: list[bytes] = []
        self._known: set[bytes] = set()
        self._gap: int | None = None  # the sample at which the present one began
        self._clipped = False

    def resume(self, path: Path) -> None:
        """Go on with this file. Give its samples to `recall`, and its epochs to `epoch`, to restore lost notes."""
        header, old = read_header(path), open_recording(path)
        signals = header.signals[:-1]
        layout = replace(
            self._layout,
            steps=tuple(float(f"{signal.gain:.3g}") for signal in signals),
            start=header.start,
            sample_bytes=header.sample_bytes,
        )
        with path.open("rb") as file:
            if EQUIPMENT.encode() not in file.read(168):
                raise StreamscoreError(f"{path} was not recorded by streamscore, so it cannot be resumed.")
        shape = (tuple(signal.label for signal in signals), header.record_bytes, header.record_seconds)
        if shape != (layout.labels, layout.record_bytes, float(layout.seconds)):
            raise StreamscoreError(
                f"{path} has other channels or another rate than the source. Restore them, or record to a new file."
            )
        self._known = {annotation(note.onset, note.duration, note.text) for note in old.annotations()}
        self.digitiser.steps[:] = layout.steps
        self._file = RecordFile(path, layout, header.records)

    def recall(self, block: Array) -> None:
        self.digitiser.settle(np.count_nonzero(np.abs(np.diff(block, axis=0)) > 0, axis=0) > 0)
        self._note_gaps(block)
        self._count += len(block)

    def primed(self, blocks: Iterable[Array]) -> Iterator[Array]:
        """The same samples, with the first record's held back until they have set each channel's step."""
        blocks, first = iter(blocks), [self._record[:0]]
        for block in blocks:
            first.append(block)
            if sum(map(len, first)) >= len(self._record):
                break
        joined = np.concatenate(first)
        if not self._count:
            self.digitiser.learn(joined[: len(self._record)])
        yield joined
        yield from blocks

    def samples(self, block: Array) -> None:
        self._note_gaps(block)
        self._gather(block)
        self._write_backlog()

    def epoch(self, epoch: Epoch) -> None:
        self._note(epoch.onset, epoch.duration, stage_text(epoch.stage))

    def event(self, event: Event) -> None:
        if event.level is Level.MARK:
            self._note(event.onset, 0, event.text)

    def close(self, settled: Sequence[Stage]) -> None:
        self._gather(padding := self._missing[: -self._count % len(self._record)])
        self._count -= len(padding)
        self._end_gap(self._count)
        try:
            self._write_backlog()
        finally:
            if self._file:
                self._file.insert(self._notes)
                self._file.close()

    def _gather(self, block: Array) -> None:
        while len(block):
            filled = self._count % len(self._record)
            taken, block = block[: len(self._record) - filled], block[len(self._record) - filled :]
            self._record[filled : filled + len(taken)] = taken
            self._count += len(taken)
            if self._count % len(self._record) == 0:
                room = len(self._backlog) * self._record.nbytes < BACKLOG_BYTES
                self._backlog.append(self._record.copy() if room else self._missing)

    def _write_backlog(self) -> None:
        while self._backlog:
            self.digitiser.learn(self._backlog[0])
            digital = self.digitiser.digital(self._backlog[0])
            peak = np.abs(digital).max()
            if peak > LIMITS[3] and not self._clipped:
                self._clipped = True
                self._say("Some samples lie beyond even BDF's range, and are clipped in the recording", Level.ALARM)
            self._file_for(peak).append(np.clip(digital, -LIMITS[3], LIMITS[3]), self._notes)
            self._backlog.popleft()

    def _file_for(self, peak: float) -> RecordFile:
        """The file, made or converted so that it can hold a record with this largest digital value."""
        steps = tuple(self.digitiser.steps.tolist())
        start = None if self.clock is None else datetime.fromtimestamp(round(self.clock))
        old = self._file.layout if self._file else replace(self._layout, start=start)
        layout = replace(old, steps=steps, sample_bytes=3 if peak > LIMITS[2] else old.sample_bytes)
        if self._file is None:
            self._file = RecordFile(path_for(self._path, layout), layout)
        elif layout != old:
            wide = self.digitiser.largest_digital > LIMITS[2]
            self._file.convert(layout := replace(layout, sample_bytes=3) if wide else layout)
        if layout.sample_bytes != old.sample_bytes:
            self._say(f"The signal outgrows EDF's range, so the recording is {self._file.path}", Level.NOTE)
        return self._file

    def _note_gaps(self, block: Array) -> None:
        absent = np.count_nonzero(np.isfinite(block), axis=1) == 0
        if self._gap is not None or absent.any():
            for edge in np.flatnonzero(np.diff(absent, prepend=self._gap is not None)).tolist():
                if absent[edge]:
                    self._gap = self._count + edge
                else:
                    self._end_gap(self._count + edge)

    def _end_gap(self, sample: int) -> None:
        if self._gap is not None and sample - self._gap >= SHORTEST_GAP * self._rate:
            self._note(self._gap / self._rate, (sample - self._gap) / self._rate, "gap")
        self._gap = None

    def _note(self, onset: float, duration: float, text: str) -> None:
        if (note := annotation(onset, duration, text)) not in self._known:
            self._notes.append(note)
