"""A recording that is a valid file after every record."""

import errno
import os
import shutil
import time
from pathlib import Path
from typing import IO

import numpy as np

from streamscore.core.arrays import Array
from streamscore.outputs.edf import COUNT_AT, field
from streamscore.outputs.recorder.layout import NOTE_BYTES, SUFFIXES, Layout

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
        old, draft = self.layout, self.path.with_name(f".{self.path.name}.part")
        factors = np.divide(old.steps, layout.steps)
        try:
            with draft.open("wb") as new:
                new.write(layout.header(self.records))
                self._file.seek(old.header_bytes)
                for _ in range(self.records):
                    digital, notes = old.unpack(self._file.read(old.record_bytes))
                    rescaled = np.rint(digital * factors)
                    new.write(layout.pack(np.where(rescaled == 0, np.sign(digital), rescaled), notes))
                new.flush()
                os.fsync(new.fileno())
            self._file.close()  # Windows replaces no open file
            before = self.path
            self.path = draft.replace(path_for(self.path, layout))
            self.layout = layout
            if before != self.path:
                before.unlink()
        finally:
            draft.unlink(missing_ok=True)
            if self._file.closed:
                self._file = self.path.open("r+b", buffering=0)

    def close(self) -> None:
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
