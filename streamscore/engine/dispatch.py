"""Handing results to outputs without waiting for them."""

import threading
import time
from collections.abc import Callable, Sequence
from queue import SimpleQueue
from typing import Any

from streamscore.core.stage import Stage
from streamscore.outputs.base import Output

BUSY = 64  # calls in a queue, beyond which a source that can wait is made to
LAST_SECONDS = 5.0


class Dispatcher:
    """Calls one output, in order. `report` is told its name and its fault when it fails, and no fault once it works."""

    def __init__(self, output: Output, report: Callable[[str, str], None]) -> None:
        self.output, self._report = output, report
        self._failing: set[str] = set()
        self._queue: SimpleQueue[tuple[str, Any]] = SimpleQueue()
        self._thread = threading.Thread(target=self._work, name=output.name, daemon=True)
        self._thread.start()

    def send(self, method: str, argument: Any) -> None:
        if self.output.immediate and method != "close":
            self._call(method, argument)
        else:
            self._queue.put((method, argument))

    def keep_up(self, stop: threading.Event) -> None:
        while self._queue.qsize() > BUSY and not stop.is_set():
            time.sleep(0.002)

    def close(self, settled: Sequence[Stage], stop: threading.Event) -> None:
        """Wait for it to finish. Once `stop` is set, only one that keeps a file is waited for long."""
        self.send("close", settled)
        while self._thread.is_alive() and not stop.is_set():
            self._thread.join(0.1)
        self._thread.join(None if self.output.keeps_file else LAST_SECONDS)

    def join(self) -> None:
        self._thread.join()

    def _work(self) -> None:
        method = ""
        while method != "close":
            method, argument = self._queue.get()
            self._call(method, argument)

    def _call(self, method: str, argument: Any) -> None:
        try:
            getattr(self.output, method)(argument)
        except Exception as error:  # whatever an output does, scoring goes on
            if not self._failing or method == "close":
                cause = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
                self._report(self.output.name, f"Cannot write {self.output.name}: {cause}")
            self._failing.add(method)
        else:
            if method in self._failing:
                self._failing.clear()
                self._report(self.output.name, "")
