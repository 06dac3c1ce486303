"""What every results format does."""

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
    """Turns epochs into bytes: a header, then one row an epoch. The writer does the I/O."""

    path: Path
    stages: tuple[Stage, ...]
    feature_names: tuple[str, ...]
    start: datetime | None
    made_by: Provenance | None = None

    counts_rows: ClassVar[bool] = False
    """The header holds the number of rows, so it is written again after each."""
    settles: ClassVar[bool] = False
    """A row has a place for the settled stage."""

    def header(self, rows: int) -> bytes:
        """For a file of so many rows."""
        return b""

    @abstractmethod
    def row(self, epoch: Epoch) -> bytes:
        """An epoch's bytes."""

    def settle(self, row: bytes, stage: Stage) -> bytes:
        """`row` with its settled stage filled in, unless it has one."""
        return row

    def sidecars(self) -> dict[Path, bytes]:
        """Files that belong beside this one, and their content."""
        return {}

    def owns(self, header: bytes) -> bool:
        """Whether new rows fit under a header that is already on disk."""
        return header == self.header(0)

    def rows(self, file: IO[bytes]) -> Iterator[bytes]:
        """The whole rows that follow the header."""
        return (line for line in file if line.endswith(b"\n"))

    def clock(self, epoch: Epoch) -> datetime | None:
        """The local time of the epoch's onset."""
        if epoch.clock is not None:
            return datetime.fromtimestamp(epoch.clock)
        return self.start + timedelta(seconds=epoch.onset) if self.start else None
