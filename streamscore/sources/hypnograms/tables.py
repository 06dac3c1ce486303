"""Hypnograms in text: one stage a line, or a table of epochs, runs or events."""

import json
import math
import re
from itertools import accumulate
from pathlib import Path

from streamscore.core.errors import StreamscoreError
from streamscore.core.text import printable
from streamscore.sources.hypnograms.columns import Columns, clock_seconds, find_columns, is_number
from streamscore.sources.hypnograms.labels import (
    DISTURBANCES,
    SCHEMES,
    Legend,
    is_code,
    legend_in,
    legend_of,
    plain,
    stage_named,
)
from streamscore.sources.hypnograms.scoring import DAY, Event, Scoring, stage_spans
from streamscore.sources.text import MISSING, Row, Table, grouping_mark, number, read_text

EPOCH_LENGTH = re.compile(
    r"(?:value per|stage per|epoch[ _]?(?:length|duration|size)|^rate)\W{0,4}(?:s\W{1,4})?(\d+(?:\.\d+)?) ?(?:s|$|,)",
    re.IGNORECASE | re.MULTILINE,
)


def table_scoring(path: Path, text: Table, codes: Legend, epoch_seconds: float) -> Scoring:
    name = path.name
    table = find_columns(name, _one_a_line(text.rows), codes)
    _drop_titles(table, codes)
    notes = "\n".join([*text.comments, *(", ".join(row.cells) for row in [*table.preamble, table.header])])
    stated = EPOCH_LENGTH.search(notes)
    seconds = float(stated[1]) if stated and float(stated[1]) else epoch_seconds
    legend = _legend(path, table.header.cell(table.label), notes) | codes

    onsets, time_of_day = _onsets(name, table, seconds)
    lengths = _lengths(name, table, onsets, seconds)
    events = [
        Event(onset, length, row.cell(table.label), row.line)
        for row, onset, length in zip(table.rows, onsets, lengths, strict=True)
    ]
    spans = stage_spans(name, events, legend, seconds, strict=table.only_stages)
    if time_of_day is not None:  # second 0 is the first stage, not some earlier event
        first = spans[0].onset
        spans = [span._replace(onset=span.onset - first, end=span.end - first) for span in spans]
        time_of_day += first
    timed = table.onset is not None or table.clock is not None
    return Scoring(name, spans, timed, time_of_day=time_of_day, ours="scored by streamscore" in notes.lower())


def _one_a_line(rows: list[Row]) -> list[Row]:
    """A night that is written along one line, as a column."""
    if not rows or any(_is_label(cell, {}) for row in rows[:-1] for cell in row.cells):
        return rows
    labels = re.findall(r"[^\s,;\[\]\"']+", " ".join(rows[-1].cells))
    if len(labels) > 3 and all(_is_label(label, {}) for label in labels):
        return [*rows[:-1], *(Row(rows[-1].line, [label]) for label in labels)]
    return rows


def _is_label(cell: str, codes: Legend) -> bool:
    return bool(cell) and (
        bool(stage_named(cell)) or is_code(cell) or plain(cell) in codes.keys() | DISTURBANCES - {""}
    )


def _drop_titles(table: Columns, codes: Legend) -> None:
    """Move what stands above the first row of data to the preamble, and drop the rows that have no time."""
    rows, timing = table.rows, next((c for c in (table.onset, table.clock, table.epoch) if c is not None), None)

    def is_data(row: Row) -> bool:
        label = row.cell(table.label)
        if timing is not None:
            timed = is_number(row.cell(timing)) or clock_seconds(row.cell(timing)) is not None
            return timed or (bool(table.header.cells) and _is_label(label, codes))
        return _is_label(label, codes) or label in repeated

    labels = [row.cell(table.label) for row in rows]
    repeated = {label for label in labels[:100] if label and labels.count(label) > 2}
    first = next((position for position, row in enumerate(rows) if is_data(row)), 0)
    table.preamble, table.rows = table.preamble + rows[:first], rows[first:]
    if timing is not None:
        table.rows = [row for row in table.rows if is_data(row) or _is_label(row.cell(table.label), codes)]


