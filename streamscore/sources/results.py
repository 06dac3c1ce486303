"""Our own results, read back from any format that `--out` writes."""

import json
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, TypeVar

from streamscore.core.epoch import Epoch
from streamscore.core.errors import StreamscoreError
from streamscore.core.flags import FLAGS, UNUSUAL
from streamscore.core.night import ScoredNight
from streamscore.core.stage import Stage
from streamscore.core.text import printable
from streamscore.sources.text import MISSING, Row, grouping_mark, number, read_bytes, read_head, read_text, split_table

MOST_EPOCHS = 1_000_000  # 46 days of 4 s epochs; a larger number is damage, and would only fill the memory
LONGEST_EPOCH = 3600.0  # s
TITLE_LINES = 50  # the most that someone may have put above the header
FIXED = {"epoch", "onset", "duration", "stage", "confidence", "flags", "settled", "clock", "lsl_time", "lead_flags"}
PROBABILITIES = {f"p_{stage}".lower(): stage for stage in Stage if stage != Stage.UNSCORED}

Scored = tuple[Epoch, Stage]
T = TypeVar("T")


def read_results(path: str | Path) -> ScoredNight:
    """The epochs of a results file. A last row that a crash has torn is dropped.

    A list of stages holds no times: its epochs are taken to last 30 s, or 4 s if it has a rodent's NREM.
    """
    path = Path(path)
    scored = _annotations(path) if path.suffix.lower() == ".edf" else _text(path)
    scored.sort(key=lambda pair: pair[0].index)
    if len({epoch.index for epoch, _ in scored}) < len(scored):
        raise StreamscoreError(f"{path.name} holds an epoch twice, as if two runs were joined: give one run's rows")
    return ScoredNight(path.stem, [epoch for epoch, _ in scored], [stage for _, stage in scored])


def was_settled(path: Path) -> bool:
    """Whether a results file has settled stages. Two formats cannot, nor does a run that was cut short leave any."""
    if path.suffix.lower() == ".edf":
        return False
    text = read_text(path)
    if text.lstrip().startswith("{"):
        return bool(re.search(r'"settled": ?"[^"]', text))
    rows = split_table("\n".join(text.split("\n", 4 * TITLE_LINES)[: 4 * TITLE_LINES])).rows
    for position, header in enumerate(rows):
        if "settled" in (names := list(map(_column, header.cells))):
            return any(row.cell(names.index("settled")).lower() not in MISSING for row in rows[position + 1 :])
    return False


def is_results_header(names: Iterable[str]) -> bool:
    """Whether these are the columns of our own calls, rather than of an expert's stages."""
    lowered = set(map(_column, names))
    return {"confidence", "p_w"} <= lowered or {"stage", "settled"} <= lowered


def _column(name: str) -> str:
    return name.lower().replace(" ", "_")


def holds_results(text: str) -> bool:
    """Whether this is the text of one of our results tables."""
    top = text[:1_000_000].split("\n", TITLE_LINES)[:TITLE_LINES]
    return any(is_results_header(re.findall(r"\w+", line)) for line in top)


def is_results_edf(path: Path) -> bool:
    """Whether this is our own EDF+ export: annotations, and no signal."""
    header = read_head(path)
    return written_by_us(header) and header[252:].split() == [b"1", b"EDF", b"Annotations"]


def written_by_us(edf_header: bytes) -> bool:
    """Whether an EDF header names streamscore as its equipment."""
    return edf_header[88:168].split()[4:5] == [b"streamscore"]


def _text(path: Path) -> list[Scored]:
    text = read_text(path)
    torn = not text.endswith("\n")
    if text.lstrip().startswith("{"):
        lines = [(position, line) for position, line in enumerate(text.split("\n"), 1) if line.strip()]
        return _each(path, lines, lambda line: _epoch({_column(k): v for k, v in json.loads(line).items()}), torn)
    rows = split_table(text).rows
    for position, header in enumerate(rows):
        if is_results_header(header.cells):
            return _table(path, header, rows[position + 1 :], torn)
    if rows and (rows[0].cells[0].upper() not in tuple(Stage) or any(any(row.cells[1:]) for row in rows)):
        raise StreamscoreError(f"{path.name} is not a results file: give one that `score` or `live` wrote with --out")
    stages = _each(path, rows, lambda cells: _stage(cells[0]), torn)
    seconds = 4.0 if Stage.NREM in stages else 30.0
    return [(Epoch(index, index * seconds, seconds, stage, {}), stage) for index, stage in enumerate(stages)]


