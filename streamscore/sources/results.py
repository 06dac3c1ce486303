"""Read our own results back, from any format that `--out` writes."""

import json
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime
from itertools import dropwhile
from pathlib import Path
from typing import Any, TypeVar

from streamscore.core.epoch import Epoch
from streamscore.core.errors import StreamscoreError
from streamscore.core.flags import FLAGS, UNUSUAL
from streamscore.core.night import ScoredNight
from streamscore.core.spans import MOST_EPOCHS
from streamscore.core.stage import Stage
from streamscore.core.text import printable
from streamscore.sources.records import TITLE_LINES, Record, column_name, find_header, parse_records
from streamscore.sources.text import (
    MISSING,
    number,
    read_bytes,
    read_first_lines,
    read_head,
    read_lines,
    split_lines,
    split_rows,
)

LONGEST_EPOCH = 3600.0  # s
LONGEST_LEAD_FLAGS = 4096  # characters of that column which are read. Six leads with every flag take under 1,000.
HUMAN_EPOCH, RODENT_EPOCH = 30.0, 4.0  # s, for a list of stages, which has no times
# Every other column holds a probability or a feature.
FIXED_COLUMNS = frozenset(
    ("epoch", "onset", "duration", "stage", "confidence", "flags", "settled", "clock", "lsl_time", "lead_flags")
)
PROBABILITY_COLUMNS = {f"p_{stage}".lower(): stage for stage in Stage if stage != Stage.UNSCORED}

Scored = tuple[Epoch, Stage]
"""An epoch and its settled stage."""
T = TypeVar("T")


def read_results(path: str | Path) -> ScoredNight:
    """Read a results file, also after a spreadsheet has saved it.

    Parameters
    ----------
    path : str or Path
        A file that `--out` wrote, in any of its formats. A `.txt` file holds no times, so its epochs are taken to last
        30 s, or 4 s if it has a rodent's NREM.

    Returns
    -------
    ScoredNight
        The epochs in order. A last row that a crash has cut short is left out.

    Raises
    ------
    StreamscoreError
        If the file holds no results, has a row that makes no sense, or is past a limit.

    Examples
    --------
    >>> from pathlib import Path
    >>> from streamscore import read_results
    >>> _ = Path("results.txt").write_text("W\\nN1\\nN2\\n")
    >>> night = read_results("results.txt")
    >>> print(night.epochs[2].onset, night.epochs[2].stage)
    60.0 N2
    """
    path = Path(path)
    scored = _from_edf(path) if path.suffix.lower() == ".edf" else _from_text(path)
    scored.sort(key=lambda pair: pair[0].index)
    if len({epoch.index for epoch, _ in scored}) < len(scored):
        raise StreamscoreError(f"{path.name} holds an epoch twice, as if two runs were joined: give one run's rows")
    return ScoredNight(path.stem, [epoch for epoch, _ in scored], [stage for _, stage in scored])


def was_settled(path: Path) -> bool:
    """Tell whether the results at `path` have settled stages. A `.txt`, an `.edf` and a run cut short have none."""
    if path.suffix.lower() == ".edf":
        return False
    top = read_first_lines(path, 4 * TITLE_LINES)
    if _is_json_lines(top):
        return any(re.search(r'"settled"\s*:\s*"[^"]', line, re.IGNORECASE) for line in top)
    header = find_header(top, lambda names: "settled" in names)
    if header is None:
        return False
    rows = (row for row in split_rows(top, header.separator) if row.line > header.line)
    return any(row.cell(header.names.index("settled")).lower() not in MISSING for row in rows)


def is_results_header(names: Iterable[str]) -> bool:
    """Tell whether `names` are the columns of our own calls, and not those of an expert's stages."""
    columns = set(map(column_name, names))
    return {"confidence", "p_w"} <= columns or {"stage", "settled"} <= columns


def holds_results(text: str) -> bool:
    """Tell whether `text` is that of one of our results tables."""
    top = text[:1_000_000].split("\n", TITLE_LINES)[:TITLE_LINES]
    if top and _is_json_lines(top) and not re.search(r'"onset"\s*:\s*[\d"]', "".join(top), re.IGNORECASE):
        return False  # another program's JSON
    return any(is_results_header(re.findall(r"(?i:p w\b)|\w+", line)) for line in top)


