"""Hand results to the outputs, each through its own queue and thread, so that scoring waits for none of them."""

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
from streamscore.core.errors import describe_error, log_error
from streamscore.core.event import Event
from streamscore.core.stage import Stage
from streamscore.outputs.base import Output

BUSY_CALLS = 64  # A file is read no further while an output has more calls than this in its queue.
MOST_BYTES = 256 << 20  # The samples that may wait for one output. Later ones reach it as missing.
CALL_BYTES = 300  # The memory that a waiting call takes beside its samples.
STUCK_SECONDS = 60.0  # An output that keeps a file raises an alarm when one call has lasted this long.
LAST_SECONDS = 5.0  # The time that an output without a file gets to close, once the run is told to stop.
MISSING_BLOCK_LENGTH = 4096  # Samples in each block that stands in for dropped ones.

Report = Callable[[str, str], None]


class Outputs:
    """All the outputs of a bed.

    Parameters
    ----------
    report : callable
        Receives an output's name and its fault when it fails, and its name and an empty text when it works again.
    screen : Output or None
        The output that prints to the terminal. `close` never waits for it, since a terminal can be frozen.
    """

    def __init__(self, report: Report, screen: Output | None) -> None:
        self._report = report
        self._screen = _Worker(screen, screen.name, report) if screen else None
        self._workers = [self._screen] if self._screen else []
        self._sample_workers: list[_Worker] = []
        self._log: Output | None = None

    def add(self, *outputs: Output) -> None:
        """Start calling these outputs."""
        for output in outputs:
            worker = _Worker(output, self._unused_name(output.name), self._report)
            # Other threads may be going through the lists, so they are replaced and not changed.
            self._workers = sorted([*self._workers, worker], key=lambda each: not each.output.immediate)
            if worker.overrides("samples"):
                self._sample_workers = [*self._sample_workers, worker]

    def add_log(self, log: Output) -> None:
        """Start calling an output that closes after all the others, so that it also hears how they closed."""
        self._log = log
        self.add(log)

    def samples(self, block: Block) -> None:
        """Send a block to the outputs that take samples."""
        for worker in self._sample_workers:
            if isinstance(block, MultiRateBlock) and not worker.output.own_rates:
                worker.send_samples(block.main)
            else:
                worker.send_samples(block)

    def epoch(self, epoch: Epoch) -> None:
        """Send an epoch to every output, the immediate ones first."""
        for worker in self._workers:
            worker.send("epoch", epoch)
        for worker in self._workers:
            worker.check_for_stall()

    def recall(self, epoch: Epoch) -> None:
        """Send an epoch from before a resume to the outputs that want those."""
        for worker in self._workers:
            if worker.recalls:
                worker.send("epoch", epoch)

    def event(self, event: Event, on_screen: bool = True) -> None:
        """Send a message to every output, or to all but the screen."""
        for worker in self._workers:
            if on_screen or worker is not self._screen:
                worker.send("event", event)

    def event_to(self, output: Output, event: Event) -> bool:
        """Send a message to one output only. Return False if it is too late, because that output has closed."""
        for worker in self._workers:
            if worker.output is output and worker.thread.is_alive():
                worker.send("event", event)
                return True
        return False

    def detection(self, detection: Detection, recalled: bool = False) -> None:
        """Send a detection to the outputs that take detections. `recalled` says that it is from before a resume."""
        for worker in self._workers:
            if worker.overrides("detection") and (worker.recalls or not recalled):
                worker.send("detection", detection)

    def cue(self, cue: Cue) -> None:
        """Send a cue to the outputs that take cues."""
        for worker in self._workers:
            if worker.overrides("cue"):
                worker.send("cue", cue)

    @property
    def idle(self) -> bool:
        """Whether every output has finished all its calls."""
        return all(worker.idle for worker in self._workers)

    def keep_up(self, stop: threading.Event) -> None:
        """Wait until few samples are queued, or until `stop` is set."""
        while any(worker.queue.qsize() > BUSY_CALLS for worker in self._sample_workers) and not stop.is_set():
            time.sleep(0.002)

    def close(self, settled: Sequence[Stage], stop: threading.Event) -> None:
        """Close every output, and give it the `settled` stages.

        The files are closed side by side, so that one that hangs keeps no other from being finished. The other outputs
        follow, the last added first, and then the log and the screen, which a message from any other can still reach.
        Once `stop` is set, an output without a file gets only `LAST_SECONDS`.
        """
        workers = [worker for worker in self._workers if worker is not self._screen]
        files = [worker for worker in workers if worker.output.keeps_file]
        others = [worker for worker in reversed(workers) if not worker.output.keeps_file]
        others.sort(key=lambda worker: worker.output is self._log)
        for worker in files:
            worker.close(settled)
        for worker in files:
            worker.thread.join(LAST_SECONDS)
        for worker in others:
            worker.close(settled)
            while worker.thread.is_alive() and not stop.is_set():
                worker.thread.join(0.1)
            worker.thread.join(LAST_SECONDS)
        for worker in files:
            worker.thread.join()
        if self._screen:
            self._screen.close(settled)

    @property
    def closing_error(self) -> Exception | None:
        """The first error that an output raised in its `close` after working until then."""
        return next((worker.closing_error for worker in self._workers if worker.closing_error), None)

    def wait_for_screen(self) -> None:
        """Wait until the screen has shown everything."""
        if self._screen:
            self._screen.thread.join()

    def _unused_name(self, name: str) -> str:
        """Number a name that another output has already, so that each output has an alarm of its own."""
        taken = {worker.name for worker in self._workers}
        unused, number = name, 1
        while unused in taken:
            number += 1
            unused = f"{name} ({number})"
        return unused


