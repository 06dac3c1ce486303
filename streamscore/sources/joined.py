"""Several live streams as one bed, each at its own rate, aligned by their stamps."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from replay.recording import unique
from streamscore.core.arrays import Array
from streamscore.core.blocks import Block, MultiRateBlock, other_rates, samples_beside
from streamscore.core.event import Level, Say
from streamscore.sources.base import Source
from streamscore.sources.stamped import SILENCE, StampedSource

LONGEST_WAIT = 10.0  # s for which the main stream's samples are held for another that is still sending
MOST_BYTES = 64 << 20  # of another stream's samples that wait for the main one's
SAME_CLOCK = 3600.0  # s: stamps of two streams that lie this near are taken to be on one clock
AGREE = 2.0  # s by which the arrivals may then differ


class Joined(Source):
    """The channels of `main`, and then those of the `others`. Scoring goes on without any of those."""

    holds_back = True

    def __init__(self, main: StampedSource, others: Sequence[StampedSource]) -> None:
        self.name, self._main = main.name, main
        self._guests = [_Guest(each) for each in others]
        self._ended = threading.Event()
        self._count = 0

    def open(self, stop: threading.Event, say: Say) -> bool:
        """Wait for every stream."""
        main = self._main
        if not (main.open(stop, say) and all(guest.open(stop, self._ended, say) for guest in self._guests)):
            return False
        channels = list(main.channels)
        for guest in self._guests:
            guest.columns = slice(len(channels), len(channels) + len(guest.source.channels))
            channels += (replace(each, rate=guest.source.rate, guest=True) for each in guest.source.channels)
        labels = unique(each.label for each in channels)
        self.channels = tuple(replace(each, label=label) for each, label in zip(channels, labels, strict=True))
        self.name, self.rate, self._groups = main.name, main.rate, list(other_rates(self.channels, main.rate))
        self.own_rates = bool(self._groups)
        main.late = lambda first, samples: self.late and self.late(first, samples)
        return True

    def resume(self, samples: int, clock: float | None, lsl_time: float | None) -> None:
        """See `Source.resume`."""
        self._main.resume(samples, clock, lsl_time)
        self._count = samples

    def samples(self, wanted: Callable[[], int]) -> Iterator[Block]:
        """See `Source.samples`."""
        main, waiting = self._main, deque[tuple[float, Array]]()
        for blocks in main.rounds(wanted):
            for block in blocks:
                if self.early:
                    self.early(block)
                waiting.append((time.monotonic(), block))
                yield from self._ready(waiting)
            yield from self._ready(waiting)
        for _, block in waiting:
            yield self._mixed(block)

    def close(self) -> None:
        """End every stream."""
        self._ended.set()
        for source in (self._main, *(guest.finished() for guest in self._guests)):
            source.close()

    @property
    def trouble(self) -> str:  # type: ignore[override]
        """Only the main stream's: the others' loss shows on their leads."""
        return self._main.trouble

    @property
    def age(self) -> float:
        """See `Source.age`."""
        return self._main.age

    @property
    def health(self) -> str:
        """See `Source.health`."""
        others = (f"{each.source.name} {'LOST' if each.source.trouble else 'ok'}" for each in self._guests)
        return ", ".join([self._main.health, *others])

    def _ready(self, waiting: deque[tuple[float, Array]]) -> Iterator[Block]:
        while waiting:
            since, block = waiting[0]
            end = self._count + len(block)
            if not all(guest.is_ready(self._main, end, time.monotonic() - since) for guest in self._guests):
                return
            waiting.popleft()
            yield self._mixed(block)

    def _mixed(self, block: Array) -> Block:
        main, first = self._main, self._count
        self.clock, self.lsl_time, self.assumed = main.clock, main.lsl_time, main.assumed
        self._count += len(block)
        wide = np.empty((len(block), len(self.channels)))
        wide[:, : block.shape[1]] = block
        measured: dict[float, list[Array]] = {rate: [] for rate in (self.rate, *self._groups)}
        for guest in self._guests:
            ratio = guest.source.rate / self.rate
            low, high = samples_beside(first, ratio), samples_beside(self._count, ratio)
            samples = guest.take(low - 1, high)
            wide[:, guest.columns] = samples[(np.arange(first, self._count) * ratio + 1e-6).astype(int) - low + 1]
            measured[guest.source.rate].append(samples[1:])
        others = tuple((rate / self.rate, np.hstack(measured[rate])) for rate in self._groups)
        return MultiRateBlock(wide, first, others) if others else wide


class _Guest:
    """Gathers another stream in a thread of its own."""

    def __init__(self, source: StampedSource) -> None:
        self.source, self.columns = source, slice(0)
        self._blocks: deque[tuple[int, Array]] = deque()
        self._lock = threading.Lock()
        self._count = self._bytes = 0
        self._offset: int | None = None  # the place of its first sample on the bed's grid, at its own rate
        self._thread = threading.Thread(target=self._gather, name=source.name, daemon=True)

    def open(self, stop: threading.Event, ended: threading.Event, say: Say) -> bool:
        self._say: Say = lambda text, level: say(f"{self.source.name}: {text}", level)
        self._ended = ended
        if opened := self.source.open(stop, self._say):
            self._thread.start()
        return opened

    def finished(self) -> StampedSource:
        if self._thread.is_alive():
            self._thread.join()
        return self.source

    def is_ready(self, main: StampedSource, end: int, waited: float) -> bool:
        """Whether its samples beside the main stream's first `end` are in, or are not worth waiting for."""
        self._align(main)
        if self._offset is not None and self._offset + self._count >= samples_beside(end, self.source.rate / main.rate):
            return True
        return waited > LONGEST_WAIT or (self.source.silent > SILENCE and bool(self.source.trouble or waited > SILENCE))

    def take(self, low: int, high: int) -> Array:
        """Those at these places of the bed's grid, with NaN for what has not come. Earlier ones are forgotten."""
        result = np.full((high - low, len(self.source.channels)), np.nan)
        if self._offset is not None:
            low, high = low - self._offset, high - self._offset
            with self._lock:
                while self._blocks and self._blocks[0][0] + len(self._blocks[0][1]) <= low:
                    self._bytes -= self._blocks.popleft()[1].nbytes
                for first, block in self._blocks:
                    if first >= high:
                        break
                    part = block[max(low - first, 0) : high - first]
                    result[max(first - low, 0) :][: len(part)] = part
        return result

    def _align(self, main: StampedSource) -> None:
        ours, theirs = self.source.timeline, main.timeline
        if ours.clock and theirs.clock:
            by_stamps, by_arrival = ours.stamped - theirs.stamped, ours.start - theirs.start
            leeway = AGREE if ours.steady and theirs.steady else SAME_CLOCK
            offset = round((by_stamps if abs(by_stamps - by_arrival) < leeway else by_arrival) * self.source.rate)
            if self._offset is None or abs(offset - self._offset) > AGREE * self.source.rate:
                self._offset = offset

    def _gather(self) -> None:
        try:
            for blocks in self.source.rounds(lambda: 1 << 30):
                for block in blocks:
                    with self._lock:
                        self._blocks.append((self._count, block))
                        self._count, self._bytes = self._count + len(block), self._bytes + block.nbytes
                        while self._bytes > MOST_BYTES:
                            self._bytes -= self._blocks.popleft()[1].nbytes
                if self._ended.is_set():
                    return
        except Exception as error:  # the night goes on without it
            self.source.trouble = f"Stopped: {error}"
            self._say(self.source.trouble, Level.ALARM)