def holds_results_file(path: Path) -> bool:
    """Tell from its first lines whether the file at `path` is one of our results tables."""
    return holds_results("\n".join(read_first_lines(path, TITLE_LINES)))


def is_results_edf(path: Path) -> bool:
    """Tell whether the file at `path` is our own EDF+ export, which has annotations and no signal."""
    header = read_head(path)
    return written_by_us(header) and header[252:].split() == [b"1", b"EDF", b"Annotations"]


def written_by_us(edf_header: bytes) -> bool:
    """Tell whether `edf_header` names streamscore as the equipment."""
    return edf_header[88:168].split()[4:5] == [b"streamscore"]


def _not_results(path: Path) -> StreamscoreError:
    """Make the error for a file of another kind."""
    return StreamscoreError(f"{path.name} is not a results file: give one that `score` or `live` wrote with --out")


def _is_json_lines(lines: Sequence[str]) -> bool:
    """Tell whether a line near the top opens a JSON object."""
    return any(line.lstrip().startswith("{") for line in lines[:TITLE_LINES])


def _from_text(path: Path) -> list[Scored]:
    """Read JSON Lines, a table, or a list of stages."""
    lines = read_lines(path)
    if _is_json_lines(lines):
        numbered = dropwhile(lambda pair: not pair[1].lstrip().startswith("{"), enumerate(lines, 1))  # past any title
        objects = [(position, line) for position, line in numbered if line.strip(" \t`")]
        return _parse_each(path, objects, _from_json, unfinished_line=len(lines))
    if header := find_header(lines, is_results_header):
        if missing := {"onset", "duration"} - set(header.names):
            raise StreamscoreError(f"{path.name} has lost its column {min(missing)}: give the table with all columns")
        return parse_records(path.name, lines, header, "results", _from_record)
    if any(len(line) > LONGEST_LEAD_FLAGS for line in lines):
        raise _not_results(path)
    rows = split_lines(lines).rows
    if rows and (rows[0].cells[0].upper() not in tuple(Stage) or any(any(row.cells[1:]) for row in rows)):
        raise _not_results(path)
    stages = _parse_each(path, rows, lambda cells: _stage(cells[0]), unfinished_line=len(lines))
    seconds = RODENT_EPOCH if Stage.NREM in stages else HUMAN_EPOCH
    return [(Epoch(index, index * seconds, seconds, stage, {}), stage) for index, stage in enumerate(stages)]


def _from_json(line: str) -> Scored:
    """Read one line of JSON Lines."""
    return _from_fields({column_name(name): value for name, value in json.loads(line).items()})


def _from_record(record: Record) -> Scored:
    """Read one row of a table. BIDS calls the stage `trial_type`."""
    fields = {name: None if text.lower() in MISSING else text for name, text in record.cells.items() if name[0] != " "}
    fields.setdefault("stage", fields.pop("trial_type", None))
    return _from_fields(fields)


def _parse_each(
    path: Path, rows: Sequence[tuple[int, Any]], parse: Callable[[Any], T], unfinished_line: int = 0
) -> list[T]:
    """Parse rows that come with their line numbers. An `unfinished_line` that fails is dropped as cut short."""
    parsed = []
    for line, row in rows:
        try:
            parsed.append(parse(row))
        except (ValueError, TypeError, AttributeError, OverflowError, RecursionError) as error:
            if line != unfinished_line:
                cause = "it is nested too deeply" if isinstance(error, RecursionError) else printable(str(error))[:80]
                raise StreamscoreError(
                    f"line {line} of {path.name} is not a row of results ({cause}): mend or remove it."
                ) from None
    return parsed


