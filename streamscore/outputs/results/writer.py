"""Write the results file, so that it is whole on disk after every epoch."""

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
from streamscore.core.event import Say
from streamscore.core.files import replacing, sync_folder
from streamscore.core.provenance import Provenance
from streamscore.core.stage import Stage
from streamscore.core.watched_file import WatchedFile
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
    """Tell whether a path is standard output, a pipe or a device, which can be neither cut back nor replaced.

    Parameters
    ----------
    path : str or Path

    Returns
    -------
    bool
    """
    path = Path(path)
    name = path.as_posix()
    if name in ("-", "/dev/stdout", "/dev/stderr") or name.startswith(("/dev/fd/", "/proc/self/fd/")):
        return True
    return path.is_fifo() or path.is_char_device()


def check_format(path: str | Path) -> type[Format]:
    """Find the results format that a file's suffix names. A stream without a known suffix gets CSV.

    Parameters
    ----------
    path : str or Path

    Returns
    -------
    type of Format

    Raises
    ------
    StreamscoreError
        If the suffix names no format.
    """
    path = Path(path)
    suffix = path.suffix.lower()
    if suffix in FORMATS:
        return FORMATS[suffix]
    if is_stream(path):
        return Csv
    raise StreamscoreError(f"the name {path.name} tells no results format: end it in one of {', '.join(FORMATS)}")


class ResultsWriter:
    """Write a row for each epoch, in the format that the file's suffix names.

    Parameters
    ----------
    path : str or Path
        The file, which is overwritten unless `kept` is given. `-` stands for standard output.
    stages : sequence of Stage
        The model's stages, each of which gets a column for its probability.
    feature_names : sequence of str
        The features that get a column.
    start : datetime, optional
        The local time of the first sample, for epochs that have no time of their own.
    kept : sequence of Epoch
        The epochs that the file already holds. Their rows stay, and writing goes on after them.
    made_by : Provenance, optional
        How the night is scored, for the formats that have a place for that.
    say : callable, optional
        Receives an alarm if another program deletes, moves or replaces the file.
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
        say: Say | None = None,
    ) -> None:
        self.path = Path(path)
        if kept and kept[0].clock is not None:
            start = datetime.fromtimestamp(kept[0].clock) - timedelta(seconds=kept[0].onset)
        if kept and kept[0].features and set(kept[0].features) < set(feature_names):  # An earlier release had fewer.
            feature_names = list(kept[0].features)
        self._format = check_format(path)(self.path, tuple(stages), tuple(feature_names), start, made_by)
        if kept and not self._format.owns(self._header_on_disk()):  # The first release wrote no provenance.
            self._format = replace(self._format, made_by=None)
        self._kept = len(kept)
        self._pending: deque[bytes] = deque()
        self._rows, size = self._measure(len(kept)) if kept else (0, 0)
        self._file: WatchedFile | _Stream
        if is_stream(path):
            self._file = _Stream(self.path)
        else:
            self._file = WatchedFile(self.path, "r+" if kept else "w+", say, keep_copy=say is not None)
        try:
            if kept and isinstance(self._file, WatchedFile):
                self._file.truncate(size)
            else:
                self._file.append(self._format.header(0))
            for epoch in kept[self._rows :]:  # A row may have been readable though its end was missing.
                self.write(epoch)
        except OSError:
            self._file.close()
            raise
        if isinstance(self._file, WatchedFile):
            self._write_sidecars()
            sync_folder(self.path.parent)

    def write(self, epoch: Epoch) -> None:
        """Hand an epoch's row to the operating system. After an OSError the row waits, and a later call writes it."""
        self._pending.append(self._format.row(epoch))
        self._flush()

    def sign(self, made_by: Provenance | None) -> None:
        """Write this provenance in the rows from now on, if the file has a place for it."""
        if made_by and self._format.made_by not in (None, made_by):
            self._format = replace(self._format, made_by=made_by)

    def check(self) -> None:
        """Put the file back, with an alarm, if another program has deleted, moved or replaced it."""
        if isinstance(self._file, WatchedFile):
            self._file.check()

    def sync(self) -> None:
        """Wait until the rows are on the disk itself."""
        if isinstance(self._file, WatchedFile):
            self._file.sync()

    def close(self, settled: Sequence[Stage] = ()) -> None:
        """Finish the file.

        Parameters
        ----------
        settled : sequence of Stage
            The settled stages to fill in: one for each row of the file, or one for each row after the kept ones.
        """
        if self._file.closed:
            return
        try:
            self._flush()
            self.sync()
        finally:
            self._file.close()
        if settled and self._format.settles and isinstance(self._file, WatchedFile):
            self._fill_in(settled, first_row=0 if len(settled) >= self._rows else self._kept)

    def _header_on_disk(self) -> bytes:
        """Read as much of the file as our own header would take."""
        with self.path.open("rb") as file:
            return file.read(len(self._format.header(0)))

    def _measure(self, most: int) -> tuple[int, int]:
        """Return the number of whole rows in the file, up to `most`, and the position at which they end."""
        with self.path.open("rb") as file:
            header = file.read(len(self._format.header(0)))
            rows = list(islice(self._format.rows(file), most))
        if not self._format.owns(header) or not all(row.strip() for row in rows) or len(rows) < most - 1:
            raise StreamscoreError(
                f"{self.path.name} has other columns than this run writes, or was saved by another program.\n"
                "Resume with the options of the first run, or choose another file."
            )
        return len(rows), len(header) + sum(map(len, rows))

    def _write_sidecars(self) -> None:
        """Write the files that belong beside this one, unless they exist."""
        for path, content in self._format.sidecars().items():
            with suppress(FileExistsError), path.open("xb") as file:
                file.write(content)

    def _flush(self) -> None:
        """Write the rows that are waiting."""
        while self._pending:
            self._file.append(self._pending[0])
            self._pending.popleft()
            self._rows += 1
            if self._format.counts_rows and isinstance(self._file, WatchedFile):
                self._file.write_at(0, self._format.header(self._rows))

    def _fill_in(self, settled: Sequence[Stage], first_row: int) -> None:
        """Write the file again, with the settled stages in the rows from `first_row` on."""
        with replacing(self.path) as draft, self.path.open("rb") as old, draft.open("xb") as new:
            new.write(old.read(len(self._format.header(0))))
            for index, row in enumerate(self._format.rows(old), -first_row):
                new.write(self._format.settle(row, settled[index]) if 0 <= index < len(settled) else row)


class _Stream:
    """Standard output, a pipe or a device."""

    def __init__(self, path: Path) -> None:
        self._is_stdout, self.closed = str(path) == "-", False
        if self._is_stdout:
            sys.stdout.flush()
        self._file: IO[bytes] = sys.stdout.buffer if self._is_stdout else path.open("ab", buffering=0)

    def append(self, data: bytes) -> None:
        """Write all of `data`."""
        done = 0
        while done < len(data):
            done += self._file.write(data[done:])
        self._file.flush()

    def close(self) -> None:
        """Close the stream, unless it is standard output."""
        self.closed = True
        if not self._is_stdout:
            self._file.close()
