"""The corrections file, `NAME.review.csv`. Rows are only added, and an epoch's last row counts."""

import csv
import getpass
import io
import math
import os
import shutil
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from streamscore.core.errors import StreamscoreError
from streamscore.core.files import replacing
from streamscore.core.stage import Stage
from streamscore.core.text import cell, listing, printable
from streamscore.sources.records import Record, read_records

SUFFIX = ".review.csv"
COLUMNS = ("onset", "duration", "stage", "who", "when")
FINISHED = "finished"  # In place of a stage, in a row without an onset: the review was signed.
GRID_TOLERANCE = 0.01  # Epochs by which an onset or a duration may be off a whole number.
MOST_EPOCHS_IN_ALL_ROWS = 2_000_000  # Long rows that are laid over each other must not take minutes to read.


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


class _Row(NamedTuple):
    """A row of the file. Its `stage` is a stage's name, `FINISHED`, or empty to withdraw earlier rows."""

    epochs: range
    stage: str
    who: str
    when: str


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
        rows = self._rows(epochs)
        if sum(len(row.epochs) for row in rows) > MOST_EPOCHS_IN_ALL_ROWS:
            raise StreamscoreError(
                f"The rows of {self.path.name} cover over {MOST_EPOCHS_IN_ALL_ROWS:,} epochs. Remove the older ones."
            )
        record = ReviewRecord()
        for row in rows:
            if row.stage == FINISHED:
                record.sign_off, record.rows_after_sign_off = SignOff(row.who, row.when), 0
            elif record.sign_off:
                record.rows_after_sign_off += 1
            for index in row.epochs:
                if row.stage:
                    record.corrections[index] = Correction(Stage(row.stage), row.who, row.when)
                else:
                    record.corrections.pop(index, None)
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
        self._append(range(index, index + 1), stage or "", who)

    def sign_off(self, who: str) -> None:
        """Add the row that marks the review as finished by the person `who`."""
        self._append(range(0), FINISHED, who)

    def _rows(self, epochs: float) -> list[_Row]:
        """Read the rows of a night with this number of `epochs`."""
        if not self.path.exists() or not self.path.stat().st_size:
            return []
        return read_records(self.path, COLUMNS[:3], "a file of corrections", lambda record: self._row(record, epochs))

    def _row(self, record: Record, epochs: float) -> _Row:
        """Parse one row, or raise a ValueError that says what is wrong with it."""
        # Another program may have its own names for the last two columns.
        others = (name for name in record.cells if name not in COLUMNS)
        who, when = (record.text(name if name in record.cells else next(others, name)) for name in COLUMNS[3:])
        written = record.text("stage")
        if written.lower() == FINISHED:
            return _Row(range(0), FINISHED, who, when)
        stage = Stage.named(written)
        if written and stage is None:
            raise ValueError(f"'{written[:20]}' is none of {listing(Stage)}")
        onset, duration = record.number("onset"), record.number("duration")
        first, count = onset / self._epoch_seconds, duration / self._epoch_seconds
        span = f"{duration:g} s from {onset:g} s on"
        if max(abs(first - round(first)), abs(count - round(count))) > GRID_TOLERANCE or round(count) < 1:
            raise ValueError(f"{span} are not whole epochs of {self._epoch_seconds:g} s")
        if round(first) < 0 or round(first) + round(count) > epochs:
            raise ValueError(f"{span} lie outside this night")
        return _Row(range(round(first), round(first) + round(count)), stage or "", who, when)

    def _as_csv(self, rows: list[_Row], with_header: bool) -> bytes:
        """Return `rows` as lines of the file."""
        lines = io.StringIO()
        writer = csv.writer(lines, lineterminator="\n")
        if with_header:
            writer.writerow(COLUMNS)
        for row in rows:
            span = ["", ""]
            if row.epochs:
                span = [f"{count * self._epoch_seconds:.10g}" for count in (row.epochs.start, len(row.epochs))]
            writer.writerow([*span, row.stage, cell(row.who), cell(row.when)])
        return lines.getvalue().encode()

    def _append(self, epochs: range, stage: str, who: str) -> None:
        """Add a row. A file that is new, or that was saved in another layout, is written whole in ours."""
        row = _Row(epochs, stage, who or account_name(), datetime.now().astimezone().isoformat(timespec="seconds"))
        try:
            if self._is_as_we_write_it():
                with self.path.open("ab") as file:
                    file.write(self._as_csv([row], with_header=False))
                    file.flush()
                    os.fsync(file.fileno())
                return
            rows = [*self._rows(math.inf), row]
            if len(rows) > 1:  # It may hold columns or titles of the person's own.
                shutil.copy(self.path, self.path.with_name(f"{self.path.name}.{datetime.now():%Y%m%d-%H%M%S}.bak"))
            with replacing(self.path) as draft:
                draft.write_bytes(self._as_csv(rows, with_header=True))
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


def account_name() -> str:
    """Return the name of the user's account, or nothing where the system has none."""
    try:
        return getpass.getuser()
    except (OSError, KeyError):
        return ""
