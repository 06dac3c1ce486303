"""The corrections file, `NAME.review.csv`. Rows are only added, and an epoch's last row counts."""

import csv
import getpass
import io
import math
import os
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from streamscore.core.errors import StreamscoreError
from streamscore.core.files import replacing, sync_folder
from streamscore.core.stage import Stage
from streamscore.core.text import cell, listing, printable
from streamscore.sources import text

SUFFIX = ".review.csv"
COLUMNS = ("onset", "duration", "stage", "who", "when")
FINISHED = "finished"  # In place of a stage, in a row without an onset: the review was signed.
GRID_TOLERANCE = 0.01  # Epochs by which an onset or a duration may be off a whole number.
MOST_EPOCHS_IN_ALL_ROWS = 5_000_000  # Rows that are laid over each other must not take minutes to read.


@dataclass(frozen=True)
class Correction:
    """A person's stage for one epoch.

    Attributes
    ----------
    stage : Stage
        The stage, which may be `?`.
    who, when : str
        The person's name and the time, as the file has them.
    """

    stage: Stage
    who: str = ""
    when: str = ""


@dataclass(frozen=True)
class SignOff:
    """The mark that a review is finished.

    Attributes
    ----------
    who, when : str
        The person's name and the time, as the file has them.
    """

    who: str
    when: str


@dataclass
class ReviewRecord:
    """What a corrections file says.

    Attributes
    ----------
    corrections : dict of int to Correction
        The correction that counts for each epoch that a person has seen, by the index of the epoch.
    sign_off : SignOff or None
        The latest mark that the review is finished.
    rows_after_sign_off : int
        The number of corrections that were made or withdrawn after that mark.
    """

    corrections: dict[int, Correction] = field(default_factory=dict)
    sign_off: SignOff | None = None
    rows_after_sign_off: int = 0

    @property
    def stages(self) -> dict[int, Stage]:
        """The person's stages by the index of the epoch, as `Review` takes them."""
        return {index: correction.stage for index, correction in self.corrections.items()}


def review_path(night: str | Path) -> Path:
    """Return the path of the corrections file that belongs to the recording or results file `night`."""
    path = Path(night)
    if path.suffix.lower() == ".gz":
        path = path.with_suffix("")
    return path.with_name(path.stem + SUFFIX)


