"""The results file and the log as outputs of a run."""

from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from streamscore.core.epoch import Epoch
from streamscore.core.event import Event, Say
from streamscore.core.provenance import Provenance
from streamscore.core.stage import Stage
from streamscore.core.watched_file import WatchedFile
from streamscore.outputs.base import Output
from streamscore.outputs.results import ResultsWriter, is_stream


class Table(Output):
    """Write a row of the results file for each epoch. Rows that cannot be written wait for the next attempt.

    Parameters
    ----------
    path : Path
        The file. Its suffix names the format.
    stages : sequence of Stage
        The model's stages.
    feature_names : sequence of str
        The features that get a column.
    kept : sequence of Epoch
        The epochs that the file already holds, in a resumed night.
    made_by : callable
        Returns how the night is being scored, which can change while it runs.
    say : callable, optional
        Receives an alarm if another program deletes, moves or replaces the file.
    """

    keeps_file = True

    def __init__(
        self,
        path: Path,
        stages: Sequence[Stage],
        feature_names: Sequence[str],
        kept: Sequence[Epoch] = (),
        made_by: Callable[[], Provenance | None] = lambda: None,
        *,
        say: Say | None = None,
    ) -> None:
        self.name, self._path, self._stages, self._feature_names = str(path), path, stages, feature_names
        self._kept, self._made_by, self._say = list(kept), made_by, say
        self._writer: ResultsWriter | None = None
        self._waiting: deque[Epoch] = deque()
        self._needs_sync = False
        with suppress(OSError):  # A disk that is full from the start raises its alarm with the first epoch.
            self._open()

    def epoch(self, epoch: Epoch) -> None:
        """Write an epoch's row, unless the file has it."""
        if epoch.index >= len(self._kept):
            self._waiting.append(epoch)
            self._write_waiting()

    def caught_up(self) -> None:
        """Put the new rows on the disk itself."""
        if self._needs_sync:
            self._open().sync()
            self._needs_sync = False

    def close(self, settled: Sequence[Stage]) -> None:
        """Fill in the settled stages, and close the file."""
        stages = [*settled, *(epoch.stage for epoch in self._kept[len(settled) :])]
        for index, epoch in enumerate(self._kept):
            if stages[index] is Stage.UNSCORED:  # Its signal was not recorded, so it could not be scored again.
                stages[index] = epoch.stage
        self._write_waiting()
        self._open().close(stages)

    def _open(self) -> ResultsWriter:
        """Return the writer, after opening the file if that has not succeeded yet."""
        if self._writer is None:
            self._writer = ResultsWriter(
                self._path,
                self._stages,
                feature_names=self._feature_names,
                kept=self._kept,
                made_by=self._made_by(),
                say=self._say,
            )
        return self._writer

    def _write_waiting(self) -> None:
        """Hand the waiting epochs to the writer, which itself keeps a row that it cannot write."""
        writer = self._open()
        self._needs_sync = True
        writer.check()
        writer.sign(self._made_by())
        while self._waiting:
            writer.write(self._waiting.popleft())


class EventLog(Output):
    """Add a line to a log file for each event: the time of day, the onset, the level and the text.

    Parameters
    ----------
    path : Path
        The file. What it already holds is kept.
    say : callable, optional
        Receives an alarm if another program deletes, moves or replaces the file.
    """

    def __init__(self, path: Path, *, say: Say | None = None) -> None:
        self.name, self._path, self._say = str(path), Path(path), say
        self._file: WatchedFile | None = None

    def epoch(self, epoch: Epoch) -> None:
        """Check that the file is still there, since hours may pass without an event."""
        if self._file:
            self._file.check()

    def event(self, event: Event) -> None:
        """Add an event's line."""
        clock = datetime.fromtimestamp(event.clock).isoformat(timespec="milliseconds")
        line = f"{clock}\t{event.onset:.3f}\t{event.level.name.lower()}\t{event.text}\n".encode()
        if self._file is None and is_stream(self._path):
            with self._path.open("ab") as stream:
                stream.write(line)
            return
        if self._file is None:
            self._file = WatchedFile(self._path, "a+", self._say)
        self._file.check()
        self._file.append(line)

    def close(self, settled: Sequence[Stage]) -> None:
        """Close the file."""
        if self._file:
            self._file.close()