class _Worker:
    """Calls one output's methods in order, and reports when they fail and when they work again."""

    def __init__(self, output: Output, name: str, report: Report) -> None:
        self.output = output
        self.name = name
        self.recalls = output.keeps_file or output.recalls
        self.closing_error: Exception | None = None
        self._report = report
        self._failing: set[str] = set()  # the methods that raised in their last call, and "stuck"
        self._bytes_queued = 0  # Only the scoring thread adds to this,
        self._bytes_done = 0  # and only this worker's thread adds to this, so they need no lock.
        self._dropped: tuple[Block, int] | None = None  # the first block that found no room, and the samples since
        self._call_began: float | None = None
        self.queue: SimpleQueue[tuple[str, Any]] = SimpleQueue()
        self.thread = threading.Thread(target=self._work, name=name, daemon=True)
        self.thread.start()

    @property
    def idle(self) -> bool:
        return self.queue.empty() and self._call_began is None

    def overrides(self, method: str) -> bool:
        return getattr(type(self.output), method) is not getattr(Output, method)

    def send(self, method: str, argument: Any) -> None:
        if self.output.immediate:
            self._call(method, argument)
        else:
            self.queue.put((method, argument))

    def send_samples(self, block: Block) -> None:
        if self.output.immediate:
            self._call("samples", block)
            return
        # Once samples are being dropped, half the queue must drain first. That gives one long gap, not many short ones.
        limit = MOST_BYTES // 2 if self._dropped else MOST_BYTES
        if self._bytes_queued - self._bytes_done > limit:
            first, count = self._dropped or (block, 0)
            self._dropped = first, count + len(block)
            self._fail("stuck", "it does not keep up, and samples are being lost")
        else:
            self._send_dropped()
            self._bytes_queued += _size_in_bytes(block)
            self.queue.put(("samples", block))

    def check_for_stall(self) -> None:
        began = self._call_began
        if self.output.keeps_file and began and time.monotonic() - began > STUCK_SECONDS:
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
            self._call_began = time.monotonic()
            if method == "missing":
                for block in _missing_blocks(*argument):
                    self._call("samples", block)
            else:
                self._call(method, argument)
            if method == "samples":
                self._bytes_done += _size_in_bytes(argument)
            if self.queue.empty() and method != "close":
                self._call("caught_up")
                self._succeed("stuck")
            self._call_began = None

    def _call(self, method: str, *arguments: Any) -> None:
        try:
            getattr(self.output, method)(*arguments)
        except (Exception, SystemExit) as error:  # Whatever an output does, scoring goes on.
            if method == "close" and not self._failing:
                self.closing_error = error if isinstance(error, Exception) else RuntimeError(describe_error(error))
            self._fail(method, describe_error(error), error)
        else:
            self._succeed(method)

    def _fail(self, method: str, cause: str, error: BaseException | None = None) -> None:
        is_news = not self._failing or method == "close"
        self._failing.add(method)  # This comes first, because the report is an event, on which the output may fail too.
        if is_news:
            self._report(self.name, f"Cannot write {self.name}: {cause}")
            if error:
                log_error(f"Cannot write {self.name}", error)

    def _succeed(self, method: str) -> None:
        if method in self._failing:
            self._failing.clear()
            self._report(self.name, "")


def _size_in_bytes(block: Block) -> int:
    """Return the memory that a block takes while it waits in a queue."""
    if isinstance(block, MultiRateBlock):
        return CALL_BYTES + block.main.nbytes + sum(samples.nbytes for _, samples in block.others)
    return CALL_BYTES + block.nbytes


def _missing_blocks(block: Block, count: int) -> list[Block]:
    """Return `count` missing samples that begin where `block` began, in blocks that take no memory."""
    whole: Block = np.broadcast_to(np.nan, (count, np.shape(block)[1]))
    if isinstance(block, MultiRateBlock):
        others = tuple(
            (ratio, np.broadcast_to(np.nan, (int(count * ratio) + 2, samples.shape[1])))
            for ratio, samples in block.others
        )
        whole = MultiRateBlock(np.asarray(whole), block.first, others)
    return [whole[first : first + MISSING_BLOCK_LENGTH] for first in range(0, count, MISSING_BLOCK_LENGTH)]
