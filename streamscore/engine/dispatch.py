"""Handing results to outputs without waiting for them."""

import threading
import time
from collections.abc import Callable, Sequence
from queue import SimpleQueue
from typing import Any

from streamscore.core.arrays import Array
from streamscore.core.epoch import Epoch
from streamscore.core.event import Event
from streamscore.core.stage import Stage
from streamscore.outputs.base import Output

BUSY = 64  # calls in a queue, beyond which a source that can wait is made to
LAST_SECONDS = 5.0  # what an output that keeps no file gets to close, once the run is told to stop


Report = Callable[[str, str], None]


class Outputs:
    """All the outputs of a bed. `report` is told the name and fault of one that fails, and no fault once it works."""

    def __init__(self, report: Report, screen: Output | None) -> None:
        self._report = report
        self._screen = _Worker(screen, report) if screen else None
        self._workers = [self._screen] if self._screen else []
        self._sample_takers: list[_Worker] = []

    def add(self, *outputs: Output) -> None:
        added = [_Worker(output, self._report) for output in outputs]
        self._workers = sorted(self._workers + added, key=lambda each: not each.output.immediate)
        self._sample_takers += [each for each in added if type(each.output).samples is not Output.samples]

    def samples(self, block: Array) -> None:
        for each in self._sample_takers:
            each.send("samples", block)

    def epoch(self, epoch: Epoch) -> None:
        for each in self._workers:
            each.send("epoch", epoch)

    def recall(self, epoch: Epoch) -> None:
        """An epoch from before a resume, which only a file can have missed."""
        for each in self._workers:
            if each.output.keeps_file:
                each.send("epoch", epoch)

    def event(self, event: Event) -> None:
        for each in self._workers:
            each.send("event", event)

    def keep_up(self, stop: threading.Event) -> None:
        """Wait until few samples are queued."""
        while any(each.queue.qsize() > BUSY for each in self._sample_takers) and not stop.is_set():
            time.sleep(0.002)

    def close(self, settled: Sequence[Stage], stop: threading.Event) -> None:
        """Last added first, so that what one says as it closes reaches the log and the screen."""
        for each in reversed(self._workers):
            if each is not self._screen:
                each.send("close", settled)
                while each.thread.is_alive() and not stop.is_set():
                    each.thread.join(0.1)
                each.thread.join(None if each.output.keeps_file else LAST_SECONDS)
        if self._screen:
            self._screen.send("close", settled)

    def wait_for_screen(self) -> None:
        if self._screen:
            self._screen.thread.join()


class _Worker:
    """Calls one output, in order."""

    def __init__(self, output: Output, report: Report) -> None:
        self.output, self._report = output, report
        self._failing: set[str] = set()
        self.queue: SimpleQueue[tuple[str, Any]] = SimpleQueue()
        self.thread = threading.Thread(target=self._work, name=output.name, daemon=True)
        self.thread.start()

    def send(self, method: str, argument: Any) -> None:
        if self.output.immediate and method != "close":
            self._call(method, argument)
        else:
            self.queue.put((method, argument))

    def _work(self) -> None:
        method = ""
        while method != "close":
            method, argument = self.queue.get()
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
