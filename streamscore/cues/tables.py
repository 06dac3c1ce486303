"""The events table and the cue table."""

import csv
import io
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from streamscore.core.cue import EPOCH, OUTCOMES, Cue
from streamscore.core.detection import Detection
from streamscore.core.errors import StreamscoreError
from streamscore.core.stage import Stage
from streamscore.core.text import cell, printable
from streamscore.outputs.base import Output
from streamscore.outputs.results.writer import is_stream

EVENT_COLUMNS = ("onset", "duration", "kind", "detected", "lead", "stage", "size", "frequency")
CUE_COLUMNS = ("time", "decided", "rule", "stage", "outcome", "reason", "on", "phase", "sound", "lead", "inverted")


def check_table(path: Path, option: str) -> None:
    """Refuse a name that promises another format, which also keeps --force from replacing a recording."""
    if str(path) == "-" or (path.suffix.lower() != ".csv" and not is_stream(path)):
        raise StreamscoreError(f"{option} writes a CSV file. Give a name that ends in .csv, not {path.name}.")


def cue_fields(cue: Cue) -> dict[str, str]:
    """A cue as text, by column."""
    phase = "" if cue.phase is None else f"{cue.phase:g}"
    texts = (cue.rule, cue.stage, cue.outcome, cue.reason, cue.on, phase, cue.sound, cue.lead, "yes" * cue.inverted)
    return dict(zip(CUE_COLUMNS, (_seconds(cue.time), _seconds(cue.decided), *texts), strict=True))


def cue_of(fields: Mapping[str, str]) -> Cue:
    """The reverse of `cue_fields`. Raises `ValueError` for text that is no cue's."""
    text = {name: printable(fields.get(name) or "").strip().removeprefix("'") for name in CUE_COLUMNS}
    time, decided = float(text["time"]), float(text["decided"] or text["time"])
    phase = float(text["phase"]) if text["phase"] else None
    if text["outcome"] not in OUTCOMES or not math.isfinite(time + decided + (phase or 0)):
        raise ValueError(text["outcome"])
    rest = (text["reason"], text["on"] or EPOCH, phase, text["sound"], text["lead"], bool(text["inverted"]))
    return Cue(time, decided, text["rule"], Stage(text["stage"] or "?"), text["outcome"], *rest)


def read_cues(path: Path) -> list[Cue]:
    """The rows of a cue table. One that a crash cut short is left out."""
    try:
        text = path.read_text(encoding="utf-8-sig", errors="replace")
    except OSError as error:
        raise StreamscoreError(f"{path} cannot be read: {error.strerror}. Give the file that --cues wrote.") from None
    rows, cues = csv.DictReader(io.StringIO(text)), []
    try:
        if not set(CUE_COLUMNS[:5]) <= set(rows.fieldnames or ()):
            raise csv.Error
        for row in rows:
            if None not in row.values() or text.endswith("\n") or rows.line_num <= text.count("\n"):
                cues.append(cue_of(row))
    except (ValueError, csv.Error):
        where = (
            f"Line {rows.line_num} of {path.name} is no cue" if rows.line_num > 1 else f"{path.name} is no cue table"
        )
        raise StreamscoreError(f"{where}. Give a file with the columns {', '.join(CUE_COLUMNS[:5])}.") from None
    return cues


class _Rows(Output):
    """A CSV file that is whole after every row. A row that cannot be written waits for the next."""

    keeps_file = True

    def __init__(self, path: Path, columns: Sequence[str], resume: bool) -> None:
        self.name, self._path = str(path), path
        self._file: io.FileIO | None = None
        self._waiting = _line(columns)
        self._kept = whole_rows(path, columns) if resume else b""
        if self._kept:
            self._waiting = b""
        with suppress(OSError):  # a disk that is full from the start raises its alarm with the first row
            self._flush()

    def close(self, settled: Sequence[Stage] = ()) -> None:
        """Write what still waits."""
        try:
            file = self._flush()
            if not is_stream(self._path):
                os.fsync(file.fileno())
        finally:
            if self._file:
                self._file.close()

    def _add(self, cells: Iterable[str]) -> None:
        self._waiting += _line(cells)
        self._flush()

    def _flush(self) -> io.FileIO:
        if self._file is None:
            self._file = io.FileIO(self._path, "a")
            if not is_stream(self._path):
                self._file.truncate(len(self._kept))
        while self._waiting:
            self._waiting = self._waiting[self._file.write(self._waiting) :]
        return self._file


class EventTable(_Rows):
    """A row for each detection. With `resume` it goes on after those that the file holds."""

    def __init__(self, path: Path, resume: bool = False) -> None:
        super().__init__(path, EVENT_COLUMNS, resume)
        self._after = -math.inf
        with suppress(ValueError, IndexError):
            self._after = float(self._kept.splitlines()[-1].split(b",")[EVENT_COLUMNS.index("detected")]) + 1e-5

    def detection(self, detection: Detection) -> None:
        """Add its row."""
        each = detection
        if each.detected > self._after:
            times = _seconds(each.onset), _seconds(each.duration), each.kind, _seconds(each.detected)
            hertz = "" if each.frequency is None else f"{each.frequency:.2f}"
            self._add((*times, cell(each.lead), each.stage, f"{each.size:.2f}", hertz))


class CueTable(_Rows):
    """A row for each cue. With `resume` it goes on after those that the file holds."""

    def __init__(self, path: Path, resume: bool = False) -> None:
        super().__init__(path, CUE_COLUMNS, resume)

    def cue(self, cue: Cue) -> None:
        """Add its row."""
        self._add(cell(text) if name in ("sound", "lead") else text for name, text in cue_fields(cue).items())


def whole_rows(path: Path, columns: Sequence[str]) -> bytes:
    """What an earlier run left of a table, without a last row that was cut short."""
    held, header = path.read_bytes() if path.is_file() else b"", _line(columns)
    if not held.startswith(header) and not header.startswith(held):
        raise StreamscoreError(
            f"{path.name} has other columns than this run writes, or was saved by another program. Choose another file."
        )
    return held[: held.rfind(b"\n") + 1]


def _seconds(value: float) -> str:
    return f"{value:.7f}".rstrip("0").removesuffix(".")


def _line(cells: Iterable[str]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue().encode()
