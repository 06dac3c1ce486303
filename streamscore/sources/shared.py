"""Make several beds of one stream or file. Each bed sees only its own channels."""

import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from queue import Empty, SimpleQueue
from typing import NamedTuple

import numpy as np

from replay import Annotation, Recording
from streamscore.core.arrays import Array
from streamscore.core.blocks import Block, MultiRateBlock, other_rates, samples_beside
from streamscore.core.channels import Channel
from streamscore.core.errors import StreamscoreError
from streamscore.core.event import Level, Say
from streamscore.core.labels import words
from streamscore.core.text import listing, printable
from streamscore.sources.base import Source

POLL_SECONDS = 0.05  # the longest wait before a stop is noticed
MOST_QUEUED = 64  # blocks may wait for a bed before a source that can wait is made to


def share_source(source: Source, beds: Mapping[str, Sequence[str]]) -> list[Source]:
    """Split a live source into one source for each bed.

    The source is opened and read only once, so every bed has the same first sample. Run each bed in a thread of its
    own: reading begins when every bed has asked for samples or has been closed.

    Parameters
    ----------
    source : Source
        A source that has not been opened.
    beds : mapping of str to sequence of str
        The name of each bed, and the labels of its channels.

    Returns
    -------
    list of Source
        One for each bed, in order. A bed's channels keep the order that they have in the source.
    """
    return list(_SharedReader(source, beds).beds)


def select_channels(recording: Recording, labels: Sequence[str]) -> Recording:
    """Give a view of a recording that has only some of its channels.

    Parameters
    ----------
    recording : Recording
        The whole recording.
    labels : sequence of str
        The channels to keep. They keep the order that they have in the recording.

    Returns
    -------
    Recording

    Raises
    ------
    StreamscoreError
        If a label fits no channel, or several.
    """
    return _SelectedChannels(recording, _columns(labels, [each.label for each in recording.signals], recording.name))


def _columns(labels: Sequence[str], available: Sequence[str], source_name: str) -> list[int]:
    """Find the column of each label. Case and punctuation count only where they tell two channels apart."""
    columns = set()
    for label in labels:
        spelling = "".join(words(label))
        exact = [column for column, each in enumerate(available) if each == label]
        found = exact or [column for column, each in enumerate(available) if "".join(words(each)) == spelling]
        if len(found) != 1:
            problem = "several channels like" if found else "no channel"
            cause = printable(f"{source_name} has {problem} '{label}'")
            raise StreamscoreError(f"{cause}. Give --bed some of: {listing(available)}.")
        columns.add(found[0])
    return sorted(columns)


class _SelectedChannels(Recording):
    """Some channels of a recording."""

    def __init__(self, whole: Recording, columns: Sequence[int]) -> None:
        self._whole, self._columns = whole, columns
        self.signals = tuple(whole.signals[column] for column in columns)
        self.name, self.duration, self.start = whole.name, whole.duration, whole.start
        self.notes, self.beside, self.assumed = whole.notes, whole.beside, whole.assumed

    def read(self, channels: Sequence[int], first: int, last: int) -> Array:
        """Read from the whole recording."""
        return self._whole.read([self._columns[channel] for channel in channels], first, last)

    def length(self, rate: float) -> int:
        """Return the length of the whole recording."""
        return self._whole.length(rate)

    def annotations(self) -> list[Annotation]:
        """Return the annotations of the whole recording."""
        return self._whole.annotations()


class _Delivery(NamedTuple):
    """A block of the shared source, with the state that the source had when it gave the block."""

    block: Block
    first: int  # the index of its first sample in the shared source
    is_early: bool  # whether it is meant for the `early` callback
    clock: float | None
    lsl_time: float | None
    measured: float  # when its last sample was measured, on `time.monotonic`


class _EarlierNight(NamedTuple):
    """The arguments of a bed's call of `resume`."""

    samples: int
    clock: float | None
    lsl_time: float | None


