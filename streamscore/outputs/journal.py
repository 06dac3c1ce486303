"""Write a night's journal: a line of JSON for each command, and for the rules that each run was started with."""

import json
import threading
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from pathlib import Path

from streamscore.core.command import Command
from streamscore.core.epoch import Epoch
from streamscore.core.event import Event, Say
from streamscore.core.files import sync_folder
from streamscore.core.stage import Stage
from streamscore.core.watched_file import WatchedFile
from streamscore.outputs.base import Output


class Journal(Output):
    """Adds each command to the journal, and flushes it to the disk. The file is made when its first line is written.

    Parameters
    ----------
    path : Path
        The journal. Lines are added to what it holds.
    say : callable or None
        Receives an alarm if another program deletes, moves or replaces the file, which is then put back.
    make_way : callable or None
        Is called once, by `begin`, to take away a journal that another night has left at `path`.
    """

    keeps_file = True

    def __init__(self, path: Path, say: Say | None = None, make_way: Callable[[], None] | None = None) -> None:
        self.name = str(path)
        self._path = path
        self._say = say
        self._make_way = make_way
        self._beginning = threading.Lock()
        self._file: WatchedFile | None = None
        self._waiting: deque[tuple[Mapping[str, object], Command | None]] = deque()
        self._saved: list[Command] = []
        self._changed = threading.Condition()
        self._failed_attempts = 0

    def begin(self) -> None:
        """Make the path this night's. Until this call or the first line, a run that is refused has changed nothing."""
        with self._beginning:
            if self._make_way:
                self._make_way()
                self._make_way = None

    def add_rules(self, rules: Sequence[str], onset: float, clock: float) -> None:
        """Have the `rules` of a run that starts at `onset` and `clock` written with the next message or epoch."""
        self._waiting.append(({**_times(onset, clock), "rules": list(rules)}, None))

    def wait_until_saved(self, command: Command, seconds: float) -> bool:
        """Wait up to `seconds` for a `command` that was sent in an event, and return whether it is on the disk."""
        with self._changed:
            failed_before = self._failed_attempts
            self._changed.wait_for(lambda: command in self._saved or self._failed_attempts > failed_before, seconds)
            return command in self._saved

    def event(self, event: Event) -> None:
        """Write the event's command, if it has one."""
        if command := event.command:
            what = {"command": command.action.value, "argument": command.argument, "by": command.by}
            self._waiting.append(({**_times(event.onset, event.clock), **what}, command))
        self._write_waiting()

    def epoch(self, epoch: Epoch) -> None:
        """Check that the file is still there, and try again to write any line that the disk has refused."""
        if self._file:
            self._file.check()
        self._write_waiting()

    def close(self, settled: Sequence[Stage]) -> None:
        """Try a last time to write any line that the disk has refused, and close the file."""
        try:
            self._write_waiting()
        finally:
            if self._file:
                self._file.close()

    def _write_waiting(self) -> None:
        while self._waiting:
            entry, command = self._waiting[0]
            try:
                self._append(json.dumps(entry, ensure_ascii=False))
            except OSError:
                with self._changed:
                    self._failed_attempts += 1
                    self._changed.notify_all()
                raise
            self._waiting.popleft()
            if command:
                with self._changed:
                    self._saved.append(command)
                    self._changed.notify_all()

    def _append(self, line: str) -> None:
        if self._file is None:
            self.begin()
            self._file = WatchedFile(self._path, "r+" if self._path.exists() else "w+", self._say, keep_copy=True)
            sync_folder(self._path.parent)
        file = self._file
        file.check(now=True)
        if file.size and file.read_at(file.size - 1, 1) != b"\n":  # A power cut has torn the last line.
            line = f"\n{line}"
        file.append(f"{line}\n".encode())
        file.sync()


def _times(onset: float, clock: float) -> dict[str, object]:
    """Return the two times with which each line begins."""
    local_time = datetime.fromtimestamp(clock).astimezone()
    return {"clock": local_time.isoformat(timespec="milliseconds"), "onset": round(onset, 3)}
