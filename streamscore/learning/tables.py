"""Feature tables: a row for each epoch, with an expert's stage. A lab can share them without sharing raw EEG."""

import csv
import gzip
import math
import re
from array import array
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from replay import is_recording
from streamscore.core.errors import StreamscoreError
from streamscore.core.files import replacing
from streamscore.core.hypnogram import Hypnogram
from streamscore.core.stage import Stage
from streamscore.core.text import cell, listing
from streamscore.fitting.night import Night
from streamscore.sources import text

SUFFIXES = (".csv", ".csv.gz")
NOT_FEATURES = ("subject", "night", "epoch", "onset", "duration", "stage")
USUAL_EPOCH_SECONDS = 30.0
TITLE_ROWS = 20  # the most that may stand above the header
PLAINLY_NUMBERS = 20  # a column is taken for a feature once it has shown this many more numbers than words
LONGEST_GAP = 30_000  # epochs missing from one night: over a day, even of 4 s epochs

# Every cell is held as text while a table is read, so the limit is lower than for results. A week of 4 s epochs fits.
LIMITS = replace(text.LARGE_TABLE, cells=8_000_000)


def is_table(path: Path) -> bool:
    """Return whether `path` is named like a table, and is not a recording that an amplifier's program saved as CSV."""
    return path.name.lower().endswith(SUFFIXES) and not is_recording(path)


def is_feature_table(path: Path) -> bool:
    """Return whether the CSV file `path`, found in a folder, is a feature table and not a hypnogram or results."""
    try:
        header, _ = _split(path)
    except StreamscoreError:
        return path.suffix.lower() == ".gz"  # a damaged table must be reported, not passed over
    return {"subject", "stage"} <= set(header) and len(header) > len(NOT_FEATURES) and not _is_results_table(header)


def read_table(path: Path) -> list[Night]:
    """Read a feature table.

    Parameters
    ----------
    path : Path
        A CSV file, which may be compressed with gzip.

    Returns
    -------
    list of Night
        A new night starts wherever the subject or the night changes, or the epoch's number falls.
    """
    header, rows = _split(path)
    if _is_results_table(header):
        raise StreamscoreError(
            f"{path.name} is a results table: its stages are a model's calls, not an expert's.\n"
            "Give the recording with its expert's hypnogram, or a table from `streamscore export`."
        )
    notes = _notes(header, rows)
    places = {name: place for place, name in enumerate(header) if place not in notes}
    names = tuple(name for name in places if name not in NOT_FEATURES)
    if "stage" not in header or not names or len(places) + len(notes) < len(header):
        raise StreamscoreError(
            f"{path.name} is not a feature table, which has a column 'stage' and one for each feature. "
            f"Its columns: {listing(header, 8)}.\nMake one with `streamscore export`."
        )
    stem = path.name[: path.name.lower().rindex(".csv")]
    nights: list[tuple[tuple[str, str, float], list[Stage], array[float]]] = []
    value_count = 0
    previous, grouping = 0, _grouping_mark(rows, [places[name] for name in names])
    for line, row in rows:
        try:
            if len(row) <= max(places.values()) or any(row[len(header) :]):
                raise ValueError(f"it has {len(row)} cells and the header has {len(header)}")
            cells = {name: row[place] for name, place in places.items()}
            seconds = text.number(cells.get("duration") or str(USUAL_EPOCH_SECONDS))
            key = (cells.get("night") or stem, cells.get("subject") or stem, seconds)
            epoch = _whole(cells["epoch"]) if "epoch" in cells else previous + 1
            if not nights or key != nights[-1][0] or epoch <= previous:
                nights.append((key, [], array("d")))
                previous = epoch - 1
            _, stages, values = nights[-1]
            skipped, previous = epoch - previous - 1, epoch
            if skipped and len(stages) + skipped > LONGEST_GAP:
                raise ValueError(f"the epoch number jumps by {skipped}")
            value_count += (skipped + 1) * len(names)
            if value_count > LIMITS.cells:
                raise ValueError(f"with the epochs that are skipped, the table has over {LIMITS.cells:,} cells")
            stages += [*[Stage.UNSCORED] * skipped, _stage(cells["stage"])]
            values.extend([math.nan] * (skipped * len(names)))
            values.extend(_value(cells, name, grouping) for name in names)
        except ValueError as error:
            raise StreamscoreError(f"Row {line} of {path.name} cannot be read: {str(error)[:120]}.") from None
    if not nights:
        raise StreamscoreError(f"{path.name} has a header but no epochs.")
    if len(nights) > 1 and nights[-1][1] == [Stage.UNSCORED]:  # a spreadsheet's row of totals
        nights.pop()
    return [
        Night(name, subject, names, np.reshape(values, (-1, len(names))), Hypnogram(tuple(stages), seconds))
        for (name, subject, seconds), stages, values in nights
    ]