class _SharedReader:
    """Open and read the shared source in a thread of its own, and queue every block for every bed."""

    def __init__(self, source: Source, beds: Mapping[str, Sequence[str]]) -> None:
        self.source = source
        self.beds = [_BedSource(self, name, labels) for name, labels in beds.items()]
        self.opened, self.ended = threading.Event(), threading.Event()
        self.error: Exception | None = None
        self.resumed = _EarlierNight(0, None, None)
        self._stop, self._lock = threading.Event(), threading.Lock()
        self._thread = threading.Thread(target=self._run, name=source.name, daemon=True)
        self._count = self._early_count = 0

    def stop_if_unwanted(self) -> None:
        """End the reading, and wait for its last samples, if every bed has been stopped or closed."""
        if all(bed.is_finished for bed in self.beds):
            self._stop.set()
            with self._lock:
                is_running = self._thread.is_alive()
            if is_running:
                self._thread.join()

    def start_if_complete(self) -> None:
        """Open the source once every bed is either listening for its messages or closed."""
        with self._lock:
            if self._thread.ident is None and all(bed.say or bed.is_finished for bed in self.beds):
                self._thread.start()

    def _run(self) -> None:
        """Open, read and close the source. An error is kept, and each bed raises it."""
        source = self.source
        try:
            source.set_sample_callbacks(late=self._pass_late, early=self._pass_early)
            if self._stop.is_set() or not source.open(self._stop, self._say):
                return
            self.opened.set()
            while not all(bed.is_reading or bed.is_finished for bed in self.beds):
                time.sleep(POLL_SECONDS / 10)
            self._resume()
            for block in source.samples(self._wanted):
                self._deliver(block, self._count, is_early=False)
                self._count += len(block)
                while source.waits and any(bed.queue.qsize() > MOST_QUEUED for bed in self._active_beds()):
                    time.sleep(POLL_SECONDS / 10)
        except Exception as error:
            self.error = error
        finally:
            self.ended.set()
            source.close()

    def _active_beds(self) -> list["_BedSource"]:
        """Return the beds that have been neither stopped nor closed."""
        return [bed for bed in self.beds if not bed.is_finished]

    def _resume(self) -> None:
        """Resume the source after the night that ended first. The other beds skip the samples that they have."""
        nights = [bed.earlier for bed in self._active_beds() if bed.earlier]
        if nights:
            self.resumed = min(nights, key=lambda night: (night.clock or 0) + night.samples / self.source.rate)
            self.source.resume(*self.resumed)
            self._count = self._early_count = self.resumed.samples

    def _wanted(self) -> int:
        """Return the number of samples that the most impatient bed is waiting for."""
        return max(1, min((bed.wanted_until - self._count for bed in self._active_beds()), default=1))

    def _deliver(self, block: Block, first: int, is_early: bool) -> None:
        """Queue a block for every bed that is still open."""
        source = self.source
        delivery = _Delivery(block, first, is_early, source.clock, source.lsl_time, time.monotonic() - source.age)
        for bed in self.beds:
            if not bed.is_closed:
                bed.queue.put(delivery)

    def _pass_early(self, samples: Array) -> None:
        """Queue the main stream's samples for the beds' `early` callbacks, which must run in the beds' threads."""
        self._deliver(samples, self._early_count, is_early=True)
        self._early_count += len(samples)

    def _pass_late(self, first: int, samples: Array) -> None:
        """Hand late samples to every bed."""
        for bed in self._active_beds():
            bed.pass_late(first, samples)

    def _say(self, text: str, level: Level) -> None:
        """Pass a message of the source to every bed."""
        for bed in self.beds:
            if bed.say and not bed.is_closed:
                bed.say(text, level)


