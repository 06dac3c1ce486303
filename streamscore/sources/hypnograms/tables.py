"""Hypnograms in text: one stage a line, or a table of epochs, runs or events."""

import json
import re
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from streamscore.sources.hypnograms.columns import Columns, clock_seconds, find_columns, is_number, role_of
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
from streamscore.sources.hypnograms.scoring import Event, Scoring, is_signed, stage_spans
from streamscore.sources.hypnograms.times import times_of
from streamscore.sources.text import Row, Table, read_text

EPOCH_LENGTH = re.compile(
    r"(?:value per|stage per|epoch[ _]?(?:length|duration|size)|^rate)\W{0,4}(?:s\W{1,4})?(\d+(?:\.\d+)?) ?(?:s|$|,)",
    re.IGNORECASE | re.MULTILINE,
)
ORIGIN = re.compile(r"^orig_time\W+(\d{4}-\d\d-\d\d.[\d:.]+)", re.IGNORECASE | re.MULTILINE)  # MNE's
START = re.compile(r"^(?:recording[ _]?start(?:[ _]?time)?|start[ _]?time)[ :=,]+(\d.*)", re.IGNORECASE | re.MULTILINE)


def table_scoring(path: Path, text: Table, codes: Legend, epoch_seconds: float) -> Scoring:
    """What a text file says. `epoch_seconds` is the length of its epochs unless it states another."""
    name = path.name
    starred = [row for row in text.rows[:100] if re.match(r"\*\w", row.cells[0])]  # Visbrain's notes
    rows = [row for row in text.rows[:100] if row not in starred] + text.rows[100:]
    table = find_columns(name, [*_implied_header(text.comments, starred), *_one_a_line(rows)], codes)
    _drop_titles(table, codes)
    notes = "\n".join([*text.comments, *(", ".join(row.cells) for row in [*table.preamble, table.header])])
    stated = EPOCH_LENGTH.search(notes)
    seconds = float(stated[1]) if stated and float(stated[1]) else epoch_seconds
    legend = _legend(path, table.header.cell(table.label), notes) | codes

    onsets, lengths, time_of_day = times_of(name, table, seconds)
    events = [
        Event(onset, length, row.cell(table.label), row.line)
        for row, onset, length in zip(table.rows, onsets, lengths, strict=True)
    ]
    ours = is_signed(notes) or any(map(is_signed, {cell for row in table.rows for cell in row.cells[table.label :]}))
    spans = stage_spans(name, events, legend, seconds, strict=table.only_stages)
    if time_of_day is not None:  # second 0 is the first stage, not some earlier event
        first = spans[0].onset
        spans = [span._replace(onset=span.onset - first, end=span.end - first) for span in spans]
        time_of_day += first
    timed = table.onset is not None or table.clock is not None
    if table.clock is None and (stated := START.search(notes)):
        time_of_day = clock_seconds(stated[1])
        timed = timed or time_of_day is not None
    return Scoring(name, spans, timed, _origin(notes), time_of_day, ours)


def _implied_header(comments: list[str], starred: list[Row]) -> list[Row]:
    """The names of the columns, where they stand in a comment, as MNE's do, or follow from the format."""
    if any(plain(row.cells[0]).startswith(("durationsec", "datafile")) for row in starred):
        return [Row(0, ["stage", "end"])]
    for comment in reversed(comments[:100]):
        names = [name.strip(' "') for name in re.split(r"[,;|\t]", comment)]
        roles = {role[0] for role in map(role_of, names) if role}
        if len(roles) > 1 and roles & {"stage", "event"}:
            return [Row(0, names)]
    return []


def _origin(notes: str) -> datetime | None:
    with suppress(ValueError):
        return datetime.fromisoformat(found[1]) if (found := ORIGIN.search(notes)) else None
    return None


def _one_a_line(rows: list[Row]) -> list[Row]:
    """A night that is written along one line, as a column."""
    if not rows or any(_is_label(cell, {}) for row in rows[:-1] for cell in row.cells):
        return rows
    labels = re.findall(r"[^\s,;\[\]\"']+", " ".join(rows[-1].cells))
    if len(labels) > 3 and all(_is_label(label, {}) for label in set(labels)):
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
