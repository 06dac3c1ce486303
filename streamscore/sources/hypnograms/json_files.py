"""Hypnograms in JSON, such as YASA's and ScoringHero's. Each is turned into the table that it stands for."""

from collections.abc import Iterator
from typing import Any

from streamscore.core.errors import StreamscoreError
from streamscore.core.spans import MOST_EPOCHS, no_stages
from streamscore.core.stage_labels import plain, stage_named
from streamscore.core.text import printable
from streamscore.sources.hypnograms.columns import MOST_COLUMNS, SAMPLE_ROWS, role_of
from streamscore.sources.hypnograms.times import Form, parse_time
from streamscore.sources.text import Row, Table

EPOCH_KEYS = ("freq", "epochlength", "epochseconds", "epochduration")
START_KEYS = ("start", "starttime")


def json_table(name: str, content: Any) -> Table:
    """Find the stages in a JSON document.

    They may be a list of labels, a list of objects with a stage each, or an object with a list for each column.

    Parameters
    ----------
    name : str
        The file's name, for messages.
    content : object
        The parsed document.

    Returns
    -------
    Table
        A header and the rows. The length of an epoch and the start, if the document has them, become comments.

    Raises
    ------
    StreamscoreError
        If the document holds no stages, or several different lists of them.
    """
    tables = [table for table in _tables(name, content) if _holds_stages(table)]
    # A table of events may name a stage by chance. One with a column for the stage goes before it.
    staged = [table for table in tables if "stage" in map(role_of, table.rows[0].cells)] or tables
    if not staged:
        raise no_stages(name)
    if any(table != staged[0] for table in staged):
        raise StreamscoreError(f"{name} holds several hypnograms that differ: save one of them alone")
    if len(staged[0].rows) > MOST_EPOCHS + 1:
        raise StreamscoreError(f"{name} is too large: it has over {MOST_EPOCHS:,} epochs, which is the limit.")
    return staged[0]


def _tables(name: str, content: Any) -> Iterator[Table]:
    """Yield each part of a document that has the shape of a table."""
    if isinstance(content, list) and content and all(isinstance(each, dict) for each in content):
        keys = dict.fromkeys(key for record in content[:SAMPLE_ROWS] for key in record if role_of(key))
        columns = {key: [record.get(key) for record in content] for key in list(keys)[:MOST_COLUMNS]}
        columns = {key: values for key, values in columns.items() if _is_column(values)}
        if _may_hold_stages(columns):
            yield _table(columns, [])
            return
    if _is_column(content):
        yield _table({"stage": content}, [])
    elif isinstance(content, list):
        for each in content:
            yield from _tables(name, each)
    elif isinstance(content, dict):
        lists = {"stage" if plain(key) == "values" else key: each for key, each in content.items() if _is_column(each)}
        columns = {key: each for key, each in lists.items() if role_of(key)}
        if _may_hold_stages(columns) and len({len(each) for each in columns.values()}) == 1:
            yield _table(columns, _notes(name, content))
        for each in content.values():
            if not _is_column(each):
                yield from _tables(name, each)


def _may_hold_stages(columns: dict[str, list]) -> bool:
    """Tell whether one of some columns is named for stages or for events."""
    return any(role_of(key) in ("stage", "event") for key in columns)


def _is_column(value: Any) -> bool:
    """Tell whether a value is a list of texts and numbers."""
    return isinstance(value, list) and bool(value) and not any(isinstance(each, list | dict) for each in value)


def _table(columns: dict[str, list], notes: list[str]) -> Table:
    """Make the rows of some columns. They have no line numbers."""
    records = zip(*(column[: MOST_EPOCHS + 1] for column in columns.values()), strict=True)
    rows = [Row(0, ["" if value is None else str(value).strip() for value in record]) for record in records]
    return Table([Row(0, list(columns)), *rows], notes)


def _holds_stages(table: Table) -> bool:
    """Tell whether a table has a column that is named for stages, or events among which are stages."""
    roles = list(map(role_of, table.rows[0].cells))
    events = [column for column, role in enumerate(roles) if role == "event"]
    return "stage" in roles or any(stage_named(row.cells[column]) for row in table.rows for column in events)


def _notes(name: str, content: dict[str, Any]) -> list[str]:
    """Spell an object's length of an epoch and its start as a text file's comments would."""
    notes = []
    for key, value in content.items():
        if value is None or isinstance(value, list | dict) or plain(key) not in EPOCH_KEYS + START_KEYS:
            continue
        text = str(value).strip()
        time = parse_time(f"1{text}" if text.isalpha() else text)  # pandas writes one minute as `min`.
        if plain(key) in START_KEYS and time and (time.form is not Form.ELAPSED or time.seconds == 0):
            notes.append(f"start time: {text}")
        elif plain(key) in EPOCH_KEYS and time and time.form is Form.ELAPSED and 0.001 <= time.seconds <= 3600:
            notes.append(f"epoch length: {time.seconds:.6f} s")
        else:
            raise StreamscoreError(f"{name} has {printable(text)[:40]!r} as its {key}, which is no time: mend it")
    return notes
