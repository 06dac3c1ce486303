"""Keeps the results file whole on disk after every epoch."""

import os
import sys
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path
from typing import IO

from streamscore.core.epoch import Epoch
from streamscore.core.errors import StreamscoreError
from streamscore.core.files import replacing, sync_folder
from streamscore.core.provenance import Provenance
from streamscore.core.stage import Stage
from streamscore.outputs.results.annotations import EdfAnnotations
from streamscore.outputs.results.format import Format
from streamscore.outputs.results.tables import BidsEvents, Csv, JsonLines, StageList

FORMATS: dict[str, type[Format]] = {
    ".csv": Csv,
    ".jsonl": JsonLines,
    ".tsv": BidsEvents,
    ".edf": EdfAnnotations,
    ".txt": StageList,
}


def is_stream(path: str | Path) -> bool:
    """Whether `path` is standard output, a pipe or a device, which can be neither cut back nor replaced."""
    path = Path(path)
    name = path.as_posix()
    if name in ("-", "/dev/stdout", "/dev/stderr") or name.startswith(("/dev/fd/", "/proc/self/fd/")):
        return True
    return path.is_fifo() or path.is_char_device()


def check_format(path: str | Path) -> type[Format]:
    """The format that the suffix of `path` names. A stream without a suffix takes CSV."""
    path = Path(path)
    suffix = path.suffix.lower()
    if suffix in FORMATS:
        return FORMATS[suffix]
    if is_stream(path):
        return Csv
    raise StreamscoreError(f"the name {path.name} tells no results format: end it in one of {', '.join(FORMATS)}")


class ResultsWriter:
    """Writes one row an epoch to `path`, replacing what is there.

    With `kept`, the epochs that `path` already holds, their rows stay and writing goes on after them.
    """

    def __init__(
        self,
        path: str | Path,
        stages: Sequence[Stage],
        *,
        feature_names: Sequence[str] = (),
        start: datetime | None = None,
        kept: Sequence[Epoch] = (),
        made_by: Provenance | None = None,
    ) -> None:
        self.path = Path(path)
        if kept and kept[0].clock is not None:
            start = datetime.fromtimestamp(kept[0].clock) - timedelta(seconds=kept[0].onset)
        if kept and kept[0].features and set(kept[0].features) < set(feature_names):  # an earlier release had fewer
            feature_names = list(kept[0].features)
        self._format = check_format(path)(self.path, tuple(stages), tuple(feature_names), start, made_by)
        if kept and not self._format.owns(self._header_on_disk()):  # the first release wrote no provenance
            self._format = replace(self._format, made_by=None)
        self._stream = is_stream(path)
        self._kept = len(kept)
        self._pending: deque[bytes] = deque()
        self._rows, self._size = self._measure(len(kept)) if kept else (0, 0)
        self._file = self._open()
        self._closed = False
        try:
            if kept:
                self._file.truncate(self._size)
                self._file.seek(self._size)
            else:
                self._append(self._format.header(0))
            for epoch in kept[self._rows :]:  # a row that could be read, but had lost its end
                self.write(epoch)
        except OSError:
            self._release()
            raise
        if not self._stream:
            self._write_sidecars()
            sync_folder(self.path.parent)

    def write(self, epoch: Epoch) -> None:
        """Hand the row to the operating system. After an OSError the row waits, and a later call writes it."""
        self._pending.append(self._format.row(epoch))
        self._flush()

    def sign(self, made_by: Provenance | None) -> None:
        """Say this in the rows from now on, in a file that has a place for it."""
        if made_by and self._format.made_by not in (None, made_by):
            self._format = replace(self._format, made_by=made_by)

    def sync(self) -> None:
        """Wait until the rows are on the disk itself."""
        if not self._stream:
            os.fsync(self._file.fileno())

    def close(self, settled: Sequence[Stage] = ()) -> None:
        """Fill in the settled stages: one for each row of the file, or for each row after the kept ones."""
        if self._closed:
            return
        try:
            self._flush()
            self.sync()
        finally:
            self._release()
        if settled and self._format.settles and not self._stream:
            self._rewrite(settled, first=0 if len(settled) >= self._rows else self._kept)

    def _open(self) -> IO[bytes]:
        if str(self.path) == "-":
            sys.stdout.flush()
            return sys.stdout.buffer
        return self.path.open("ab" if self._stream else "r+b" if self._kept else "wb", buffering=0)

    def _release(self) -> None:
        self._closed = True
        if str(self.path) != "-":
            self._file.close()

    def _header_on_disk(self) -> bytes:
        with self.path.open("rb") as file:
            return file.read(len(self._format.header(0)))

    def _measure(self, most: int) -> tuple[int, int]:
        """The number of whole rows on disk, up to `most`, and where they end."""
        with self.path.open("rb") as file:
            header = file.read(len(self._format.header(0)))
            sizes = [len(row) if row.strip() else 0 for row in islice(self._format.rows(file), most)]
        if not self._format.owns(header) or not all(sizes) or len(sizes) < most - 1:
            raise StreamscoreError(
                f"{self.path.name} has other columns than this run writes, or was saved by another program.\n"
                "Resume with the options of the first run, or choose another file."
            )
        return len(sizes), len(header) + sum(sizes)

    def _write_sidecars(self) -> None:
        for path, content in self._format.sidecars().items():
            with suppress(FileExistsError), path.open("xb") as file:
                file.write(content)

    def _flush(self) -> None:
        while self._pending:
            self._append(self._pending[0])
            self._pending.popleft()
            self._rows += 1
            if self._format.counts_rows and not self._stream:
                self._file.seek(0)
                try:
                    self._file.write(self._format.header(self._rows))
                finally:
                    self._file.seek(self._size)

    def _append(self, data: bytes) -> None:
        """Write all of `data` or none of it."""
        try:
            done = 0
            while done < len(data):
                done += self._file.write(data[done:])
            self._file.flush()
        except OSError:
            if not self._stream:
                self._file.seek(self._size)
                self._file.truncate()
            raise
        self._size += len(data)

    def _rewrite(self, settled: Sequence[Stage], first: int) -> None:
        with replacing(self.path) as draft, self.path.open("rb") as old, draft.open("xb") as new:
            new.write(old.read(len(self._format.header(0))))
            for index, row in enumerate(self._format.rows(old), -first):
                new.write(self._format.settle(row, settled[index]) if 0 <= index < len(settled) else row)