class ReviewFile:
    """A night's corrections file. A row is on the disk when the method that adds it returns.

    Parameters
    ----------
    path : Path
        The file, from `review_path`. It is created with its first row.
    epoch_seconds : float
        The length of the night's epochs.
    """

    def __init__(self, path: Path, epoch_seconds: float) -> None:
        self.path = path
        self._epoch_seconds = epoch_seconds

    def read(self, epochs: int) -> ReviewRecord:
        """Read the file.

        Parameters
        ----------
        epochs : int
            The number of epochs in the night.

        Returns
        -------
        ReviewRecord
            The corrections that count. There are none if the file does not exist.

        Raises
        ------
        StreamscoreError
            If a row cannot be read, or is not about epochs of this night.
        """
        record, epochs_in_rows = ReviewRecord(), 0
        for line, (onset, duration, stage, who, when) in self._rows():
            if stage.lower() == FINISHED:
                record.sign_off, record.rows_after_sign_off = SignOff(who, when), 0
                continue
            try:
                indices = self._epochs_of(onset, duration, epochs)
                epochs_in_rows += len(indices)
                if epochs_in_rows > MOST_EPOCHS_IN_ALL_ROWS:
                    raise ValueError(f"the rows up to it cover more than {MOST_EPOCHS_IN_ALL_ROWS:,} epochs")
                _apply(record, indices, stage, who, when)
            except ValueError as error:
                raise StreamscoreError(
                    f"Line {line} of {printable(self.path.name)} cannot be used: {printable(str(error))[:160]}.\n"
                    "Mend the line, or move the file away if it is of another night or model."
                ) from None
        return record

    def add(self, index: int, stage: Stage | None, who: str = "") -> None:
        """Add a row for one epoch.

        Parameters
        ----------
        index : int
            The epoch.
        stage : Stage or None
            The person's stage. None withdraws the epoch's earlier rows, and is written as an empty cell.
        who : str
            The person's name. By default, the name of the user's account.
        """
        self._append(f"{index * self._epoch_seconds:.10g}", f"{self._epoch_seconds:g}", stage or "", who)

    def sign_off(self, who: str) -> None:
        """Add the row that marks the review as finished by the person `who`."""
        self._append("", "", FINISHED, who)

    def _rows(self) -> list[tuple[int, list[str]]]:
        """Return the number and the cells of each line below the header, in the order of `COLUMNS`."""
        content = text.read_text(self.path) if self.path.exists() else ""
        rows = text.split_table(content).rows
        if not rows:
            return []
        for position, header in enumerate(rows):
            names = [name.lower() for name in header.cells]
            if set(COLUMNS[:3]) <= set(names):
                rows = rows[position + 1 :]
                break
        else:
            raise StreamscoreError(
                f"{printable(self.path.name)} lacks the header of a corrections file. "
                f"Make its first line {','.join(COLUMNS)}."
            )
        # Another program may have its own names for the last two columns.
        others = (place for place, name in enumerate(names) if name not in COLUMNS)
        places = [names.index(name) if name in names else next(others, None) for name in COLUMNS]
        if rows and not content.endswith("\n") and len(rows[-1].cells) <= names.index("stage") + 1 < len(names):
            rows = rows[:-1] if Stage.named(rows[-1].cell(places[2])) is None else rows  # A crash cut the row short.
        onsets = [row.cell(places[0]) for row in rows]
        mark = text.grouping_mark(sorted(set(onsets), key=lambda onset: (len(onset), onset)))
        return [
            (row.line, [onset.replace(mark, ""), *map(row.cell, places[1:])])
            for row, onset in zip(rows, onsets, strict=True)
            if row.cell(places[0]).lower() != COLUMNS[0]  # Two files that were joined repeat the header.
        ]

    def _epochs_of(self, onset: str, duration: str, epochs: int) -> range:
        """Return the epochs that a row is about."""
        first, count = (text.number(seconds) / self._epoch_seconds for seconds in (onset, duration))
        span = f"an onset of {onset or 'nothing'} s and a duration of {duration or 'nothing'} s"
        whole = all(math.isfinite(each) and abs(each - round(each)) <= GRID_TOLERANCE for each in (first, count))
        if not whole or round(count) < 1:
            raise ValueError(f"{span} are not whole epochs of {self._epoch_seconds:g} s")
        if round(first) < 0 or round(first) + round(count) > epochs:
            raise ValueError(f"{span} lie outside the night's {epochs * self._epoch_seconds:g} s")
        return range(round(first), round(first) + round(count))

    def _append(self, onset: str, duration: str, stage: str, who: str) -> None:
        """Write a row, and the header if the file is new."""
        when = datetime.now().astimezone().isoformat(timespec="seconds")
        rows = [[onset, duration, stage, cell(who or _account_name()), when]]
        try:
            if self._is_as_we_write_it():
                with self.path.open("ab") as file:
                    file.write(_as_csv(rows))
                    file.flush()
                    os.fsync(file.fileno())
                sync_folder(self.path.parent)
            else:
                earlier = [[*cells[:3], *map(cell, cells[3:])] for _, cells in self._rows()]
                with replacing(self.path) as draft:
                    draft.write_bytes(_as_csv([list(COLUMNS), *earlier, *rows]))
        except OSError as error:
            raise StreamscoreError(
                f"Cannot save to {printable(str(self.path))}: {error.strerror}. "
                "Check the permissions and the free space, and close the file in other programs."
            ) from error

    def _is_as_we_write_it(self) -> bool:
        """Whether a row can simply be added: the file exists, and no spreadsheet or crash has changed its layout."""
        if not self.path.exists():
            return False
        content = self.path.read_bytes()
        try:
            return content.decode().startswith(",".join(COLUMNS) + "\n") and content.endswith(b"\n")
        except UnicodeDecodeError:
            return False


def _apply(record: ReviewRecord, indices: range, stage: str, who: str, when: str) -> None:
    """Let one row count in `record`."""
    named = Stage.named(stage)
    if stage and named is None:
        raise ValueError(f"'{stage[:20]}' is none of the stages {listing(Stage)}")
    for index in indices:
        if named is None:
            record.corrections.pop(index, None)
        else:
            record.corrections[index] = Correction(named, who, when)
    if record.sign_off:
        record.rows_after_sign_off += 1


def _as_csv(rows: list[list[str]]) -> bytes:
    """Return `rows` as the lines of a CSV file."""
    lines = io.StringIO()
    csv.writer(lines, lineterminator="\n").writerows(rows)
    return lines.getvalue().encode()


def _account_name() -> str:
    """Return the name of the user's account, or nothing where the system has none."""
    try:
        return getpass.getuser()
    except (OSError, KeyError):
        return ""
