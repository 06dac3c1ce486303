"""Hypnograms in text: one stage a line, or a table of epochs, runs or events."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from streamscore.core.errors import StreamscoreError
from streamscore.core.spans import MOST_EPOCHS, no_stages
from streamscore.core.stage import Stage
from streamscore.core.stage_labels import (
    DISTURBANCES,
    SCHEMES,
    VAGUE_STAGES,
    Legend,
    is_code,
    legend_in,
    plain,
    stage_named,
)
from streamscore.sources.hypnograms.columns import (
    PREAMBLE_ROWS,
    UNTIL_NEXT,
    Columns,
    HeadedTable,
    find_columns,
    is_time,
    role_of,
    split_at_header,
)
from streamscore.sources.hypnograms.entries import TableEntries
from streamscore.sources.hypnograms.scoring import Anchor, Entry, Scoring, SkippedLines, is_signed
from streamscore.sources.hypnograms.sidecars import sidecar_legend
from streamscore.sources.hypnograms.times import Form, Time, parse_time
from streamscore.sources.text import Row, Table, number

LONGEST_NOTES = 100_000  # characters of comments and titles in which a legend, a start and an epoch length are sought
MOST_TIMED_ROWS = 400_000  # 18 days of 4 s epochs. Each row takes about 2 kB while its readings are tried.
LONGEST_LABEL = 3  # characters. An unknown word this short is a label, since no title is.
EPOCH_LENGTH = re.compile(
    r"(?:value per|stage per|epoch[ _]?(?:length|duration|size)|^rate)\W{0,4}(?:s\W{1,4})?(\d{1,4}(?:\.\d+|,\d)?) ?"
    r"(?:s|$|,)",
    re.IGNORECASE | re.MULTILINE,
)
START = re.compile(  # `orig_time` is MNE's.
    r"^(?:orig_time|recording[ _]?start(?:[ _]?time)?|start[ _]?time)[ :=,]+(\d.*)", re.IGNORECASE | re.MULTILINE
)
LUNA_COLUMNS = {
    3: ["class", "start", "stop"],
    4: ["class", "instance", "start", "stop"],
    6: ["class", "instance", "channel", "start", "stop", "meta"],
}
LUNA_LEGEND = {"l": Stage.UNSCORED}  # an epoch with the lights on


def table_scoring(
    path: Path, text: Table, codes: Legend, epoch_seconds: float, forced_epoch: float | None, lines: Sequence[str] = ()
) -> Scoring:
    """Read what a table says.

    Parameters
    ----------
    path : Path
        The file. Its name can tell Luna's formats, and a BIDS sidecar may lie beside it.
    text : Table
        Its rows and comments.
    codes : Legend
        What the user says that labels mean.
    epoch_seconds : float
        The length of its epochs, unless it states another.
    forced_epoch : float or None
        The length of its epochs, whatever it states.
    lines : sequence of str
        Its lines, among which a blank one may be an unscored epoch.

    Returns
    -------
    Scoring
    """
    table = _headed(path, text)
    is_luna = _has_suffix(path, ".annot", ".eannot") or {"class", "start", "stop"} <= set(
        map(plain, table.header.cells)
    )
    known = (LUNA_LEGEND if is_luna else {}) | codes
    columns = find_columns(path.name, table, known)
    table, titles = _without_titles(table, columns, known)
    if not table.rows:
        raise no_stages(path.name)
    if columns.start is not None and len(table.rows) > MOST_TIMED_ROWS:
        raise StreamscoreError(
            f"{path.name} is too large: it has over {MOST_TIMED_ROWS:,} rows with times, which is the limit. "
            "Export a row for each run of a stage."
        )

    above = [", ".join(filter(None, row.cells)) for row in (*table.preamble, table.header)]
    notes = "\n".join([*(comment.rstrip(",;|\t ") for comment in text.comments), *above])[:LONGEST_NOTES]
    stated_epoch = EPOCH_LENGTH.search(notes)
    seconds = forced_epoch or (stated_epoch and number(stated_epoch[1])) or epoch_seconds
    entries, anchor = TableEntries(path.name, table, columns, seconds, Form.CLOCK if is_luna else Form.EITHER).read()
    legend, warnings = _legend(path, table.header.cell(columns.label), notes, entries, known)
    stated_start = START.search(notes)
    if stated_start and (clock := parse_time(stated_start[1].replace(", ", " "))) and clock.form is not Form.ELAPSED:
        anchor = anchor if anchor and anchor.is_binding else Anchor(clock)
        if clock.seconds and abs(entries[0].start.seconds - clock.seconds) < 60:  # The rows are on the same clock.
            entries = [entry._replace(start=entry.start.taken_as(Form.CLOCK)) for entry in entries]

    skipped = SkippedLines()
    if columns.timing is None:
        first_line = max((row.line for row in (*table.preamble, table.header)), default=0) + 1
        skipped = SkippedLines(titles, _with_blanks(entries, lines, first_line, seconds))
    is_signed_by_us = any(map(is_signed, {cell for row in table.rows for cell in row.cells[columns.label :]}))
    stage_rows = [row for row in table.rows if columns.end is not None and stage_named(row.cell(columns.label))]
    return Scoring(
        path.name,
        entries,
        legend,
        seconds,
        only_stages=columns.start is None or columns.label in table.named("stage"),
        is_list=columns.start is None and all(entry.length is not None for entry in entries),
        anchor=anchor,
        lasts_to_the_end=is_luna and bool(stage_rows) and stage_rows[-1].cell(columns.end) in UNTIL_NEXT,
        by_mne=list(map(plain, table.header.cells[:3])) == ["onset", "duration", "description"],
        is_ours=is_signed(notes) or is_signed_by_us,
        skipped=skipped,
        warnings=warnings,
    )


def _has_suffix(path: Path, *suffixes: str) -> bool:
    """Tell whether a file's name ends in one of these suffixes, before any `.gz`."""
    return path.name.lower().removesuffix(".gz").endswith(suffixes)


