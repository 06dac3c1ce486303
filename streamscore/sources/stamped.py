"""What every live source does: it puts chunks through the timeline, and keeps the night's clocks."""

import threading
import time
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from replay import Signal
from replay.stamped import crisp
from replay.timeline import Remark, Timeline
from streamscore.core.arrays import Array
from streamscore.core.channels import Channel, needs_probe, probed
from streamscore.core.errors import StreamscoreError
from streamscore.core.event import Level, Say
from streamscore.sources.base import Source

PROBE = 1.0  # s of signal that show which unlabelled channels are EEG
SILENCE = 2.0  # s, beyond the sender's own habit
LONGEST_HABIT = 10.0  # s between a healthy sender's chunks
LONGEST_WAIT = 360.0  # s that a chunk may have waited while a recording was scored again
LONGEST_BREAK = 12 * 3600.0  # s: a recording that ended longer ago belongs to another night
LEVELS = {Remark.LOSS: Level.NOTE, Remark.JUMP: Level.NOTE, Remark.GUESS: Level.MARK, Remark.DOUBT: Level.ALARM}


class Chunk(NamedTuple):
    """Samples as they came. Times are on the source's `now` clock."""

    samples: Array
    stamps: Array
    arrival: float
    restarted: float = 0.0
    """The nominal rate, if these are the first of a new connection."""


class StampedSource(Source):
    """A subclass connects, and pulls chunks."""

    paced = True
    """False if the sender says that it does not send in real time."""
    timeline: Timeline

    def __init__(self, name: str, now: Callable[[], float]) -> None:
        self.name, self._now = name, now
        self._first: list[Chunk] = []
        self._resumed: tuple[int, float | None] | None = None
        self._wall: float | None = None  # Unix time less ours
        self._heard, self._habit = now(), 0.0

    @abstractmethod
    def _connect(self) -> Sequence[Signal] | None:
        """The channels, once samples can be had; None if stopped first."""

    @abstractmethod
    def _pull(self, wanted: int) -> Chunk | None:
        """As soon as so many samples are in, or after a short wait."""

    def open(self, stop: threading.Event, say: Say) -> bool:
        """See `Source.open`."""
        self._stop, self._say = stop, say
        if not (signals := self._connect()):
            return False
        self.rate, self._heard = signals[0].rate, self._now()
        self.channels = tuple(Channel(each.label, each.unit, each.kind) for each in signals)
        self._habit = 1 / self.rate
        if needs_probe(self.channels):
            while sum(len(chunk.stamps) for chunk in self._first) < PROBE * self.rate and not stop.is_set():
                self._first += filter(None, [self._listen(int(PROBE * self.rate))])
            if stop.is_set():
                return False
            self.channels = probed(self.channels, np.concatenate([chunk.samples for chunk in self._first]))
        codes = crisp(signals) | [each.type == "trigger" for each in self.channels]
        self.timeline = Timeline(self.rate, codes, self._remark)
        self.timeline.late = lambda first, samples: self.late and self.late(first, samples)
        return True

    def resume(self, samples: int, clock: float | None, lsl_time: float | None) -> None:
        """See `Source.resume`."""
        if clock is not None and time.time() - clock - samples / self.rate > LONGEST_BREAK:
            raise StreamscoreError("The files to resume ended more than 12 hours ago. Start a new night in new files.")
        self.clock, self._resumed = clock, (samples, lsl_time)

    def samples(self, wanted: Callable[[], int]) -> Iterator[Array]:
        """See `Source.samples`."""
        for blocks in self.rounds(wanted):
            yield from blocks

    def rounds(self, wanted: Callable[[], int]) -> Iterator[Iterator[Array]]:
        """The blocks of each pull in turn, which may be none."""
        yield from map(self._take, self._first)
        while not self._stop.is_set():
            chunk = self._listen(wanted())
            yield self._take(chunk) if chunk else self._timed(self.timeline.idle(self._now()))
        if last := self._pull(0):
            yield self._take(last)
        yield self._timed(self.timeline.flush())

    @property
    def start(self) -> float | None:
        """The time of the first sample on the `now` clock, once it is known."""
        return self.timeline.start if self.timeline.clock else None

    @property
    def age(self) -> float:
        """See `Source.age`."""
        return max(self._now() - self.timeline.newest, 0.0) if self.paced and self.timeline.clock else 0.0

    @property
    def silent(self) -> float:
        """For how long the sender has been quieter than is its habit, in seconds."""
        return self._now() - self._heard - self._habit

    @property
    def health(self) -> str:
        """See `Source.health`."""
        clock = self.timeline.clock
        return f"{1 / clock.period if clock else self.rate:.5g} Hz, lost {self.timeline.lost / self.rate:.1f} s"

    def _listen(self, wanted: int) -> Chunk | None:
        if not (chunk := self._pull(wanted)):
            if self.silent > SILENCE and not self.trouble:
                self._raise_alarm("The sender is silent; waiting for it")
            return None
        waited = chunk.arrival - self._heard
        if self.trouble:
            self._say(f"Signal is back after {waited:.0f} s", Level.NOTE)
        if waited < LONGEST_HABIT:  # it is no silence that the chunk itself fills
            self._habit = max(min(waited, len(chunk.stamps) / self.rate), self._habit * 0.99, 1 / self.rate)
        self._heard, self.trouble = chunk.arrival, ""
        return chunk

    def _take(self, chunk: Chunk) -> Iterator[Array]:
        if self._resumed:
            yield from self.timeline.skip_to(self._place_after_break(chunk, *self._resumed), self._resumed[0])
            self._resumed = None
        if chunk.restarted:
            yield from self.timeline.restart(chunk.restarted)
        yield from self._timed(self.timeline.feed(chunk.samples, chunk.stamps, chunk.arrival, self.paced))

    def _timed(self, blocks: Iterator[Array]) -> Iterator[Array]:
        for block in blocks:
            if self._wall is None:
                self._wall = time.time() - self._now() if self.clock is None else self.clock - self.timeline.start
            self.clock = self._wall + self.timeline.start
            yield block

    def _place_after_break(self, chunk: Chunk, kept: int, origin: float | None) -> int:
        if self.clock is None:
            return kept
        stamp, age = float(chunk.stamps[0]), len(chunk.stamps) / self.rate
        if age < self._now() - stamp < LONGEST_WAIT:
            age = self._now() - stamp
        position = time.time() - age - self.clock
        # The stamps are exact, unless a clock has been reset meanwhile.
        if origin is not None and position - SILENCE < stamp - origin < kept / self.rate + LONGEST_BREAK:
            position = stamp - origin if not self.paced or stamp - origin < position + SILENCE else position
        return round(position * self.rate)

    def _remark(self, text: str, kind: Remark) -> None:
        if kind in (Remark.GUESS, Remark.DOUBT):
            self.assumed = text
        self._say(text, LEVELS[kind])

    def _raise_alarm(self, text: str) -> None:
        if text != self.trouble:
            self.trouble = text
            self._say(text, Level.ALARM)