def _legend(path: Path, column: str, notes: str) -> Legend:
    """What the file itself says of its codes: in a note, in its BIDS sidecar, or by being a BOAS table."""
    known = SCHEMES["boas"] if plain(column) == "stagehum" else {}
    return known | _sidecar_legend(path, column) | legend_in(notes)


def _sidecar_legend(path: Path, column: str) -> Legend:
    # BIDS lets one sidecar in a folder further up serve every file whose name has the same parts.
    parts = set(path.stem.split("_"))
    inherited = (
        sidecar
        for folder in (path.absolute().parents[:4] if "events" in parts else ())
        for sidecar in sorted(folder.glob("*events.json"), key=lambda sidecar: -len(sidecar.name))
        if set(sidecar.stem.split("_")) <= parts
    )
    for sidecar in (path.with_suffix(".json"), *inherited):
        try:
            entry = {plain(key): value for key, value in json.loads(read_text(sidecar)).items()}[plain(column)]
            levels = entry.get("Levels", {}).items()
            pairs = [(code, str(level["Description"] if isinstance(level, dict) else level)) for code, level in levels]
            legend = legend_in(str(entry.get("Description", ""))) | legend_of(pairs)
        except (ValueError, KeyError, AttributeError, RecursionError):
            continue  # absent, or silent on this column: the codes then stay unexplained, and are refused
        if legend:
            return legend
    return {}


def _seconds(name: str, table: Columns, column: int, *, optional: bool = False) -> list[float]:
    """A column of numbers or of h:mm:ss, in seconds."""
    counter = next((c for c in (table.onset, table.epoch, table.end) if c is not None), None)
    mark = grouping_mark([row.cell(counter) for row in table.rows])
    values, unit = [], table.unit(column)
    for row in table.rows:
        cell = row.cell(column)
        try:
            value = 0.0 if optional and cell.lower() in MISSING else number(cell, mark) * unit
        except ValueError:
            value = math.nan if (clock := clock_seconds(cell)) is None else clock
        if not math.isfinite(value) or (optional and value < 0):
            raise StreamscoreError(
                f"line {row.line} of {name} has {printable(cell)[:40]!r} where a time should be: mend or remove it"
            )
        values.append(value)
    return values


def _onsets(name: str, table: Columns, seconds: float) -> tuple[list[float], float | None]:
    """When each row starts, and the time of day of second 0 if the table runs by the clock."""
    if table.onset is not None:
        return _seconds(name, table, table.onset), None
    if table.clock is not None:
        times = _seconds(name, table, table.clock)
        # Dates are spelled in too many ways to trust. Rows lie within 12 h of each other, which settles midnight.
        unrolled = accumulate(times, lambda before, time: before + (time - before + DAY / 2) % DAY - DAY / 2)
        onsets = [round(time - times[0], 6) for time in unrolled]
        elapsed = table.rows[0].cell(table.clock).strip("0:.,") == ""
        return onsets, None if elapsed else times[0]
    if table.epoch is not None:
        numbers = _seconds(name, table, table.epoch)
        if (first := min(numbers)) not in (0, 1):
            raise StreamscoreError(
                f"{name} starts at epoch {first:g}, so it may count from 0 or from 1: add the first epoch, as '?'"
            )
        return [(count - first) * seconds for count in numbers], None
    if table.duration is not None:
        return [0.0, *accumulate(_seconds(name, table, table.duration))][:-1], None
    if table.end is not None:
        return [0.0, *_seconds(name, table, table.end)][:-1], None
    return [row * seconds for row in range(len(table.rows))], None


def _lengths(name: str, table: Columns, onsets: list[float], seconds: float) -> list[float]:
    if table.duration is not None:
        return _seconds(name, table, table.duration, optional=True)
    if table.end is not None and table.clock is not None:
        starts, ends = _seconds(name, table, table.clock), _seconds(name, table, table.end)
        return [(end - start) % DAY for start, end in zip(starts, ends, strict=True)]
    if table.end is not None:
        ends = _seconds(name, table, table.end, optional=True)
        return [max(end - onset, 0) for onset, end in zip(onsets, ends, strict=True)]
    return [seconds if table.onset is None and table.clock is None else 0.0] * len(onsets)
