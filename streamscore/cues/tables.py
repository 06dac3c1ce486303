"""Write the events table and the cue table, and read a cue table back."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import BinaryIO

from streamscore.core.cue import EPOCH, MASKED, OUTCOMES, Cue
from streamscore.core.detection import Detection
from streamscore.core.epoch import Epoch
from streamscore.core.errors import StreamscoreError
from streamscore.core.event import Say
from streamscore.core.stage import Stage
from streamscore.core.text import cell
from streamscore.core.watched_file import WatchedFile
from streamscore.outputs.base import Output
from streamscore.outputs.results.writer import is_stream
from streamscore.sources.records import Record, read_records
from streamscore.sources.text import read_bytes

MOST_RULES = 32  # in one table. The report draws figures for each rule, and a protocol has a handful.

EVENT_COLUMNS = ("onset", "duration", "kind", "detected", "lead", "stage", "size", "frequency")
REQUIRED_CUE_COLUMNS = ("time", "decided", "rule", "stage", "outcome")
CUE_COLUMNS_0_2 = (*REQUIRED_CUE_COLUMNS, "reason", "on", "phase", "sound", "lead", "inverted")  # of release 0.2
CUE_COLUMNS = (*CUE_COLUMNS_0_2, "volume", "clock", "lsl_time", "device")


def check_table(path: Path, option: str) -> None:
    """Refuse a `path` for `option` that names another format. This also keeps --force from replacing a recording."""
    if str(path) == "-" or (path.suffix.lower() != ".csv" and not is_stream(path)):
        raise StreamscoreError(f"{option} writes a CSV file. Give a name that ends in .csv, not {path.name}.")


def cue_fields(cue: Cue) -> dict[str, str]:
    """Write a `cue` as text, and return the text of each of `CUE_COLUMNS`."""
    clock = "" if cue.clock is None else datetime.fromtimestamp(cue.clock).isoformat(timespec="milliseconds")
    return {
        "time": _number(cue.time),
        "decided": _number(cue.decided),
        "rule": cue.rule,
        "stage": cue.stage,
        "outcome": cue.outcome,
        "reason": cue.reason,
        "on": cue.on,
        "phase": _number(cue.phase),
        "sound": cue.sound,
        "lead": cue.lead,
        "inverted": "yes" if cue.inverted else "",
        "volume": _number(cue.volume),
        "clock": clock,
        "lsl_time": _number(cue.lsl_time),
        "device": cue.device,
    }


def cue_of(record: Record) -> Cue:
    """Turn a `record` of a cue table back into a cue. Raise `ValueError` with the cause if it is none."""
    time, decided = record.number("time"), record.optional_number("decided")
    outcome = record.text("outcome").lower()
    if outcome not in (*OUTCOMES, MASKED):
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
        volume=record.optional_number("volume"),
        clock=_unix_time(record.text("clock")),
        lsl_time=record.optional_number("lsl_time"),
        device=record.text("device"),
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
    cues = read_records(path, REQUIRED_CUE_COLUMNS, "a cue table", cue_of)
    rules = {cue.rule for cue in cues}
    if len(rules) > MOST_RULES:
        raise StreamscoreError(
            f"{path.name} has cues of {len(rules):,} rules, and the limit is {MOST_RULES}. Give the table of one night."
        )
    return cues


class _CsvTable(Output):
    """A CSV file that is whole after every row. A row that cannot be written is written with the next one."""

    keeps_file = True

    def __init__(self, path: Path, columns: Sequence[str], resume: bool, say: Say | None) -> None:
        self.name, self._path, self._say = str(path), path, say
        self._file: WatchedFile | None = None
        self._stream: BinaryIO | None = None  # in place of the file, for a pipe or a device
        self._kept = whole_rows(path, columns) if resume else b""
        self._unwritten = b"" if self._kept else _line(columns)
        with suppress(OSError):  # a disk that is full from the start raises its alarm with the first row
            self._flush()

    def epoch(self, epoch: Epoch) -> None:
        """Check that the file is still there, since hours may pass without a row."""
        if self._file:
            self._file.check()

    def close(self, settled: Sequence[Stage] = ()) -> None:
        """Write any rows that are left, and put the file on the disk."""
        try:
            self._flush()
            if self._file:
                self._file.sync()
        finally:
            if opened := self._file or self._stream:
                opened.close()

    def _add(self, cells: Iterable[str]) -> None:
        self._unwritten += _line(cells)
        self._flush()

    def _flush(self) -> None:
        if not (self._file or self._stream):
            self._open()
        if self._file:
            self._file.check()
            self._file.append(self._unwritten)
        elif self._stream:
            self._stream.write(self._unwritten)
        self._unwritten = b""

    def _open(self) -> None:
        if is_stream(self._path):
            self._stream = io.FileIO(self._path, "a")
        else:
            self._file = WatchedFile(self._path, "r+" if self._kept else "w+", self._say, keep_copy=True)
            self._file.truncate(len(self._kept))


class EventTable(_CsvTable):
    """The output that writes a row for each detection.

    Parameters
    ----------
    path : Path
        The CSV file.
    resume : bool
        Whether to go on after the rows that the file holds. A detection that it holds is not written again.
    say : callable or None
        Receives an alarm if another program deletes, moves or replaces the file.
    """

    def __init__(self, path: Path, resume: bool = False, say: Say | None = None) -> None:
        super().__init__(path, EVENT_COLUMNS, resume, say)
        self._known_until = -math.inf
        with suppress(ValueError, IndexError):  # the file has no row yet
            last_row = self._kept.splitlines()[-1].split(b",")
            self._known_until = float(last_row[EVENT_COLUMNS.index("detected")]) + 1e-5

    def detection(self, detection: Detection) -> None:
        """Add the row of a `detection`."""
        if detection.detected <= self._known_until:
            return
        self._add(
            (
                _number(detection.onset),
                _number(detection.duration),
                detection.kind,
                _number(detection.detected),
                cell(detection.lead),
                detection.stage,
                f"{detection.size:.2f}",
                "" if detection.frequency is None else f"{detection.frequency:.2f}",
            )
        )


class CueTable(_CsvTable):
    """The output that writes a row for each cue.

    Parameters
    ----------
    path : Path
        The CSV file.
    resume : bool
        Whether to go on after the rows that the file holds. A table that release 0.2 began keeps its columns.
    say : callable or None
        Receives an alarm if another program deletes, moves or replaces the file.
    """

    def __init__(self, path: Path, resume: bool = False, say: Say | None = None) -> None:
        super().__init__(path, CUE_COLUMNS, resume, say)
        self._columns = CUE_COLUMNS_0_2 if self._kept.startswith(_line(CUE_COLUMNS_0_2)) else CUE_COLUMNS

    def cue(self, cue: Cue) -> None:
        """Add the row of a `cue`."""
        fields = cue_fields(cue) | {"sound": cell(cue.sound), "lead": cell(cue.lead), "device": cell(cue.device)}
        self._add(fields[column] for column in self._columns)


def whole_rows(path: Path, columns: Sequence[str]) -> bytes:
    """Read what an earlier run left of a table.

    Parameters
    ----------
    path : Path
        The table. It need not exist.
    columns : sequence of str
        `CUE_COLUMNS` or `EVENT_COLUMNS`.

    Returns
    -------
    bytes
        The header and the rows, without a last row that was cut short.

    Raises
    ------
    StreamscoreError
        If the file has other columns, so that rows cannot be added to it.
    """
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        head = file.read(len(_line(columns)))
    headers = (_line(columns), _line(CUE_COLUMNS_0_2)) if columns == CUE_COLUMNS else (_line(columns),)
    cut_in_header = headers[0].startswith(head)
    if not (head.startswith(headers) or cut_in_header):
        raise StreamscoreError(
            f"{path.name} has other columns than this run writes, or was saved by another program. Choose another file."
        )
    content = read_bytes(path)  # The events table of a week can pass the limit for a small table.
    return content[: content.rfind(b"\n") + 1]


def _number(value: float | None) -> str:
    return "" if value is None else f"{value:.7f}".rstrip("0").removesuffix(".")


def _unix_time(text: str) -> float | None:
    """Read a clock time. A spreadsheet may have rewritten it in a local form, and then it counts as unknown."""
    try:
        return datetime.fromisoformat(text).timestamp()
    except (ValueError, OverflowError, OSError):
        return None


def _line(cells: Iterable[str]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue().encode()