class _BedSource(Source):
    """One bed's channels of the shared source."""

    def __init__(self, reader: _SharedReader, name: str, labels: Sequence[str]) -> None:
        self.name, self._labels = printable(name), labels
        self._reader, self._shared = reader, reader.source
        self.waits, self.holds_back, self.duration = self._shared.waits, self._shared.holds_back, self._shared.duration
        self.queue: SimpleQueue[_Delivery] = SimpleQueue()
        self.say: Say | None = None
        self.earlier: _EarlierNight | None = None
        self.is_reading = self.is_closed = False
        self.wanted_until = 0  # the index in the shared source up to which the bed is waiting for samples
        self._stop = threading.Event()
        self._measured = time.monotonic()

    @property
    def is_finished(self) -> bool:
        """Whether the bed has been stopped or closed."""
        return self.is_closed or self._stop.is_set()

    def expect_channels(self, channels: Sequence[Channel]) -> None:
        """Let the shared source open without an absent guest. One bed's recording does not tell all its channels."""
        self._shared.expect_channels(())

    def open(self, stop: threading.Event, say: Say) -> bool:
        """Wait for the shared source, and find the bed's channels in it."""
        reader, shared = self._reader, self._shared
        self._stop, self.say = stop, say
        reader.start_if_complete()
        while not reader.opened.wait(POLL_SECONDS):
            if reader.ended.is_set() and reader.error:
                raise reader.error
            if stop.is_set():
                return False
        self._columns = _columns(self._labels, [channel.label for channel in shared.channels], shared.name)
        self.channels = tuple(shared.channels[column] for column in self._columns)
        self.rate, self.paced, self.annotations = shared.rate, shared.paced, shared.annotations
        self.own_rates = shared.own_rates and bool(other_rates(self.channels, self.rate))
        return True

    def resume(self, samples: int, clock: float | None, lsl_time: float | None) -> None:
        """Note where the bed's night had ended. The reader resumes the shared source for all beds."""
        self.clock, self.earlier = clock, _EarlierNight(samples, clock, lsl_time)

    def samples(self, wanted: Callable[[], int]) -> Iterator[Block]:
        """Yield the bed's channels of each block that the reader delivers."""
        self.wanted_until, self.is_reading = wanted(), True
        for delivery in self._deliveries():
            block, first = self._without_kept(delivery.block, delivery.first)
            if not len(block):
                continue
            shift = self._origin / self.rate
            if delivery.clock is not None:
                self.clock = delivery.clock + shift
            if delivery.lsl_time is not None:
                self.lsl_time = delivery.lsl_time + shift
            self._measured, self.assumed = delivery.measured, self._shared.assumed
            if not delivery.is_early:
                yield self._select(block, first)
                self.wanted_until = delivery.first + len(delivery.block) + wanted()
            elif self.early:
                self.early(self._select_main(block))

    def pass_late(self, first: int, samples: Array) -> None:
        """Hand the bed's channels of late samples to its `late` callback."""
        if self.late and self.is_reading:
            block, first = self._without_kept(samples, first)
            if len(block):
                self.late(first, self._select_main(block))

    def onset_at(self, lsl_time: float) -> float | None:
        """Convert a time to an onset in the bed's night."""
        onset = self._shared.onset_at(lsl_time)
        return None if onset is None else onset - self._origin / self.rate

    def close(self) -> None:
        """Leave the shared source. The last bed to leave closes it."""
        self.is_closed = True
        self._reader.start_if_complete()
        self._reader.stop_if_unwanted()

    @property
    def trouble(self) -> str:  # type: ignore[override]
        """The shared source's trouble."""
        return self._shared.trouble

    @property
    def troubles(self) -> dict[str, str]:
        """The shared source's troubles."""
        return self._shared.troubles

    @property
    def age(self) -> float:
        """Seconds since the newest sample that this bed has been given was measured."""
        return time.monotonic() - self._measured if self.paced and not self.waits else 0.0

    @property
    def health(self) -> str:
        """The shared source's health."""
        return self._shared.health

    @property
    def _origin(self) -> int:
        """The index in the shared source of the first sample of the bed's night."""
        resumed = self._reader.resumed
        if self.earlier is None:  # The bed's night begins now, even if the others are resumed.
            return resumed.samples
        if self.earlier.clock is None or resumed.clock is None:
            return 0
        return round((self.earlier.clock - resumed.clock) * self.rate)

    def _deliveries(self) -> Iterator[_Delivery]:
        """Yield what the reader queues, until the bed is stopped or the source has ended."""
        reader = self._reader
        while not (self._stop.is_set() or reader.ended.is_set()):
            try:
                yield self.queue.get(timeout=POLL_SECONDS)
            except Empty:
                continue
        reader.stop_if_unwanted()
        for _ in range(self.queue.qsize()):
            yield self.queue.get()
        if reader.error:
            raise reader.error

    def _without_kept(self, block: Block, first: int) -> tuple[Block, int]:
        """Cut off what a resumed night already has. Return the rest, and the index of its first sample in the night."""
        first -= self._origin
        skip = max((self.earlier.samples if self.earlier else 0) - first, 0)
        return block[skip:], first + skip

    def _select_main(self, samples: Block) -> Array:
        """Take the bed's columns from samples that may lack the guests' columns."""
        main = samples.main if isinstance(samples, MultiRateBlock) else samples
        return main[:, [column for column in self._columns if column < main.shape[1]]]

    def _select(self, block: Block, first: int) -> Block:
        """Take the bed's columns from a block whose first sample has the index `first` in the bed's night."""
        main = self._select_main(block)
        if not (self.own_rates and isinstance(block, MultiRateBlock)):
            return main
        shared_groups = other_rates(self._shared.channels, self.rate)
        at_rate = dict(zip(shared_groups, block.others, strict=True))
        others = []
        for rate, columns in other_rates(self.channels, self.rate).items():
            ratio, samples = at_rate[rate]
            selected = samples[:, [shared_groups[rate].index(self._columns[column]) for column in columns]]
            # In a night that began at another sample than the shared source's, the count may round the other way.
            count = samples_beside(first + len(main), ratio) - samples_beside(first, ratio)
            if len(selected) < count:
                selected = np.vstack([selected, main[-1, columns]])
            others.append((ratio, selected[:count]))
        return MultiRateBlock(main, first, tuple(others))
