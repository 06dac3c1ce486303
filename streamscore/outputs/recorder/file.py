"""The open file of a recording, which is valid EDF+ or BDF+ after every record."""

import errno
import os
import shutil
import threading
import time
from collections import deque
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from replay.writing import COUNT_AT, field
from streamscore.core.arrays import Array
from streamscore.core.errors import describe_error, log_error
from streamscore.core.event import Level, Say, elapsed
from streamscore.core.files import replacing, sync_folder
from streamscore.core.watched_file import WatchedFile, unused_name
from streamscore.outputs.recorder.layout import LIMITS, SUFFIXES, Layout

SYNC_SECONDS = 5.0  # the most that a power cut can take; a kill takes nothing that was written
# When a step becomes more than this many times finer, a stored 1 is taken to have stood for 0, and is not multiplied.
LARGEST_TRUSTED_FACTOR = 100
PYEDFLIB_SIGNALS = 640  # pyedflib refuses a file with more, counting the annotations, though EDF allows them

_pyedflib_lock = threading.Lock()  # pyedflib keeps its open files in one table for all threads


class RecordFile:
    """Append records to a recording, and write it again when its layout must change.

    Parameters
    ----------
    path : Path
    layout : Layout
    say : callable
        Receives the text and the level of each alarm.
    records : int
        The number of records that the file already has. Anything after them was torn by a crash, and is dropped.

    Attributes
    ----------
    path, layout, records
        As they are now.
    """

    def __init__(self, path: Path, layout: Layout, say: Say, records: int = 0) -> None:
        self.path, self.layout, self.records, self._say = path, layout, records, say
        self._file = WatchedFile(path, "r+" if records else "w+", say)
        self._synced = time.monotonic()
        try:
            self._write_header()
            self._file.truncate(self._offset(records))
            sync_folder(path.parent)
        except OSError:
            self._file.abandon()
            raise

    def check(self) -> None:
        """Put the file back if it has been deleted, moved or replaced, and repair it if it has been overwritten."""
        self._file.check()
        has_our_header = self._file.read_at(0, COUNT_AT) == self._header[:COUNT_AT]
        if not has_our_header or self._file.size_on_disk != self._offset(self.records):
            self._repair(has_our_header)

    def append(self, digital: Array, notes: deque[bytes]) -> None:
        """Add a record with as many of `notes` as fit, and remove those. After an OSError, nothing has changed."""
        text, fitted = self._fill(self.layout.time_keeping(self.records), notes)
        try:
            # The count comes second, so that a reader never finds a record that is not whole.
            self._file.write_at(self._offset(self.records), self.layout.pack(digital, text))
            self._write_count(self.records + 1)
            if time.monotonic() - self._synced > SYNC_SECONDS:
                self.sync()
        except OSError:
            self._file.truncate(self._offset(self.records))
            self._write_count(self.records)
            raise
        self.records += 1
        for _ in range(fitted):
            notes.popleft()

    def insert(self, notes: deque[bytes], most_records: int | None = None) -> None:
        """Put `notes` into the free room of the last `most_records` records, and remove those that fit."""
        oldest = 0 if most_records is None else max(self.records - most_records, 0)
        for record in reversed(range(oldest, self.records)):
            if not notes:
                return
            offset = self._offset(record + 1) - self.layout.note_bytes
            text, fitted = self._fill(self._file.read_at(offset, self.layout.note_bytes).rstrip(b"\0") + b"\0", notes)
            if fitted:
                self._file.write_at(offset, text)
            for _ in range(fitted):
                notes.popleft()

    def convert(self, layout: Layout) -> None:
        """Write the file again in another layout. The old file stays until the new one is whole."""
        self._file.check(now=True)
        if shutil.disk_usage(self.path.parent).free < layout.record_bytes * self.records:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        old_path, target = self.path, path_for(self.path, layout)
        try:
            with replacing(target) as draft, draft.open("wb") as new:
                new.write(layout.header(self.records))
                for record in range(self.records):
                    new.write(_converted(self._read_record(record), self.layout, layout))
                self._file.abandon()  # Windows does not replace a file that is open.
            self.path, self.layout, self._header = target, layout, layout.header(self.records)
            if old_path != target:
                old_path.unlink(missing_ok=True)
        finally:
            if self._file.closed:
                self._file = WatchedFile(self.path, "r+", self._say)

    def mend(self, record: int, digital: Array, where: Array) -> None:
        """Replace the integers of a record by `digital`, at the places that `where` marks."""
        old, notes = self.layout.unpack(self._read_record(record))
        self._file.write_at(self._offset(record), self.layout.pack(np.where(where, digital, old), notes))

    def set_start(self, start: datetime) -> None:
        """Correct the time of the first sample."""
        self.layout = replace(self.layout, start=start)
        self._write_header()

    def sync(self) -> None:
        """Wait until all that was written is on the disk itself."""
        self._file.sync()
        self._synced = time.monotonic()

    def close(self) -> None:
        """Close the file once it is on the disk, and have an independent reader open it."""
        try:
            self.sync()
        finally:
            self._file.close()
        can_be_checked = self.records and self.path.is_file() and len(self.layout.signals) < PYEDFLIB_SIGNALS
        if can_be_checked and (reason := refusal_by_pyedflib(self.path, self.records)):
            remedy = "Keep the file, and try streamscore export to make a readable copy"
            self._say(f"{self.path} is finished, but pyedflib cannot read it: {reason}. {remedy}", Level.ALARM)

    def _repair(self, has_our_header: bool) -> None:
        """Make the file valid again after another program has written into it. What it destroyed becomes missing."""
        layout, size = self.layout, self._file.size_on_disk
        intact = min(max(size - layout.header_bytes, 0) // layout.record_bytes, self.records) if has_our_header else 0
        text = f"{self.path} was overwritten by another program"
        if size and not has_our_header:
            displaced = unused_name(self.path, "displaced")
            shutil.copyfile(self.path, displaced)
            text += f", whose version is now {displaced.name}"
        if intact < self.records:
            begin, end = (elapsed(float(record * layout.seconds)) for record in (intact, self.records))
            text += f". The recording has lost the time from {begin} to {end}"
        self._say(text, Level.ALARM)
        self._write_header()
        for record in range(intact, self.records):
            blank = layout.pack(np.zeros(sum(layout.counts)), layout.time_keeping(record))
            self._file.write_at(self._offset(record), blank)
        self._file.truncate(self._offset(self.records))

    def _fill(self, text: bytes, notes: deque[bytes]) -> tuple[bytes, int]:
        """Add the first of `notes` to a record's annotations while they fit. Return the result, and their number."""
        fitted = 0
        while fitted < len(notes) and len(text) + len(notes[fitted]) < self.layout.note_bytes:
            text += notes[fitted]
            fitted += 1
        return text, fitted

    def _offset(self, record: int) -> int:
        """Return the position in the file at which a record begins."""
        return self.layout.header_bytes + record * self.layout.record_bytes

    def _read_record(self, record: int) -> bytes:
        """Return the bytes of a record."""
        return self._file.read_at(self._offset(record), self.layout.record_bytes)

    def _write_header(self) -> None:
        """Write the whole header."""
        self._header = self.layout.header(self.records)
        self._file.write_at(0, self._header)

    def _write_count(self, records: int) -> None:
        """Write the number of records into the header."""
        self._file.write_at(COUNT_AT, field(records, 8).encode())


def path_for(path: Path, layout: Layout) -> Path:
    """Give `path` the suffix that fits `layout`, since other programs tell EDF from BDF by it."""
    suffix = SUFFIXES[layout.sample_bytes]
    return path if path.suffix.lower() == suffix else path.with_suffix(suffix)


def refusal_by_pyedflib(path: Path, records: int) -> str:
    """Open a finished recording with pyedflib, a strict reader that shares no code with our writer.

    Parameters
    ----------
    path : Path
    records : int
        The number of records that were written.

    Returns
    -------
    str
        What is wrong with the file, or nothing.
    """
    try:
        import pyedflib

        with _pyedflib_lock, pyedflib.EdfReader(str(path)) as reader:
            found = reader.datarecords_in_file
    except Exception as error:  # A check that fails must not make the run fail.
        log_error(f"pyedflib could not open {path}", error)
        return (str(error) if isinstance(error, OSError) else describe_error(error)).removeprefix(f"{path}: ")
    return "" if found == records else f"it finds {found} records, but {records} were written"


def _converted(record: bytes, old: Layout, new: Layout) -> bytes:
    """Convert the bytes of a record to another layout, which has at least as much room for annotations."""
    if (old.steps, old.sample_bytes) == (new.steps, new.sample_bytes):
        return record.ljust(new.record_bytes, b"\0")
    digital, notes = old.unpack(record)
    factors, limit = np.repeat(np.divide(old.steps, new.steps), old.counts), LIMITS[new.sample_bytes]
    rescaled = np.rint(digital * factors).clip(-limit, limit)
    # On an electrode 0 means missing, so a value that rounds to 0 is stored as 1 or -1.
    is_electrode = np.repeat([signal.is_electrode for signal in old.signals], old.counts)
    is_near_zero = (rescaled == 0) | ((np.abs(digital) == 1) & (factors > LARGEST_TRUSTED_FACTOR))
    return new.pack(np.where(is_electrode & is_near_zero, np.sign(digital), rescaled), notes)
