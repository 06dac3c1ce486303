"""The recording as an output of a run: the samples, with stages, gaps and marks as annotations."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from replay.edf import read_header
from replay.recording import unique
from replay.rescaled import Rescaling, RescalingChange
from streamscore.core.arrays import Array
from streamscore.core.blocks import Block, missing
from streamscore.core.channels import Channel
from streamscore.core.epoch import Epoch
from streamscore.core.errors import StreamscoreError, describe_error, log_error
from streamscore.core.event import Event, Level, Say
from streamscore.core.provenance import MAKER, Provenance
from streamscore.core.stage import Stage
from streamscore.core.text import counted
from streamscore.outputs.base import Output
from streamscore.outputs.recorder.annotations import encode_annotation
from streamscore.outputs.recorder.digitiser import LASTING, Digitiser
from streamscore.outputs.recorder.file import RecordFile, path_for
from streamscore.outputs.recorder.layout import SUFFIXES, Layout, first_note_bytes, record_shape
from streamscore.outputs.recorder.records import Cutter
from streamscore.outputs.recorder.resuming import read_earlier
from streamscore.outputs.recorder.signals import stored
from streamscore.outputs.results.annotations import stage_text

BACKLOG_BYTES = 256 << 20  # of samples are kept in memory while the disk is full; later ones are recorded as missing
LATE_BYTES = 64 << 20  # of late samples may wait to be put into their gap
SHORTEST_GAP = 0.02  # s. A shorter gap is in the samples, but gets no annotation.
RETRY_SECONDS = 60.0  # of signal between attempts to write the file again, on a disk without room for a copy
RECENT_RECORDS = 60  # may take annotations that do not fit into the newest record
LONGEST_NOTE_WAIT = 10.0  # s of signal for which annotations may wait for room, before every record gets more
TIME_KEEPING_BYTES = 24  # the most that a record's own onset takes of its room for annotations


def recording_paths(path: Path) -> list[Path]:
    """List the names that a recording may come to have. It becomes BDF if its samples outgrow EDF.

    Parameters
    ----------
    path : Path
        The name that the user gave.

    Returns
    -------
    list of Path

    Raises
    ------
    StreamscoreError
        If the name ends in neither `.edf` nor `.bdf`.
    """
    if path.suffix.lower() not in SUFFIXES.values():
        raise StreamscoreError(f"A recording cannot be called {path.name}. End its name in .edf or .bdf.")
    return [path] if path.suffix.lower() == ".bdf" else [path.with_suffix(".bdf"), path]


def existing_recording(path: Path) -> Path | None:
    """Find the file that a run has recorded to.

    Parameters
    ----------
    path : Path
        The name that the user gave.

    Returns
    -------
    Path or None
        The file under either of its names, or None unless a whole record has reached the disk.

    Raises
    ------
    StreamscoreError
        If another program made the file.
    """
    found = [each for each in recording_paths(path) if each.is_file() and each.stat().st_size]
    for each in found:
        with each.open("rb") as file:
            if f"X X {MAKER}".encode() not in file.read(168):
                raise StreamscoreError(f"{each} was not recorded by streamscore, so it cannot be resumed.")
    newest = max(found, key=lambda each: each.stat().st_mtime, default=None)
    return newest if newest and read_header(newest).records else None


class Recorder(Output):
    """Write every channel to an EDF+ or BDF+ file that is valid after every record.

    Parameters
    ----------
    path : Path
        The file to write. It is created with the first record.
    rate : float
        The source's main rate in Hz.
    channels : sequence of Channel
    unit : str or None
        The electrodes' unit, if the user gave one.
    say : callable
        Receives the text and the level of each message.
    own_rates : bool
        Whether the blocks are `MultiRateBlock`, and each channel is stored at its own rate.
    made_by : Provenance, optional
        How the night is scored. It is stored as annotations.
    get_clock : callable, optional
        Returns the Unix time of the first sample. Without it, the attribute `clock` is used.
    """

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
        self.own_rates, self._made_by = own_rates, made_by
        self.clock: float | None = None
        self._get_clock = get_clock or (lambda: self.clock)
        self._signals = stored(channels, unit)

        size, seconds = record_shape(rate, [(own_rates and channel.rate) or rate for channel in channels])
        self._cutter = Cutter(channels, rate, size, own_rates)
        counts, sample_bytes = tuple(self._cutter.counts), 3 if path.suffix.lower() == ".bdf" else 2
        self._digitiser = Digitiser(self._signals, counts, sample_bytes)
        self._first_layout = Layout(
            tuple(self._signals), (), counts, seconds, None, sample_bytes, first_note_bytes(counts)
        )
        self._file: RecordFile | None = None

        self._backlog: deque[Array] = deque()  # records that have not been written
        self._digitised: Array | None = None  # the first of them as integers, kept for the next attempt
        self._late: deque[tuple[int, Array]] = deque()
        self._notes: deque[bytes] = deque()  # annotations that have not been written
        self._notes_wait_since = 0.0  # the onset of the last record after which no annotation was waiting
        self._gap_start: int | None = None  # the sample at which the present gap began
        self._convert_after = 0.0  # the onset before which the file is not written again
        self._alarms_raised: set[str] = set()

        # These describe the file that is being resumed.
        self._earlier_notes: set[bytes] = set()
        self._earlier_rescalings: deque[RescalingChange] = deque()
        self._recall_weight = 1

    def resume(self, path: Path) -> None:
        """Go on with a file. Then give its samples to `recall`, and its epochs to `epoch`.

        Parameters
        ----------
        path : Path
            The file that `existing_recording` found.

        Raises
        ------
        StreamscoreError
            If the file does not fit the source. It is then left as it was.
        """
        existing_recording(path)
        earlier = read_earlier(path, self._rate, self._channels, self._signals, self.own_rates)
        layout = self._first_layout = earlier.layout
        self.own_rates = earlier.own_rates
        self._cutter = Cutter(self._channels, self._rate, earlier.record_size, earlier.own_rates)
        self._digitiser = Digitiser(self._signals, layout.counts, layout.sample_bytes)
        self._digitiser.steps[:] = layout.steps
        self._earlier_notes, self._earlier_rescalings = earlier.annotations, deque(earlier.rescalings)
        if self._made_by and earlier.unit != self._made_by.unit:
            # The new samples may be a million times larger. However short the old part is, it is no passing fault.
            self._recall_weight = LASTING
        self._file = RecordFile(path, layout, self._say, earlier.records)
        self._notes_wait_since = self._onset

    def recall(self, block: Block) -> None:
        """Take note of samples that a resumed file already holds, in the source's units and with no rescaling."""
        self._note_gaps(np.asarray(block))
        changes, digitiser = self._earlier_rescalings, self._digitiser
        for number, record in enumerate(self._cutter.push(block), self._cutter.count // self._cutter.size):
            while changes and changes[0].record <= number:
                _, channel, rescaling = changes.popleft()
                digitiser.rescalings[channel] = rescaling
                if rescaling == Rescaling():
                    del digitiser.rescalings[channel]
            digitiser.recall(record, self._recall_weight)

    def primed(self, blocks: Iterable[Array]) -> Iterator[Array]:
        """Return the same blocks. The first release held some back here, to choose the steps."""
        return iter(blocks)

    def samples(self, block: Block) -> None:
        """Write the records that a block completes. After an OSError they wait, and a later call writes them."""
        self._note_gaps(np.asarray(block))
        self._add_to_backlog(block)
        self._write_backlog()

    def mend(self, first: int, samples: Array) -> None:
        """Queue samples, from the index `first` on, that were recorded as missing. Any thread may call this."""
        if sum(each.nbytes for _, each in list(self._late)) < LATE_BYTES:
            self._late.append((first, samples))

    def epoch(self, epoch: Epoch) -> None:
        """Annotate an epoch's stage."""
        self.annotate(epoch.onset, epoch.duration, stage_text(epoch.stage))

    def event(self, event: Event) -> None:
        """Annotate an event, if it belongs to the night itself."""
        if event.level is Level.MARK:
            self.annotate(event.onset, 0, event.text)

    def annotate(self, onset: float, duration: float, text: str) -> None:
        """Queue an annotation, unless a resumed file has it. Any thread may call this, and it never waits.

        Parameters
        ----------
        onset, duration : float
            In seconds.
        text : str
            Of any length.
        """
        for note in encode_annotation(onset, duration, text):
            if note not in self._earlier_notes:
                self._notes.append(note)

    def close(self, settled: Sequence[Stage]) -> None:
        """Fill up the last record, write every annotation, and check the finished file."""
        count = self._cutter.count
        self._add_to_backlog(missing(count, -count % self._cutter.size, self._channels, self._rate, self.own_rates))
        self._end_gap(count)
        try:
            self._write_backlog()
        finally:
            if self._file:
                self._finish(self._file)

    @property
    def _onset(self) -> float:
        """The onset of the next record that will be written, in seconds."""
        return float(self._file.records * self._file.layout.seconds) if self._file else 0.0

    def _finish(self, file: RecordFile) -> None:
        """Write the last annotations, and close the file."""
        try:
            file.check()
            if file.records:
                self._write_all_notes(file, None)
        except OSError as error:
            log_error(f"The last annotations could not be written to {self.name}", error)
            lost = counted(len(self._notes), "annotation")
            self._say(f"{lost} could not be added to {file.path}: {describe_error(error)}", Level.ALARM)
        finally:
            file.close()

    def _add_to_backlog(self, block: Block) -> None:
        """Queue the records that a block completes. Beyond `BACKLOG_BYTES` they are queued as missing."""
        for record in self._cutter.push(block):
            has_room = len(self._backlog) * record.nbytes < BACKLOG_BYTES
            self._backlog.append(record if has_room else np.broadcast_to(np.nan, record.shape))

    def _write_backlog(self) -> None:
        """Write the waiting records, and then the late samples and the annotations that wait for them."""
        if self._backlog and self._file:
            self._file.check()
        while self._backlog:
            if self._digitised is None:
                self._digitised = self._digitise(self._backlog[0])
            file = self._dated_file()
            file.append(self._digitised, self._notes)
            self._digitised = None
            self._backlog.popleft()
            self._place_overflowing_notes(file)
        if self._file:
            self._write_late_samples(self._file)

    def _write_late_samples(self, file: RecordFile) -> None:
        """Put late samples into the records that were written without them."""
        size = self._cutter.size
        while self._late and self._late[0][0] // size < file.records:
            first, samples = self._late[0]
            number, offset = divmod(first, size)
            record = self._cutter.sparse_record(offset, samples[: size - offset])
            file.mend(number, self._digitiser.digital(record), np.isfinite(record))
            self._late.popleft()
            if len(samples) > size - offset:
                self._late.appendleft((first + size - offset, samples[size - offset :]))

    def _place_overflowing_notes(self, file: RecordFile) -> None:
        """Put what the newest record could not take into recent ones. If annotations keep waiting, make more room."""
        file.insert(self._notes, RECENT_RECORDS)
        if not self._notes:
            self._notes_wait_since = self._onset
        elif self._onset > max(self._notes_wait_since + LONGEST_NOTE_WAIT, self._convert_after):
            try:
                self._write_all_notes(file, RECENT_RECORDS)
            except OSError as error:
                log_error(f"{self.name} could not be given more room for annotations", error)
                self._convert_after = self._onset + RETRY_SECONDS
                self._alarm_once("notes", f"Annotations are waiting for room in {file.path}: {describe_error(error)}")
            self._notes_wait_since = self._onset

    def _write_all_notes(self, file: RecordFile, most_records: int | None) -> None:
        """Write every waiting annotation into the last records, giving each record more room if that is needed."""
        file.insert(self._notes, most_records)
        while self._notes:
            sizes = [len(note) for note in list(self._notes)]
            records = min(file.records, most_records or file.records)
            needed = max(max(sizes), sum(sizes) / records) + TIME_KEEPING_BYTES
            note_bytes = 2 * file.layout.note_bytes
            while note_bytes < needed:
                note_bytes *= 2
            file.convert(replace(file.layout, note_bytes=note_bytes))
            file.insert(self._notes, most_records)

    def _digitise(self, record: Array) -> Array:
        """Return a record's integers. If it needs other steps, first write the file again with those."""
        digitiser, file = self._digitiser, self._file
        if self._made_by:
            for word in self._made_by.words():
                self.annotate(self._onset, 0, f"{MAKER} {word}")
            self._made_by = None
        rescalings = dict(digitiser.rescalings)
        digital = digitiser.fit(record, frozen=self._onset < self._convert_after)
        if file and (layout := self._with_present_steps(file.layout)) != file.layout:
            old = file.layout
            try:
                file.convert(layout)
            except OSError as error:
                log_error(f"{self.name} could not be written again with other steps", error)
                digitiser.steps[:], digitiser.sample_bytes = file.layout.steps, file.layout.sample_bytes
                digital = digitiser.fit(record, frozen=True)
                self._convert_after = self._onset + RETRY_SECONDS
            self._announce_bdf(old, file)
        if digitiser.rescalings != rescalings:
            self._annotate_rescalings(rescalings)
        if digitiser.clipped:
            self._alarm_once("clipped", "Some samples lie beyond even BDF's range, and are clipped in the recording")
        return digital

    def _annotate_rescalings(self, before: dict[int, Rescaling]) -> None:
        """Annotate each channel whose rescaling has changed, ahead of all else: its samples mean nothing without."""
        for channel, label in enumerate(unique(signal.label for signal in self._signals)):
            rescaling = self._digitiser.rescalings.get(channel, Rescaling())
            if rescaling != before.get(channel, Rescaling()):
                text = rescaling.annotation(label)
                self._notes.extendleft(encode_annotation(self._onset, 0, text))
                self._alarm_once("rescaled", f"No one range holds the whole night. In the recording, {text}")

    def _with_present_steps(self, layout: Layout) -> Layout:
        """Return a layout with the digitiser's steps and sample size."""
        return replace(layout, steps=tuple(self._digitiser.steps.tolist()), sample_bytes=self._digitiser.sample_bytes)

    def _dated_file(self) -> RecordFile:
        """Return the file, after creating it or correcting its start time if that is needed."""
        clock = self._get_clock()
        start = None if clock is None else datetime.fromtimestamp(round(clock))
        if self._file is None:
            layout = replace(self._with_present_steps(self._first_layout), start=start)
            self._file = RecordFile(path_for(self._path, layout), layout, self._say)
            self._announce_bdf(self._first_layout, self._file)
        elif start and self._file.layout.start and abs((start - self._file.layout.start).total_seconds()) > 1:
            self._file.set_start(start)
        return self._file

    def _announce_bdf(self, before: Layout, file: RecordFile) -> None:
        """Say the file's new name, if it has just become BDF."""
        if file.layout.sample_bytes != before.sample_bytes:
            self._say(f"The signal outgrows EDF's range, so the recording is {file.path}", Level.NOTE)

    def _alarm_once(self, kind: str, text: str) -> None:
        """Raise an alarm, unless one of this kind has been raised."""
        if kind not in self._alarms_raised:
            self._alarms_raised.add(kind)
            self._say(text, Level.ALARM)

    def _note_gaps(self, block: Array) -> None:
        """Follow the stretches in which every channel is missing, and annotate each when it ends."""
        is_missing = np.count_nonzero(np.isfinite(block), axis=1) == 0
        if self._gap_start is None and not is_missing.any():
            return
        for edge in np.flatnonzero(np.diff(is_missing, prepend=self._gap_start is not None)).tolist():
            if is_missing[edge]:
                self._gap_start = self._cutter.count + edge
            else:
                self._end_gap(self._cutter.count + edge)

    def _end_gap(self, sample: int) -> None:
        """Annotate the present gap, if there is one, as ending at this sample."""
        if self._gap_start is not None and sample - self._gap_start >= SHORTEST_GAP * self._rate:
            self.annotate(self._gap_start / self._rate, (sample - self._gap_start) / self._rate, "gap")
        self._gap_start = None