def _headed(path: Path, text: Table) -> HeadedTable:
    """Divide a table at its header, which may stand in a comment, as MNE's does, or follow from the format."""
    top = text.rows[:PREAMBLE_ROWS]
    starred = [row for row in top if re.match(r"\*\w", row.cells[0])]  # Visbrain's notes
    rows = _as_column(path.name, [row for row in top if row not in starred] + text.rows[PREAMBLE_ROWS:])
    if any(plain(row.cells[0]).startswith(("durationsec", "datafile")) for row in starred):
        return HeadedTable([], Row(0, ["stage", "end"]), rows)
    for comment in reversed(text.comments[:PREAMBLE_ROWS]):
        names = [name.strip(' "') for name in re.split(r"[,;|\t]", comment[:1000])]
        roles = set(map(role_of, names)) - {None}
        if len(roles) > 1 and roles & {"stage", "event"}:
            return split_at_header([Row(0, names), *rows])
    table = split_at_header(rows)
    if _has_suffix(path, ".annot") and rows and not table.header.cells:
        width = Counter(len([cell for cell in row.cells if cell]) for row in table.sample).most_common(1)[0][0]
        return replace(table, header=Row(0, LUNA_COLUMNS.get(width, [])))
    return table


def _as_column(name: str, rows: list[Row]) -> list[Row]:
    """Turn a night that is written along one line into a column."""
    if not rows or len(rows) > PREAMBLE_ROWS or any(_is_label(cell, {}) for row in rows[:-1] for cell in row.cells):
        return rows
    labels = re.findall(r"[^\s,;\[\]\"']+", " ".join(rows[-1].cells))
    if len(labels) > MOST_EPOCHS:
        raise StreamscoreError(f"{name} is too large: it has over {MOST_EPOCHS:,} epochs, which is the limit.")
    if len(labels) > 3 and all(_is_label(label, {}) for label in set(labels)):
        return [*rows[:-1], *(Row(rows[-1].line, [label]) for label in labels)]
    return rows


def _is_label(cell: str, legend: Legend) -> bool:
    """Tell whether a cell holds a stage, a code or a disturbance."""
    word = plain(cell)
    return bool(word) and (stage_named(cell) is not None or is_code(cell) or word in legend or word in DISTURBANCES)


def _without_titles(table: HeadedTable, columns: Columns, legend: Legend) -> tuple[HeadedTable, tuple[Entry, ...]]:
    """Move what stands above the data to the preamble, and drop the rows that have neither a time nor a stage.

    In a list, each row that is dropped would shift all later ones. So a row that looks like a label stays, to be
    refused as unknown, and the titles just above the first stage are returned, to be checked against the length.
    """
    rows, timing, has_header = table.rows, columns.timing, bool(table.header.cells)
    repeats = Counter(row.cell(columns.label) for row in rows)

    def is_data(row: Row) -> bool:
        label = row.cell(columns.label)
        if timing is not None:
            return is_time(row.cell(timing)) or (has_header and _is_label(label, legend))
        if has_header:
            return True
        word = plain(label)
        is_like_a_label = len(word) <= LONGEST_LABEL or word in VAGUE_STAGES or repeats[label] > 1
        is_alone = sum(map(bool, row.cells)) == sum(map(bool, rows[-1].cells))
        return _is_label(label, legend) or (bool(word) and is_like_a_label and is_alone)

    first = next((position for position, row in enumerate(rows) if is_data(row)), 0)
    above, data = rows[:first], rows[first:]
    if timing is not None:
        data = [row for row in data if is_data(row) or _is_label(row.cell(columns.label), legend)]
    titles: tuple[Entry, ...] = ()
    if above and not has_header and above[-1].line + 1 == data[0].line and not any(above[-1].cells[1:]):
        titles = (Entry(above[-1].cells[0], Time(0.0), line=above[-1].line),)
    return HeadedTable(table.preamble + above, table.header, data), titles


def _with_blanks(entries: list[Entry], lines: Sequence[str], first_line: int, seconds: float) -> tuple[Entry, ...]:
    """List the stages again with an unscored epoch for each blank line, which is how some programs write one."""
    labels = {entry.line: entry.label for entry in entries}
    filled = lines[:-1] if lines and not lines[-1] else lines
    numbers = [
        line
        for line, text in enumerate(filled, 1)
        if line in labels or (line >= first_line and not text.strip(' \t,;"'))
    ]
    if len(labels) < len(entries) or len(numbers) <= len(entries):
        return ()
    return tuple(Entry(labels.get(line, "?"), Time(i * seconds), seconds, line=line) for i, line in enumerate(numbers))


def _legend(path: Path, column: str, notes: str, entries: list[Entry], known: Legend) -> tuple[Legend, tuple[str, ...]]:
    """Collect what labels mean: by the user, a note, a BIDS sidecar or the name of the column, in that order."""
    stated = sidecar_legend(path, column) | legend_in(notes) | known
    if plain(column) == "stagehum":
        return SCHEMES["boas"] | stated, ()
    defaults = SCHEMES["accusleep"]
    used = {plain(entry.label) for entry in entries}
    if plain(column) == "brainstate" and used <= defaults.keys():
        if used - {"-1"} <= stated.keys():
            return defaults | stated, ()
        if not used & stated.keys():
            warning = "AccuSleePy's default codes were assumed: 1 is REM, 2 wake and 3 NREM. For others, add --codes."
            return defaults | stated, (warning,)
    return stated, ()