def _table(path: Path, header: Row, rows: list[Row], torn: bool) -> list[Scored]:
    names = ["stage" if _column(name) == "trial_type" else _column(name) for name in header.cells]

    counters = [column for column, name in enumerate(names) if name in ("epoch", "onset")]
    marks = {column: grouping_mark([row.cell(column) for row in rows]) for column in counters}

    def parse(cells: list[str]) -> Scored:
        cells = [cell.replace(marks.get(column, ""), "") for column, cell in enumerate(cells)]
        filled = (cell if cell.lower() not in MISSING else None for cell in cells)
        return _epoch({name: cell for name, cell in zip(names, filled, strict=False) if name})

    if torn and rows and len(rows[-1].cells) < len((rows[-2] if len(rows) > 1 else header).cells):
        rows, torn = rows[:-1], False
    return _each(path, rows, parse, torn)


def _each(path: Path, rows: Sequence[tuple[int, Any]], parse: Callable[[Any], T], torn: bool) -> list[T]:
    parsed = []
    for line, row in rows:
        try:
            parsed.append(parse(row))
        except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError) as error:
            if not (torn and line == rows[-1][0]):
                cause = f"it has no {error}" if isinstance(error, KeyError) else printable(str(error))[:80]
                raise StreamscoreError(
                    f"line {line} of {path.name} is not a row of results ({cause}): mend or remove it"
                ) from None
    return parsed


def _epoch(row: Mapping[str, Any]) -> Scored:
    onset, duration, stage = _number(row["onset"]), _number(row["duration"]), _stage(row["stage"])
    if not (1 <= duration <= LONGEST_EPOCH and 0 <= onset / duration < MOST_EPOCHS):
        raise ValueError(f"an onset of {onset:g} s and a duration of {duration:g} s")
    probabilities = {
        str(each): _probability(row[name]) for name, each in PROBABILITIES.items() if row.get(name) is not None
    }
    features = {}
    for name, value in row.items():
        if name not in FIXED and name not in PROBABILITIES:
            try:
                features[name] = _number(value)
            except (ValueError, TypeError):
                continue  # somebody's column of notes
    index = _number(row["epoch"]) if "epoch" in row else round(onset / duration)
    if not (0 <= index < MOST_EPOCHS and index == int(index)):
        raise ValueError(f"epoch number {index:g}")
    epoch = Epoch(int(index), onset, duration, stage, probabilities, _flags(row.get("flags")), features)
    leads = row.get("lead_flags") or {}
    pairs = re.findall(r"'?(.*?)\[([a-z|]*)\](?: |$)", leads[:4096]) if isinstance(leads, str) else leads.items()
    epoch.lead_flags = {label: _flags(flags) for label, flags in pairs}
    epoch.clock = _clock(row.get("clock"))
    epoch.lsl_time = _number(row["lsl_time"]) if row.get("lsl_time") is not None else None
    return epoch, _stage(row.get("settled") or stage)


def _number(value: Any) -> float:
    return math.nan if value is None else number(value) if isinstance(value, str) else float(value)


def _probability(value: Any) -> float:
    share = number(value[:-1]) / 100 if isinstance(value, str) and value.endswith("%") else _number(value)
    if not 0 <= share <= 1:
        raise ValueError(f"a probability of {value}")
    return share


def _stage(name: str | None) -> Stage:
    return Stage((name or "").strip().upper())


def _flags(value: str | list[str] | None) -> frozenset[str]:
    names = value.split("|") if isinstance(value, str) else value or ()
    return frozenset(name.strip().lower() for name in names) & {*FLAGS, UNUSUAL}


def _clock(text: str | None) -> float | None:
    try:
        return datetime.fromisoformat(text or "").timestamp()
    except (ValueError, OSError, OverflowError):
        return None  # a spreadsheet's own spelling, which may have swapped day and month


def _annotations(path: Path) -> list[Scored]:
    data = read_bytes(path)
    if not is_results_edf(path):
        raise StreamscoreError(f"{path.name} is not a results file: give one that `score` or `live` wrote with --out")
    try:
        day = None if data[98:99] == b"X" else datetime.strptime(data[168:184].decode(), "%d.%m.%y%H.%M.%S")
    except ValueError:
        day = None
    marks = re.findall(r"\+([\d.]+)\x15([\d.]+)\x14Sleep stage (\S+?)\x14", data[512:].decode("latin-1"))
    rows = [{"onset": onset, "duration": span, "stage": "REM" if name == "R" else name} for onset, span, name in marks]
    scored = _each(path, list(enumerate(rows, 1)), _epoch, torn=False)
    for epoch, _ in scored:
        epoch.clock = day.timestamp() + epoch.onset if day else None
    return scored
