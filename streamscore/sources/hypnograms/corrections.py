"""A review's file of corrections as a hypnogram. Unlike any other table, it may give an epoch many times."""

from pathlib import Path

from streamscore.core.spans import MOST_EPOCHS, no_stages
from streamscore.core.stage_labels import Legend
from streamscore.sources.hypnograms.scoring import Entry, Scoring
from streamscore.sources.hypnograms.times import Time
from streamscore.sources.records import TITLE_LINES, Record, find_header, read_records
from streamscore.sources.text import read_first_lines

COLUMNS = ("onset", "duration", "stage", "who", "when")


def is_corrections_file(path: Path) -> bool:
    """Tell by its columns whether the file at `path` holds a review's corrections."""
    return find_header(read_first_lines(path, TITLE_LINES), lambda names: set(COLUMNS) <= set(names)) is not None


def corrections_scoring(path: Path, codes: Legend, epoch_seconds: float) -> Scoring:
    """Read the corrections that count: an epoch's last row, unless that has no stage and so withdraws the others.

    Parameters
    ----------
    path : Path
        The file.
    codes : Legend
        What the user says that labels mean.
    epoch_seconds : float
        The length of the night's epochs.

    Returns
    -------
    Scoring
    """
    latest: dict[int, Record] = {}
    epochs_in_rows = 0

    def apply(record: Record) -> None:
        nonlocal epochs_in_rows
        if record.optional_number("onset") is None:  # the mark that the review is finished
            return
        first, count = (round(record.number(column) / epoch_seconds) for column in COLUMNS[:2])
        epochs_in_rows += max(count, 0)
        if epochs_in_rows > MOST_EPOCHS:
            raise ValueError(f"the rows cover over {MOST_EPOCHS:,} epochs, which is the limit")
        latest.update(dict.fromkeys(range(first, first + count), record))

    read_records(path, COLUMNS, "a file of corrections", apply)
    entries = [
        Entry(record.text("stage"), Time(index * epoch_seconds), epoch_seconds, line=record.line)
        for index, record in sorted(latest.items())
        if record.text("stage")
    ]
    if not entries:
        raise no_stages(path.name)
    return Scoring(path.name, entries, codes, epoch_seconds)