def _from_fields(row: Mapping[str, Any]) -> Scored:
    """Make an epoch from the values of one row, which are text or JSON's types. Raise `ValueError` if they are none."""
    if missing := [name for name in ("onset", "duration", "stage") if row.get(name) is None]:
        raise ValueError(f"it has no {missing[0]}")
    onset, duration, stage = _number(row["onset"]), _number(row["duration"]), _stage(row["stage"])
    if not (1 <= duration <= LONGEST_EPOCH and 0 <= onset / duration < MOST_EPOCHS):
        raise ValueError(f"an onset of {onset:g} s and a duration of {duration:g} s")
    index = _number(row["epoch"]) if "epoch" in row else round(onset / duration)
    if not (0 <= index < MOST_EPOCHS and index == int(index)):
        raise ValueError(f"epoch number {index:g}")
    probabilities = {
        str(each): _probability(row[name]) for name, each in PROBABILITY_COLUMNS.items() if row.get(name) is not None
    }
    epoch = Epoch(int(index), onset, duration, stage, probabilities, _flags(row.get("flags")), _features(row))
    epoch.lead_flags = _lead_flags(row.get("lead_flags") or {})
    epoch.clock = _clock(row.get("clock"))
    epoch.lsl_time = _number(row["lsl_time"]) if row.get("lsl_time") is not None else None
    return epoch, _stage(row.get("settled") or stage)


def _features(row: Mapping[str, Any]) -> dict[str, float]:
    """Collect the other columns that hold numbers. One that holds words is somebody's notes."""
    features = {}
    for name, value in row.items():
        if name not in FIXED_COLUMNS and name not in PROBABILITY_COLUMNS:
            try:
                features[name] = _number(value)
            except (ValueError, TypeError):
                continue
    return features


def _number(value: Any) -> float:
    """Read a number from text or from JSON. A missing value is NaN."""
    if value is None:
        return math.nan
    return number(value) if isinstance(value, str) else float(value)


def _probability(value: Any) -> float:
    """Read a share, which a spreadsheet may have turned into a percentage."""
    share = number(value[:-1]) / 100 if isinstance(value, str) and value.endswith("%") else _number(value)
    if not 0 <= share <= 1:
        raise ValueError(f"a probability of {value}")
    return share


def _stage(name: str) -> Stage:
    """Read a stage's name in any letter case."""
    return Stage(name.strip().upper())


def _flags(value: str | list[str] | None) -> frozenset[str]:
    """Read the names of flags from a list, or from text that joins them with bars."""
    names = value.split("|") if isinstance(value, str) else value or ()
    return frozenset(name.strip().lower() for name in names) & {*FLAGS, UNUSUAL}


def _lead_flags(value: str | Mapping[str, list[str]]) -> dict[str, frozenset[str]]:
    """Read each lead's flags from an object, or from text like `C3-M2[pop|not-eeg] E1-M2[]`."""
    if not isinstance(value, str):
        return {label: _flags(flags) for label, flags in value.items()}
    leads, text, position = {}, value[:LONGEST_LEAD_FLAGS], 0
    for brackets in re.finditer(r"\[([^\[\]]*)\](?:\s|$)", text):
        # A label may hold brackets too, as in `C3 [uV]`. Those of the flags hold only the names of flags.
        if not brackets[1] or _flags(brackets[1]):
            leads[text[position : brackets.start()].strip().removeprefix("'")] = _flags(brackets[1])
            position = brackets.end()
    return leads


def _clock(text: str | None) -> float | None:
    """Read an ISO time as Unix time. A spreadsheet's own spelling is dropped, since day and month may be swapped."""
    try:
        return datetime.fromisoformat((text or "").upper()).timestamp()
    except (ValueError, OSError, OverflowError):
        return None


def _from_edf(path: Path) -> list[Scored]:
    """Read our EDF+ export, whose annotations are the stages."""
    if not is_results_edf(path):
        raise _not_results(path)
    data = read_bytes(path)
    try:
        is_undated = data[98:99] == b"X"
        start = None if is_undated else datetime.strptime(data[168:184].decode(), "%d.%m.%y%H.%M.%S")
    except ValueError:
        start = None
    marks = re.findall(r"\+([\d.]+)\x15([\d.]+)\x14Sleep stage (\S{1,4})\x14", data[512:].decode("latin-1"))
    if len(marks) > MOST_EPOCHS:
        raise StreamscoreError(f"{path.name} is too large: it has over {MOST_EPOCHS:,} epochs, which is the limit.")
    rows = [{"onset": onset, "duration": span, "stage": "REM" if name == "R" else name} for onset, span, name in marks]
    scored = _parse_each(path, list(enumerate(rows, 1)), _from_fields)
    for epoch, _ in scored:
        epoch.clock = start.timestamp() + epoch.onset if start else None
    return scored
