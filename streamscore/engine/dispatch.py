"""Handing results to outputs without waiting for them."""

import threading
import time
from collections.abc import Callable, Sequence
from queue import SimpleQueue
from typing import Any

import numpy as np

from streamscore.core.blocks import Block, MultiRateBlock
from streamscore.core.cue import Cue
from streamscore.core.detection import Detection
from streamscore.core.epoch import Epoch
from streamscore.core.event import Event
from streamscore.core.stage import Stage
from streamscore.outputs.base import Output

BUSY = 64  # calls in a queue, beyond which a source that can wait is made to
MOST_BYTES = 256 << 20  # of samples that wait for one output; later ones reach it as missing
CALL_BYTES = 300  # what a waiting call costs beside its samples
STUCK_SECONDS = 60.0  # in one call, before a file raises an alarm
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
        """Each is called from now on."""
        added = [_Worker(output, self._report) for output in outputs]
        self._workers = sorted(self._workers + added, key=lambda each: not each.output.immediate)
        self._sample_takers += [each for each in added if type(each.output).samples is not Output.samples]

    def samples(self, block: Block) -> None:
        """To those that take samples."""
        for each in self._sample_takers:
            each.send_samples(block.main if type(block) is MultiRateBlock and not each.output.own_rates else block)

    def epoch(self, epoch: Epoch) -> None:
        """To all, the immediate ones first."""
        for each in self._workers:
            each.send("epoch", epoch)
        for each in self._workers:
            each.check_pulse()

    def recall(self, epoch: Epoch) -> None:
        """An epoch from before a resume, which only a file can have missed."""
        for each in self._workers:
            if each.output.keeps_file:
                each.send("epoch", epoch)

    def event(self, event: Event) -> None:
        """To all."""
        for each in self._workers:
            each.send("event", event)

    def detection(self, detection: Detection, recalled: bool = False) -> None:
        """To those that take detections. One from before a resume goes only to files."""
        for each in self._workers:
            if type(each.output).detection is not Output.detection and (each.output.keeps_file or not recalled):
                each.send("detection", detection)

    def cue(self, cue: Cue) -> None:
        """To those that take cues."""
        for each in self._workers:
            if type(each.output).cue is not Output.cue:
                each.send("cue", cue)

    def keep_up(self, stop: threading.Event) -> None:
        """Wait until few samples are queued."""
        while any(each.queue.qsize() > BUSY for each in self._sample_takers) and not stop.is_set():
            time.sleep(0.002)

    def close(self, settled: Sequence[Stage], stop: threading.Event) -> None:
        """The files side by side, so that one that hangs keeps no other from being finished.

        Then the rest, last added first, so that what one says as it closes reaches the log and the screen.
        """
        files = [each for each in self._workers if each.output.keeps_file and each is not self._screen]
        rest = [each for each in reversed(self._workers) if each not in (*files, self._screen)]
        for each in files:
            each.close(settled)
        for each in files:
            each.thread.join(LAST_SECONDS)
        for each in rest:
            each.close(settled)
            while each.thread.is_alive() and not stop.is_set():
                each.thread.join(0.1)
            each.thread.join(LAST_SECONDS)
        for each in files:
            each.thread.join()
        if self._screen:
            self._screen.close(settled)

    def wait_for_screen(self) -> None:
        """Until it has shown everything."""
        if self._screen:
            self._screen.thread.join()


class _Worker:
    """Calls one output, in order."""

    def __init__(self, output: Output, report: Report) -> None:
        self.output, self._report = output, report
        self._failing: set[str] = set()
        self._sent = self._done = 0  # bytes of samples; each is written by one thread only
        self._dropped: tuple[Block, int] | None = None  # the first block that found no room, and the samples since
        self._began: float | None = None  # the call that is under way
        self.queue: SimpleQueue[tuple[str, Any]] = SimpleQueue()
        self.thread = threading.Thread(target=self._work, name=output.name, daemon=True)
        self.thread.start()

    def send(self, method: str, argument: Any) -> None:
        if self.output.immediate:
            self._call(method, argument)
        else:
            self.queue.put((method, argument))

    def send_samples(self, block: Block) -> None:
        if self.output.immediate:
            self._call("samples", block)
        elif self._sent - self._done > MOST_BYTES // (2 if self._dropped else 1):
            first, count = self._dropped or (block, 0)
            self._dropped = first, count + len(block)
            self._fail("stuck", "it does not keep up, and samples are being lost")
        else:
            self._send_dropped()
            self._sent += _bytes(block)
            self.queue.put(("samples", block))

    def check_pulse(self) -> None:
        if self.output.keeps_file and (began := self._began) and time.monotonic() - began > STUCK_SECONDS:
            self._fail("stuck", "the disk does not answer")

    def close(self, settled: Sequence[Stage]) -> None:
        self._send_dropped()
        self.queue.put(("close", settled))

    def _send_dropped(self) -> None:
        if self._dropped:
            self.queue.put(("missing", self._dropped))
            self._dropped = None

    def _work(self) -> None:
        method = ""
        while method != "close":
            method, argument = self.queue.get()
            self._began = time.monotonic()
            if method == "missing":
                for block in _nothing_like(*argument):
                    self._call("samples", block)
            else:
                self._call(method, argument)
            self._done += _bytes(argument) if method == "samples" else 0
            if self.queue.empty() and method != "close":
                self._call("caught_up")
                self._works("stuck")
            self._began = None

    def _call(self, method: str, *arguments: Any) -> None:
        try:
            getattr(self.output, method)(*arguments)
        except (Exception, SystemExit) as error:  # whatever an output does, scoring goes on
            self._fail(method, error.strerror if isinstance(error, OSError) and error.strerror else str(error))
        else:
            self._works(method)

    def _fail(self, method: str, cause: str) -> None:
        new = not self._failing or method == "close"
        self._failing.add(method)  # first, since the report is an event, which may fail in its turn
        if new:
            self._report(self.output.name, f"Cannot write {self.output.name}: {cause}")

    def _works(self, method: str) -> None:
        if method in self._failing:
            self._failing.clear()
            self._report(self.output.name, "")


def _bytes(block: Block) -> int:
    parts = (block.main, *(samples for _, samples in block.others)) if isinstance(block, MultiRateBlock) else (block,)
    return CALL_BYTES + sum(part.nbytes for part in parts)


def _nothing_like(block: Block, count: int) -> list[Block]:
    """So many missing samples, from where `block` began, in pieces that take no memory."""
    whole: Block = np.broadcast_to(np.nan, (count, np.shape(block)[1]))
    if isinstance(block, MultiRateBlock):
        shapes = ((ratio, int(count * ratio) + 2, samples.shape[1]) for ratio, samples in block.others)
        others = tuple((ratio, np.broadcast_to(np.nan, shape)) for ratio, *shape in shapes)
        whole = MultiRateBlock(np.asarray(whole), block.first, others)
    return [whole[first : first + 4096] for first in range(0, count, 4096)]
