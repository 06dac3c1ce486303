"""The results file and the event log as outputs of a run."""

from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime
from functools import cache, partial
from pathlib import Path

from streamscore.core.epoch import Epoch
from streamscore.core.event import Event
from streamscore.core.provenance import Provenance
from streamscore.core.stage import Stage
from streamscore.outputs.base import Output
from streamscore.outputs.results import ResultsWriter


class Table(Output):
    """Goes on after the `kept` epochs, which the file already holds."""

    keeps_file = True

    def __init__(
        self,
        path: Path,
        stages: Sequence[Stage],
        feature_names: Sequence[str],
        kept: Sequence[Epoch] = (),
        made_by: Callable[[], Provenance | None] = lambda: None,
    ) -> None:
        self.name = str(path)
        self._kept = [epoch.stage for epoch in kept]
        self._open = cache(
            partial(ResultsWriter, path, stages, feature_names=feature_names, kept=kept, made_by=made_by())
        )
        self._made_by, self._unsynced = made_by, False
        self._waiting: deque[Epoch] = deque()
        with suppress(OSError):  # a disk that is full from the start raises its alarm with the first epoch
            self._open()

    def epoch(self, epoch: Epoch) -> None:
        """Write its row, unless the file has it."""
        if epoch.index >= len(self._kept):
            self._waiting.append(epoch)
            self._write_waiting()

    def caught_up(self) -> None:
        """Put the rows on the disk itself."""
        if self._unsynced:
            self._open().sync()
            self._unsynced = False

    def close(self, settled: Sequence[Stage]) -> None:
        """Fill in the settled stages."""
        stages = [*settled, *self._kept[len(settled) :]]
        for index, called in enumerate(self._kept):
            if stages[index] is Stage.UNSCORED:  # its signal was not kept, so there is no hindsight on it
                stages[index] = called
        self._write_waiting()
        self._open().close(stages)

    def _write_waiting(self) -> None:
        writer, self._unsynced = self._open(), True
        writer.sign(self._made_by())
        while self._waiting:
            writer.write(self._waiting.popleft())  # which keeps a row that it cannot write


class EventLog(Output):
    """A line for each event, added to what the file holds."""

    def __init__(self, path: Path) -> None:
        self.name, self._path = str(path), path

    def event(self, event: Event) -> None:
        """Add its line."""
        clock = datetime.fromtimestamp(event.clock).isoformat(timespec="milliseconds")
        with self._path.open("a", encoding="utf-8") as file:
            file.write(f"{clock}\t{event.onset:.3f}\t{event.level.name.lower()}\t{event.text}\n")