def write_table(night: Night, path: Path) -> None:
    """Write `night` as a feature table to `path`, compressed if the name ends in `.gz`."""
    opener: Any = gzip.open if path.suffix.lower() == ".gz" else open
    try:
        with replacing(path) as draft, opener(draft, "wt", encoding="utf-8", newline="") as file:
            table = csv.writer(file, lineterminator="\n")
            table.writerow(["subject", "epoch", "duration", "stage", *night.names])
            for epoch, (stage, row) in enumerate(zip(night.expert.stages, night.features.tolist(), strict=True)):
                values = ("" if math.isnan(value) else f"{value:.7g}" for value in row)
                table.writerow([cell(night.subject), epoch, f"{night.expert.epoch_seconds:g}", stage, *values])
    except OSError as error:
        raise StreamscoreError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None


def _split(path: Path) -> tuple[list[str], list[text.Row]]:
    """Return the header, in lower case, and the rows below it. A title above the header is skipped."""
    rows = text.read_table(path, LIMITS).rows
    names = ([name.lower() for name in row.cells] for row in rows[:TITLE_ROWS])
    at = next((index for index, cells in enumerate(names) if "stage" in cells), 0)
    header = ["_".join(name.lower().split()) for name in rows[at].cells] if rows else []
    while header and not header[-1]:  # a spreadsheet's empty columns
        header.pop()
    return header, rows[at + 1 :]


def _is_results_table(header: Sequence[str]) -> bool:
    """Recognise a results table by any one of its own columns, even when the others have been deleted."""
    return any(name in ("confidence", "settled") or name.startswith("p_") for name in header)


def _notes(header: Sequence[str], rows: Sequence[text.Row]) -> set[int]:
    """Find the columns that someone has added for remarks: they have no name, or hold more words than numbers."""

    def is_words(place: int) -> bool:
        numbers = words = 0
        for written in filter(None, (row.cell(place) for row in rows)):
            try:
                numbers += not math.isnan(text.number(written))
            except ValueError:
                words += 1
            if numbers > words + PLAINLY_NUMBERS:
                break
        return words > numbers

    return {place for place, name in enumerate(header) if name not in NOT_FEATURES and (not name or is_words(place))}


def _value(cells: Mapping[str, str], name: str, grouping: str) -> float:
    try:
        return text.number(cells[name], grouping)
    except ValueError:
        raise ValueError(f"'{cells[name][:20]}' in the column {name[:40]} is no number") from None


def _grouping_mark(rows: Sequence[text.Row], places: Sequence[int]) -> str:
    """Find the thousands separator: in a table that has both points and commas, it is the rarer of the two."""
    written = "".join("".join(each for each in map(row.cell, places) if each[-1:].isdigit()) for row in rows)
    return min(",.", key=written.count) if "," in written and "." in written else ""


def _whole(written: str) -> int:
    """Parse an epoch's number. It has no fraction, so three digits after a point or comma are thousands."""
    value = text.number(re.sub(r"[.,](?=\d{3}\b)", "", written))
    if not value.is_integer():
        raise ValueError(f"'{written}' is no epoch number")
    return int(value)


def _stage(written: str) -> Stage:
    """Parse a stage. An empty cell is an epoch without one."""
    stage = Stage.named(written.strip() or Stage.UNSCORED)
    if stage is None:
        raise ValueError(f"the stage '{written[:20]}' is none of {listing(Stage)}")
    return stage
