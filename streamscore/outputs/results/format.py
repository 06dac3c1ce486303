"""The interface of a results format."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import IO, ClassVar

from streamscore.core.epoch import Epoch
from streamscore.core.provenance import Provenance
from streamscore.core.stage import Stage


@dataclass
class Format(ABC):
    """Turn epochs into bytes: a header, and then a row for each epoch. `ResultsWriter` does the reading and writing.

    Attributes
    ----------
    path : Path
        The file.
    stages : tuple of Stage
        The model's stages.
    feature_names : tuple of str
        The features to write.
    start : datetime or None
        The local time of the first sample, for epochs that have no time of their own.
    made_by : Provenance or None
        How the night is scored.
    counts_rows : bool
        Whether the header holds the number of rows, so that it must be written again after each.
    settles : bool
        Whether a row has a place for the settled stage.
    """

    path: Path
    stages: tuple[Stage, ...]
    feature_names: tuple[str, ...]
    start: datetime | None
    made_by: Provenance | None = None

    counts_rows: ClassVar[bool] = False
    settles: ClassVar[bool] = False

    def header(self, rows: int) -> bytes:
        """Return the header of a file with this number of rows."""
        return b""

    @abstractmethod
    def row(self, epoch: Epoch) -> bytes:
        """Return an epoch's row."""

    def settle(self, row: bytes, stage: Stage) -> bytes:
        """Return a row with its settled stage filled in, unless it has one already."""
        return row

    def sidecars(self) -> dict[Path, bytes]:
        """Return the files that belong beside this one, each with its content."""
        return {}

    def owns(self, header: bytes) -> bool:
        """Tell whether new rows fit under a header that is already on disk."""
        return header == self.header(0)

    def rows(self, file: IO[bytes]) -> Iterator[bytes]:
        """Yield the whole rows of a file whose header has been read."""
        return (line for line in file if line.endswith(b"\n"))

    def clock(self, epoch: Epoch) -> datetime | None:
        """Return the local time of an epoch's onset, if it is known."""
        if epoch.clock is not None:
            return datetime.fromtimestamp(epoch.clock)
        return self.start + timedelta(seconds=epoch.onset) if self.start else None
