"""Join several live streams into one bed. Each keeps its own rate, and they are aligned by their timestamps."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from replay.recording import unique
from streamscore.core.arrays import Array
from streamscore.core.blocks import Block, MultiRateBlock, other_rates, samples_beside
from streamscore.core.channels import Channel
from streamscore.core.errors import StreamscoreError, describe_error, log_error
from streamscore.core.event import Level, Say
from streamscore.sources.base import Source
from streamscore.sources.stamped import SILENCE, StampedSource

LONGEST_WAIT = 10.0  # s for which the main stream's samples are held for a guest that is still sending
MOST_BYTES = 64 << 20  # of a guest's samples may wait for the main stream's; older ones are dropped
SAME_CLOCK = 3600.0  # s. Two streams whose first timestamps are this close are taken to use one clock.
MOST_DISAGREEMENT = 2.0  # s by which timestamps and arrivals may differ, once both streams come in real time
RETRY_SECONDS = 1.0  # between attempts to connect to a guest that was absent when the night was resumed
ANY_NUMBER = 1 << 30  # of samples: nothing waits for a guest's samples, so they are pulled at the usual interval


class Joined(Source):
    """The channels of a main stream, followed by those of its guests. Scoring goes on if a guest is lost.

    Parameters
    ----------
    main : StampedSource
        The stream that sets the bed's name, rate and clock.
    others : sequence of StampedSource
        The guests: streams of other devices on the same sleeper.
    """

    holds_back = True

    def __init__(self, main: StampedSource, others: Sequence[StampedSource]) -> None:
        self.name, self._main = main.name, main
        self._guests = [_Guest(source, main) for source in others]
        self._recorded: Sequence[Channel] | None = None  # the channels of a night that is being resumed
        self._count = 0
        main.set_sample_callbacks(late=self._pass_late)

    def expect_channels(self, channels: Sequence[Channel]) -> None:
        """Let `open` go on without a guest that is absent. See `Source.expect_channels`."""
        self._recorded = channels

    def open(self, stop: threading.Event, say: Say) -> bool:
        """Wait for every stream. See `Source.open`."""
        main = self._main
        if not main.open(stop, say):
            return False
        for guest in self._guests:
            if not guest.open(stop, say, may_be_absent=self._recorded is not None):
                return False
        self._assign_recorded_channels()
        self._guests = [guest for guest in self._guests if guest.channels]
        channels = [*main.channels, *(channel for guest in self._guests for channel in guest.channels)]
        labels = unique(channel.label for channel in channels)
        self.channels = tuple(replace(channel, label=label) for channel, label in zip(channels, labels, strict=True))
        self.name, self.rate, self.paced = main.name, main.rate, main.paced
        self._other_rates = other_rates(self.channels, main.rate)
        self.own_rates = bool(self._other_rates)
        for guest in self._guests:
            guest.start()
        return True

    def resume(self, samples: int, clock: float | None, lsl_time: float | None) -> None:
        """Continue a night. See `Source.resume`."""
        self._main.resume(samples, clock, lsl_time)
        self._count = samples

    def samples(self, wanted: Callable[[], int]) -> Iterator[Block]:
        """Yield each block of the main stream once the guests' samples for it are in. See `Source.samples`."""
        waiting = deque[tuple[float, Array]]()  # the main stream's blocks, each with the time at which it came
        for blocks in self._main.rounds(wanted):
            for block in blocks:
                if self.early:
                    self.early(block)
                waiting.append((time.monotonic(), block))
                yield from self._release_ready(waiting)
            yield from self._release_ready(waiting)
        for _, block in waiting:
            yield self._join(block)

    def onset_at(self, lsl_time: float) -> float | None:
        """Convert a time to an onset in the main stream. See `Source.onset_at`."""
        return self._main.onset_at(lsl_time)

    def close(self) -> None:
        """Close every stream."""
        for guest in self._guests:
            guest.close()
        self._main.close()

    @property
    def trouble(self) -> str:  # type: ignore[override]
        """The main stream's trouble. The loss of a guest shows on its leads instead."""
        return self._main.trouble

    @property
    def troubles(self) -> dict[str, str]:
        """The troubles of the main stream and of each guest."""
        guests = {guest.key: f"{guest.source.name}: {guest.trouble}" for guest in self._guests if guest.trouble}
        return self._main.troubles | guests

    @property
    def age(self) -> float:
        """Seconds since the main stream's newest sample was measured."""
        return self._main.age

    @property
    def health(self) -> str:
        """The main stream's health, and whether each guest is sending."""
        guests = (f"{guest.source.name} {'LOST' if guest.trouble else 'ok'}" for guest in self._guests)
        return ", ".join([self._main.health, *guests])

    def _assign_recorded_channels(self) -> None:
        """Give each absent guest the channels that it has in the recording of the resumed night."""
        remaining = list(self._recorded or ())[len(self._main.channels) :]
        for place, guest in enumerate(self._guests):
            if not guest.channels:
                later = self._guests[place + 1 :]
                recorded = remaining[: _width(remaining, later)]
                guest.channels = tuple(replace(each, rate=self._true_rate(each), guest=True) for each in recorded)
            del remaining[: len(guest.channels)]

    def _true_rate(self, recorded: Channel) -> float:
        """Return a recorded channel's rate, without the rounding error that a header gives to the main rate."""
        rate = recorded.rate or self._main.rate
        return self._main.rate if math.isclose(rate, self._main.rate, rel_tol=1e-5) else rate

    def _release_ready(self, waiting: deque[tuple[float, Array]]) -> Iterator[Block]:
        """Yield the waiting blocks for which no guest is still expected."""
        while waiting:
            since, block = waiting[0]
            end = self._count + len(block)
            if not all(guest.is_ready(end, time.monotonic() - since) for guest in self._guests):
                return
            waiting.popleft()
            yield self._join(block)

    def _join(self, block: Array) -> Block:
        """Add the guests' samples to a block of the main stream."""
        main, first = self._main, self._count
        self.clock, self.lsl_time, self.assumed = main.clock, main.lsl_time, main.assumed
        self._count += len(block)
        at_main_rate = [block]
        at_own_rate: dict[float, list[Array]] = {rate: [] for rate in self._other_rates}
        for guest in self._guests:
            ratio = guest.rate / self.rate
            low, high = samples_beside(first, ratio), samples_beside(self._count, ratio)
            samples = guest.take(low - 1, high)  # The value of the sample before holds until the first new one.
            latest = (np.arange(first, self._count) * ratio + 1e-6).astype(int)
            at_main_rate.append(samples[latest - low + 1])
            if guest.rate in at_own_rate:
                at_own_rate[guest.rate].append(samples[1:])
        joined = np.hstack(at_main_rate)
        others = tuple((rate / self.rate, np.hstack(parts)) for rate, parts in at_own_rate.items())
        return MultiRateBlock(joined, first, others) if others else joined

    def _pass_late(self, first: int, samples: Array) -> None:
        """Hand the main stream's late samples to the `late` callback."""
        if self.late:
            self.late(first, samples)


