"""The recording as an output of a run: samples, with stages, gaps and marks as annotations."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from replay import open_recording
from replay.edf import read_header
from replay.writing import annotation
from streamscore.core.arrays import Array
from streamscore.core.blocks import Block, missing
from streamscore.core.channels import Channel
from streamscore.core.epoch import Epoch
from streamscore.core.errors import StreamscoreError
from streamscore.core.event import Event, Level, Say
from streamscore.core.provenance import MAKER, Provenance
from streamscore.core.stage import Stage
from streamscore.outputs.base import Output
from streamscore.outputs.recorder.digitiser import Digitiser
from streamscore.outputs.recorder.file import RecordFile, path_for
from streamscore.outputs.recorder.layout import SUFFIXES, Layout, record_shape
from streamscore.outputs.recorder.records import Cutter
from streamscore.outputs.recorder.signals import stored
from streamscore.outputs.results.annotations import stage_text

BACKLOG_BYTES = 256 << 20  # kept in memory while the disk is full; what comes after is recorded as missing
SHORTEST_GAP = 0.02  # s: shorter ones are in the samples, but would crowd out the annotations
RETRY_RECORDS = 60  # between attempts to write the file anew, on a disk without room for a copy


def recording_paths(path: Path) -> list[Path]:
    """The names that a recording may come to have: it turns into BDF when its samples outgrow EDF."""
    if path.suffix.lower() not in SUFFIXES.values():
        raise StreamscoreError(f"A recording cannot be called {path.name}. End its name in .edf or .bdf.")
    return [path] if path.suffix.lower() == ".bdf" else [path.with_suffix(".bdf"), path]


def existing_recording(path: Path) -> Path | None:
    """The file to resume, if a whole record reached the disk."""
    found = [each for each in recording_paths(path) if each.is_file() and each.stat().st_size]
    newest = max(found, key=lambda each: each.stat().st_mtime, default=None)
    for each in found:
        with each.open("rb") as file:
            if f"X X {MAKER}".encode() not in file.read(168):
                raise StreamscoreError(f"{each} was not recorded by streamscore, so it cannot be resumed.")
    return newest if newest and read_header(newest).records else None


class Recorder(Output):
    """Writes every channel to `path`. With `own_rates` it takes a `MultiRateBlock`, and keeps each channel's rate."""

    keeps_file = True

    def __init__(
        self,
        path: Path,
        rate: float,
        channels: Sequence[Channel],
        unit: str | None,
        say: Say,
        *,
        own_rates: bool = False,
        made_by: Provenance | None = None,
        get_clock: Callable[[], float | None] | None = None,
    ) -> None:
        self.name, self._path, self._rate, self._channels, self._say = str(path), path, rate, channels, say
        self.clock: float | None = None
        """Unix time of the first sample; set it before that is given."""
        self._get_clock = get_clock
        self._signals = stored(channels, unit)
        self._start(own_rates, 3 if path.suffix.lower() == ".bdf" else 2)
        self._file: RecordFile | None = None
        self._backlog: deque[Array] = deque()
        self._fitted: Array | None = None  # the first of them, as integers
        self._late: deque[tuple[int, Array]] = deque()
        self._notes: list[bytes] = []
        self._known: set[bytes] = set()
        self._gap: int | None = None  # the sample at which the present one began
        self._frozen = 0  # the record up to which the steps cannot change
        self._told: set[str] = set()
        self._made_by = made_by

    def resume(self, path: Path) -> None:
        """Go on with this file. Give its samples to `recall`, and its epochs to `epoch`, to restore lost notes."""
        existing_recording(path)
        header, old = read_header(path), open_recording(path)
        signals = header.signals[:-1]
        # The first release stored every channel at the main rate.
        self._start(self.own_rates and len({signal.samples for signal in signals}) > 1, header.sample_bytes)
        steps = tuple(float(f"{signal.gain:.3g}") for signal in signals)
        layout = replace(self._layout, steps=steps, start=header.start)
        shape = (tuple(signal.label for signal in signals), header.record_bytes, header.record_seconds)
        if shape != (tuple(each.label for each in self._signals), layout.record_bytes, float(layout.seconds)):
            raise StreamscoreError(
                f"{path} has other channels or another rate than the source. Restore them, or record to a new file."
            )
        self._known = {annotation(note.onset, note.duration, note.text) for note in old.annotations()}
        self._digitiser.steps[:] = steps
        self._file = RecordFile(path, layout, header.records)

    def recall(self, block: Block) -> None:
        """Samples that the file already holds."""
        self._note_gaps(np.asarray(block))
        for record in self._cutter.push(block):
            self._digitiser.recall(record)

    def primed(self, blocks: Iterable[Array]) -> Iterator[Array]:
        """The same samples. None has to be held back, since a step can change at any time."""
        return iter(blocks)

    def samples(self, block: Block) -> None:
        """Write the records that these complete."""
        self._note_gaps(np.asarray(block))
        self._gather(block)
        self._write_backlog()

    def mend(self, first: int, samples: Array) -> None:
        """From any thread: samples that came after their places had been given as missing."""
        if sum(each.nbytes for _, each in list(self._late)) < BACKLOG_BYTES // 4:
            self._late.append((first, samples))

    def epoch(self, epoch: Epoch) -> None:
        """Note its stage."""
        self.annotate(epoch.onset, epoch.duration, stage_text(epoch.stage))

    def event(self, event: Event) -> None:
        """Note it, if it belongs to the night."""
        if event.level is Level.MARK:
            self.annotate(event.onset, 0, event.text)

    def annotate(self, onset: float, duration: float, text: str) -> None:
        """Add an annotation, unless the file had it before a resume."""
        if (note := annotation(onset, duration, text)) not in self._known:
            self._notes.append(note)

    def close(self, settled: Sequence[Stage]) -> None:
        """Fill up the last record, and write every note."""
        count = self._cutter.count
        self._gather(missing(count, -count % self._cutter.size, self._channels, self._rate, self.own_rates))
        self._end_gap(count)
        try:
            self._write_backlog()
        finally:
            if self._file:
                self._file.insert(self._notes)
                self._file.close()

    def _start(self, own_rates: bool, sample_bytes: int) -> None:
        size, seconds = record_shape(self._rate)
        self.own_rates, self._cutter = own_rates, Cutter(self._channels, self._rate, size, own_rates)
        counts = tuple(self._cutter.counts)
        self._digitiser = Digitiser(self._signals, counts, sample_bytes)
        self._layout = Layout(tuple(self._signals), (), counts, seconds, None, sample_bytes)
        self._missing = np.full(sum(counts), np.nan)

    def _gather(self, block: Block) -> None:
        for record in self._cutter.push(block):
            room = len(self._backlog) * record.nbytes < BACKLOG_BYTES
            self._backlog.append(record if room else self._missing)

    def _write_backlog(self) -> None:
        while self._backlog:
            if self._fitted is None:
                self._fitted = self._fit(self._backlog[0])
            self._file_for_steps().append(self._fitted, self._notes)
            self._fitted = None
            self._backlog.popleft()
        size = self._cutter.size
        while self._late and self._file and self._late[0][0] // size < self._file.records:
            first, samples = self._late[0]
            room = size - first % size
            record = self._cutter.spread(first % size, samples[:room])
            self._file.mend(first // size, self._digitiser.digital(record), np.isfinite(record))
            self._late.popleft()
            self._late.extendleft([(first + room, samples[room:])] if len(samples) > room else [])

    def _fit(self, record: Array) -> Array:
        """Its integers, once the file has been written anew for any change of steps."""
        digitiser, file = self._digitiser, self._file
        done = file.records if file else 0
        onset = done * float(self._layout.seconds)
        for word in self._made_by.words() if self._made_by else ():
            self.annotate(onset, 0, f"{MAKER} {word}")
        self._made_by = None
        digital, notes = digitiser.fit(record, frozen=done < self._frozen)
        if file and (layout := self._present(file.layout)) != file.layout:
            old = file.layout
            try:
                file.convert(layout)
            except OSError:
                digitiser.steps[:], digitiser.sample_bytes = file.layout.steps, file.layout.sample_bytes
                digital, notes = digitiser.fit(record, frozen=True)
                self._frozen = done + RETRY_RECORDS
            self._tell_width(old)
        for text in notes:
            self.annotate(onset, 0, text)
            self._once(f"No one range holds the whole night. In the recording, {text}", "shifted")
        if digitiser.clipped:
            self._once("Some samples lie beyond even BDF's range, and are clipped in the recording", "clipped")
        return digital

    def _present(self, layout: Layout) -> Layout:
        return replace(layout, steps=tuple(self._digitiser.steps.tolist()), sample_bytes=self._digitiser.sample_bytes)

    def _file_for_steps(self) -> RecordFile:
        clock = self._get_clock() if self._get_clock else self.clock
        start = None if clock is None else datetime.fromtimestamp(round(clock))
        if self._file is None:
            layout = replace(self._present(self._layout), start=start)
            self._file = RecordFile(path_for(self._path, layout), layout)
            self._tell_width(self._layout)
        elif start and self._file.layout.start and abs((start - self._file.layout.start).total_seconds()) > 1:
            self._file.date(start)
        return self._file

    def _tell_width(self, before: Layout) -> None:
        if self._file and self._file.layout.sample_bytes != before.sample_bytes:
            self._say(f"The signal outgrows EDF's range, so the recording is {self._file.path}", Level.NOTE)

    def _once(self, alarm: str, key: str) -> None:
        if key not in self._told:
            self._told.add(key)
            self._say(alarm, Level.ALARM)

    def _note_gaps(self, block: Array) -> None:
        absent = np.count_nonzero(np.isfinite(block), axis=1) == 0
        if self._gap is not None or absent.any():
            for edge in np.flatnonzero(np.diff(absent, prepend=self._gap is not None)).tolist():
                if absent[edge]:
                    self._gap = self._cutter.count + edge
                else:
                    self._end_gap(self._cutter.count + edge)

    def _end_gap(self, sample: int) -> None:
        if self._gap is not None and sample - self._gap >= SHORTEST_GAP * self._rate:
            self.annotate(self._gap / self._rate, (sample - self._gap) / self._rate, "gap")
        self._gap = None
