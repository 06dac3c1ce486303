"""A recording that is a valid file after every record."""

import errno
import os
import shutil
import time
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import IO

import numpy as np

from replay.writing import COUNT_AT, field
from streamscore.core.arrays import Array
from streamscore.core.files import replacing, sync_folder
from streamscore.outputs.recorder.layout import LIMITS, NOTE_BYTES, SUFFIXES, Layout

SYNC_SECONDS = 5.0  # the most that a power cut can take; a kill takes nothing that was written


class RecordFile:
    """With `records`, it goes on after that many, and drops anything torn that follows them."""

    def __init__(self, path: Path, layout: Layout, records: int = 0) -> None:
        self.path, self.layout, self.records = path, layout, records
        self._file: IO[bytes] = path.open("r+b" if records else "w+b", buffering=0)
        self._synced = time.monotonic()
        try:
            self._write_at(0, layout.header(records))
            self._file.truncate(self._offset(records))
            sync_folder(path.parent)
        except OSError:
            self._file.close()
            raise

    def append(self, digital: Array, notes: list[bytes]) -> None:
        """Add a record, with as many of `notes` as fit; those leave the list. On OSError nothing has changed."""
        text, fitted = self.layout.time_keeping(self.records), 0
        while fitted < len(notes) and len(text) + len(notes[fitted]) < NOTE_BYTES:
            text += notes[fitted]
            fitted += 1
        try:
            self._write_at(self._offset(self.records), self.layout.pack(digital, text))
            self._write_at(COUNT_AT, field(self.records + 1, 8).encode())
            if time.monotonic() - self._synced > SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()
        except OSError:
            self._file.truncate(self._offset(self.records))
            self._write_at(COUNT_AT, field(self.records, 8).encode())
            raise
        self.records += 1
        del notes[:fitted]

    def insert(self, notes: list[bytes]) -> None:
        """Put annotations into the latest records that have room."""
        for record in reversed(range(self.records)):
            if not notes:
                return
            place = self._offset(record + 1) - NOTE_BYTES
            self._file.seek(place)
            text = self._file.read(NOTE_BYTES).rstrip(b"\0") + b"\0"
            while notes and len(text) + len(notes[0]) < NOTE_BYTES:
                text += notes.pop(0)
            self._write_at(place, text)

    def convert(self, layout: Layout) -> None:
        """Write it all again with wider samples or other steps. The old file stands until the new one is whole."""
        if shutil.disk_usage(self.path.parent).free < layout.record_bytes * self.records:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        old, before, target = self.layout, self.path, path_for(self.path, layout)
        factors, limit = np.repeat(np.divide(old.steps, layout.steps), old.counts), LIMITS[layout.sample_bytes]
        measured = np.repeat([each.measured for each in old.signals], old.counts)
        try:
            with replacing(target) as draft, draft.open("wb") as new:
                new.write(layout.header(self.records))
                self._file.seek(old.header_bytes)
                for _ in range(self.records):
                    digital, notes = old.unpack(self._file.read(old.record_bytes))
                    rescaled = np.rint(digital * factors).clip(-limit, limit)
                    least = (rescaled == 0) | ((np.abs(digital) == 1) & (factors > 100))  # which stood for 0
                    new.write(layout.pack(np.where(least & measured, np.sign(digital), rescaled), notes))
                self._file.close()  # Windows replaces no open file
            self.path, self.layout = target, layout
            if before != target:
                before.unlink()
        finally:
            if self._file.closed:
                self._file = self.path.open("r+b", buffering=0)

    def mend(self, record: int, digital: Array, where: Array) -> None:
        """Replace some of the integers of a record."""
        self._file.seek(self._offset(record))
        old, notes = self.layout.unpack(self._file.read(self.layout.record_bytes))
        self._write_at(self._offset(record), self.layout.pack(np.where(where, digital, old), notes))

    def date(self, start: datetime) -> None:
        """Correct the time of the first sample."""
        self.layout = replace(self.layout, start=start)
        self._write_at(0, self.layout.header(self.records))

    def close(self) -> None:
        """Once it is all on the disk."""
        with self._file:
            os.fsync(self._file.fileno())

    def _offset(self, record: int) -> int:
        return self.layout.header_bytes + record * self.layout.record_bytes

    def _write_at(self, offset: int, data: bytes) -> None:
        self._file.seek(offset)
        while data:
            data = data[self._file.write(data) :]


def path_for(path: Path, layout: Layout) -> Path:
    """Other programs tell EDF from BDF by the suffix."""
    suffix = SUFFIXES[layout.sample_bytes]
    return path if path.suffix.lower() == suffix else path.with_suffix(suffix)