class _Guest:
    """Read a second stream in a thread of its own, and keep its samples until the main stream has caught up."""

    def __init__(self, source: StampedSource, main: StampedSource) -> None:
        self.source, self._main = source, main
        self.channels: tuple[Channel, ...] = ()
        self._connected = False
        self._failure = ""  # why it is not being read
        self._blocks: deque[tuple[int, Array]] = deque()  # each with the index of its first sample
        self._lock = threading.Lock()
        self._count = self._bytes = 0
        self._offset: int | None = None  # the index of its first sample in the night, at its own rate
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._read, name=source.name, daemon=True)

    @property
    def key(self) -> str:
        """A name for its alarm. A guest may have the same name as the main stream."""
        return f"--with {self.source.name}"

    @property
    def trouble(self) -> str:
        """Why no samples are coming, or nothing."""
        return self._failure or (self.source.trouble if self._connected else "")

    @property
    def rate(self) -> float:
        """The rate of its channels in Hz."""
        return self.channels[0].rate or self._main.rate

    def open(self, stop: threading.Event, say: Say, may_be_absent: bool) -> bool:
        """Connect, and return False if stopped first. A guest that may be absent, and is, has no channels."""
        self._say_in_bed = say
        try:
            self._connected = self.source.open(stop, self._say)
        except StreamscoreError as error:
            if not may_be_absent:
                raise
            log_error(f"{self.source.name} could not be opened", error)
            self._fail("It is not in reach, so the night goes on without its channels")
            return True
        if self._connected:
            self.channels = tuple(replace(each, rate=self.source.rate, guest=True) for each in self.source.channels)
        return self._connected

    def start(self) -> None:
        """Begin to read."""
        self._thread.start()

    def close(self) -> None:
        """Stop reading, and close the stream."""
        self._closed.set()
        if self._thread.is_alive():
            self._thread.join()
        self.source.close()

    def is_ready(self, end: int, waited: float) -> bool:
        """Tell whether its samples up to the main stream's index `end` are in, or are not worth waiting for."""
        if not self._connected:
            return True
        self._align()
        needed = samples_beside(end, self.source.rate / self._main.rate)
        if self._offset is not None and self._offset + self._count >= needed:
            return True
        has_stopped = self.source.silent > SILENCE and (bool(self.trouble) or waited > SILENCE)
        return has_stopped or waited > LONGEST_WAIT

    def take(self, low: int, high: int) -> Array:
        """Return the samples at these indices of the night, with NaN for what has not come. Forget earlier ones."""
        if not self._connected or self.source.rate == self.rate:
            return self._take_as_measured(low, high)
        # The guest came back after a resume, and the recording had rounded its rate up to whole samples in a record.
        indices = np.floor(np.arange(low, high) * self.source.rate / self.rate).astype(int)
        return self._take_as_measured(indices[0], indices[-1] + 1)[indices - indices[0]]

    def _take_as_measured(self, low: int, high: int) -> Array:
        """Do what `take` does, for indices at the stream's own rate."""
        result = np.full((high - low, len(self.channels)), np.nan)
        if self._offset is None:
            return result
        low, high = low - self._offset, high - self._offset
        with self._lock:
            while self._blocks and self._blocks[0][0] + len(self._blocks[0][1]) <= low:
                self._drop_oldest()
            for first, block in self._blocks:
                if first >= high:
                    break
                part = block[max(low - first, 0) : high - first]
                row = max(first - low, 0)
                result[row : row + len(part)] = part
        return result

    def _align(self) -> None:
        """Find where its first sample lies in the night: by the timestamps, unless the arrivals contradict them."""
        own, main = self.source.timeline, self._main.timeline
        if not (own.clock and main.clock):
            return
        by_stamps, by_arrival = own.stamped - main.stamped, own.start - main.start
        tolerance = MOST_DISAGREEMENT if own.steady and main.steady else SAME_CLOCK
        seconds = by_stamps if abs(by_stamps - by_arrival) < tolerance else by_arrival
        offset = round(seconds * self.source.rate)
        if self._offset is None or abs(offset - self._offset) > MOST_DISAGREEMENT * self.source.rate:
            self._offset = offset

    def _read(self) -> None:
        """Collect the stream's blocks until the guest is closed."""
        try:
            if not self._connected and not self._connect_later():
                return
            for blocks in self.source.rounds(lambda: ANY_NUMBER):
                for block in blocks:
                    self._keep(block)
                if self._closed.is_set():
                    return
        except Exception as error:  # The night goes on without this stream.
            log_error(f"Reading {self.source.name} failed", error)
            self._fail(f"Stopped: {describe_error(error)}")

    def _fail(self, text: str) -> None:
        """Raise the alarm that it is not being read."""
        self._failure = text
        self._say_in_bed(f"{self.source.name}: {text}", Level.ALARM)

    def _connect_later(self) -> bool:
        """Keep trying to connect to a guest that was absent. Return False if the night ends first."""
        while not self._closed.wait(RETRY_SECONDS):
            try:
                if not self.source.open(self._closed, self._say):
                    return False
            except StreamscoreError:
                continue
            if len(self.source.channels) != len(self.channels):
                raise StreamscoreError("It has other channels than it has in the recording")
            self._connected, self._failure = True, ""
            self._say("It is back, and is recorded again", Level.NOTE)
            return True
        return False

    def _keep(self, block: Array) -> None:
        """Store a block until it is taken."""
        with self._lock:
            self._blocks.append((self._count, block))
            self._count += len(block)
            self._bytes += block.nbytes
            while self._bytes > MOST_BYTES:
                self._drop_oldest()

    def _drop_oldest(self) -> None:
        """Forget the oldest block. The caller holds the lock."""
        _, block = self._blocks.popleft()
        self._bytes -= block.nbytes

    def _say(self, text: str, level: Level) -> None:
        """Pass on a message under the stream's name. The repeated attempts to connect later stay quiet."""
        if self._connected or not self._thread.is_alive():
            self._say_in_bed(f"{self.source.name}: {text}", level)


def _width(recorded: Sequence[Channel], later: Sequence[_Guest]) -> int:
    """Count how many of the remaining recorded channels belong to an absent guest, given the guests that follow it."""
    most = max(len(recorded) - sum(len(guest.channels) for guest in later), 0)
    # If a second absent guest follows, the count is not enough. The next connected guest's label then marks the end.
    is_ambiguous = not all(guest.channels for guest in later)
    next_label = next((guest.channels[0].label for guest in later if guest.channels), None)
    for column in range(1, most):
        if recorded[column].rate != recorded[0].rate or (is_ambiguous and recorded[column].label == next_label):
            return column
    return most
