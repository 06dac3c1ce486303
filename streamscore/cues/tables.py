"""The events table and the cue table."""

import csv
import io
import math
import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from streamscore.core.cue import EPOCH, OUTCOMES, Cue
from streamscore.core.detection import Detection
from streamscore.core.errors import StreamscoreError
from streamscore.core.stage import Stage
from streamscore.core.text import cell
from streamscore.outputs.base import Output
from streamscore.outputs.results.writer import is_stream
from streamscore.sources.records import Record, read_records

MOST_RULES = 32  # in one table. The report draws figures for each rule, and a protocol has a handful.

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


def cue_of(record: Record) -> Cue:
    """Turn a `record` of a cue table back into a cue. Raise `ValueError` with the cause if it is none."""
    time, decided = record.number("time"), record.optional_number("decided")
    outcome = record.text("outcome").lower()
    if outcome not in OUTCOMES:
        raise ValueError(f"its outcome is {outcome[:40]!r}, and not one of {', '.join(OUTCOMES)}")
    return Cue(
        time=time,
        decided=time if decided is None else decided,
        rule=record.text("rule"),
        stage=Stage(record.text("stage").upper() or "?"),
        outcome=outcome,
        reason=record.text("reason"),
        on=record.text("on").lower() or EPOCH,
        phase=record.optional_number("phase"),
        sound=record.text("sound"),
        lead=record.text("lead"),
        inverted=record.flag("inverted"),
    )


def read_cues(path: Path) -> list[Cue]:
    """Read a cue table, also after a spreadsheet has saved it.

    Parameters
    ----------
    path : Path
        The file that `--cues` wrote.

    Returns
    -------
    list of Cue
        One for each row. A last row that a crash has cut short is left out.

    Raises
    ------
    StreamscoreError
        If the file is no cue table, has a row that is no cue, or is past a limit.
    """
    cues = read_records(path, CUE_COLUMNS[:5], "a cue table", cue_of)
    rules = {cue.rule for cue in cues}
    if len(rules) > MOST_RULES:
        raise StreamscoreError(
            f"{path.name} has cues of {len(rules):,} rules, and the limit is {MOST_RULES}. Give the table of one night."
        )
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
