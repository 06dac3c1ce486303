"""The base of every live source: it passes timestamped chunks through a timeline, and keeps the night's clocks."""

import threading
import time
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from replay import Signal
from replay.stamped import no_interpolation
from replay.timeline import Remark, Timeline
from streamscore.core.arrays import Array
from streamscore.core.channels import Channel, needs_probe, probed
from streamscore.core.errors import StreamscoreError
from streamscore.core.event import Level, Say, elapsed
from streamscore.sources.base import Source
from streamscore.sources.suspension import SuspensionDetector

# All in seconds.
PROBE = 1.0  # This much signal shows which of the unlabelled channels are EEG.
SILENCE = 2.0  # A sender is silent when a chunk is this much later than its usual interval.
LONGEST_INTERVAL = 10.0  # A longer wait between two chunks is a fault, and not the sender's usual interval.
LONGEST_WAIT = 360.0  # The first chunk may have waited this long while a resumed recording was scored again.
LONGEST_BREAK = 12 * 3600.0  # A recording that ended longer ago belongs to another night.
STALL = 5.0  # After a pull that took this long, it may have been our own process that stood still.
STALL_RECOVERY = 2.0  # The samples that were sent during such a stall get this long to arrive.
GAP_PIECE = 60.0  # The gap of a suspension is given in pieces of this length, so that the run can be stopped.

LEVELS = {Remark.LOSS: Level.NOTE, Remark.JUMP: Level.NOTE, Remark.GUESS: Level.MARK, Remark.DOUBT: Level.ALARM}


class Chunk(NamedTuple):
    """Samples as they arrived. Times are in seconds on the source's clock.

    Attributes
    ----------
    samples : ndarray, shape (samples, channels)
    stamps : ndarray, shape (samples,)
        The sender's timestamps.
    arrival : float
        When the chunk arrived.
    restarted : float
        The nominal rate in Hz if these are the first samples of a new connection, and otherwise 0.
    """

    samples: Array
    stamps: Array
    arrival: float
    restarted: float = 0.0


class StampedSource(Source):
    """A live source whose samples have timestamps. A subclass implements `_connect` and `_pull`.

    Parameters
    ----------
    name : str
        The name of the bed.
    now : callable
        The monotonic clock, in seconds, that the chunks' times refer to.

    Attributes
    ----------
    timeline : Timeline
        Places the samples at a regular rate. It exists once `open` has succeeded.
    """

    timeline: Timeline

    def __init__(self, name: str, now: Callable[[], float]) -> None:
        self.name, self._now = name, now
        self._probe_chunks: list[Chunk] = []
        self._resumed: tuple[int, float | None] | None = None  # the night's samples so far, and its LSL time
        self._unix_offset: float | None = None  # Unix time minus the source's clock
        self._present_start: float | None = None  # a copy of the timeline's, which other threads can read safely
        self._last_arrival, self._usual_interval = now(), 0.0
        self._last_empty_pull = now()
        self._stall_ended: float | None = None

    @abstractmethod
    def _connect(self) -> Sequence[Signal] | None:
        """Wait until samples can be read, and return the channels. Return None if stopped first."""

    @abstractmethod
    def _pull(self, wanted: int) -> Chunk | None:
        """Return what has arrived, as soon as there are `wanted` samples or after a short wait. 0 does not wait."""

    def open(self, stop: threading.Event, say: Say) -> bool:
        """Connect, and find out what the channels hold. See `Source.open`."""
        self._stop, self._say = stop, say
        signals = self._connect()
        if not signals:
            return False
        self.rate = signals[0].rate
        self.channels = tuple(Channel(signal.label, signal.unit, signal.kind) for signal in signals)
        self._last_arrival, self._usual_interval = self._now(), 1 / self.rate
        if needs_probe(self.channels) and not self._probe():
            return False
        never_interpolated = no_interpolation(signals) | [channel.type == "trigger" for channel in self.channels]
        self.timeline = Timeline(self.rate, never_interpolated, self._remark, late=self._pass_late)
        return True

    def resume(self, samples: int, clock: float | None, lsl_time: float | None) -> None:
        """Continue a night, with a gap for the time in between. See `Source.resume`."""
        if clock is not None and time.time() - clock - samples / self.rate > LONGEST_BREAK:
            raise StreamscoreError("The files to resume ended more than 12 hours ago. Start a new night in new files.")
        self.clock, self._resumed = clock, (samples, lsl_time)

    def samples(self, wanted: Callable[[], int]) -> Iterator[Array]:
        """Yield blocks until the run is stopped. See `Source.samples`."""
        for blocks in self.rounds(wanted):
            yield from blocks

    def rounds(self, wanted: Callable[[], int]) -> Iterator[Iterator[Array]]:
        """Yield the blocks of each pull as a group, which is empty if nothing came. `wanted` is as for `samples`."""
        suspensions = SuspensionDetector(self._now)
        yield from map(self._place, self._probe_chunks)
        while not self._stop.is_set():
            if suspension := suspensions.check():
                yield self._leave_suspension_gap(suspension.seconds, suspension.uncounted)
            if chunk := self._listen(wanted()):
                yield self._place(chunk)
            elif self._stall_ended is None:
                yield self._update_clocks(self.timeline.idle(self._last_empty_pull))
        if last := self._pull(0):
            yield self._place(last)
        yield self._update_clocks(self.timeline.flush())

    def onset_at(self, lsl_time: float) -> float | None:
        """Convert a time to an onset, allowing for the drift of the amplifier's clock. See `Source.onset_at`."""
        start = self._present_start
        return None if start is None else lsl_time - start

    @property
    def start(self) -> float | None:
        """The time of the first sample on the source's clock, once it is known."""
        return self.timeline.start if self.timeline.clock else None

    @property
    def age(self) -> float:
        """Seconds since the newest sample was measured."""
        if not (self.paced and self.timeline.clock):
            return 0.0
        return max(self._now() - self.timeline.newest, 0.0)

    @property
    def silent(self) -> float:
        """Seconds by which the next chunk is overdue, given the sender's usual interval."""
        return self._now() - self._last_arrival - self._usual_interval

    @property
    def health(self) -> str:
        """The measured rate, and how much signal has been lost."""
        clock = self.timeline.clock
        return f"{1 / clock.period if clock else self.rate:.5g} Hz, lost {self._lost_samples() / self.rate:.1f} s"

    def _lost_samples(self) -> int:
        """Count the samples that have been given as missing."""
        return self.timeline.lost

    def _probe(self) -> bool:
        """Read the first second, to tell unlabelled counters and triggers from EEG. Return False if stopped first."""
        chunks = self._probe_chunks
        while sum(len(chunk.stamps) for chunk in chunks) < PROBE * self.rate and not self._stop.is_set():
            if chunk := self._listen(int(PROBE * self.rate)):
                chunks.append(chunk)
        if self._stop.is_set():
            return False
        self.channels = probed(self.channels, np.concatenate([chunk.samples for chunk in chunks]))
        return True

    def _listen(self, wanted: int) -> Chunk | None:
        """Pull a chunk, and say when the sender falls silent or comes back."""
        began = self._now()
        chunk = self._pull(wanted)
        if chunk is None:
            self._note_empty_pull(began)
            return None
        waited = chunk.arrival - self._last_arrival
        if self.trouble:
            self._say(f"Signal is back after {waited:.0f} s", Level.NOTE)
        if waited < LONGEST_INTERVAL:
            # A wait is only usual as far as the chunk's own samples fill it. A long interval is forgotten slowly.
            interval = min(waited, len(chunk.stamps) / self.rate)
            self._usual_interval = max(interval, self._usual_interval * 0.99, 1 / self.rate)
        self._last_arrival, self._stall_ended, self.trouble = chunk.arrival, None, ""
        return chunk

    def _note_empty_pull(self, began: float) -> None:
        """Raise the alarm for a silent sender, unless the silence may be that of our own process."""
        now = self._last_empty_pull = self._now()
        if self._stall_ended is None:
            if now - began > STALL:
                self._stall_ended = now
        elif now - self._stall_ended > STALL_RECOVERY:
            self._stall_ended = None
        overdue = now - self._last_arrival - self._usual_interval
        if overdue > SILENCE and self._stall_ended is None and not self.trouble:
            self._raise_alarm("The sender is silent; waiting for it")

    def _place(self, chunk: Chunk) -> Iterator[Array]:
        """Pass a chunk through the timeline."""
        if self._resumed:
            kept, lsl_time = self._resumed
            yield from self.timeline.skip_to(self._index_after_break(chunk, kept, lsl_time), kept)
            self._resumed = None
        if chunk.restarted:
            yield from self.timeline.restart(chunk.restarted)
        yield from self._update_clocks(self.timeline.feed(chunk.samples, chunk.stamps, chunk.arrival, self.paced))
        if self.timeline.clock:
            self._present_start = self.timeline.present_start

    def _leave_suspension_gap(self, seconds: float, uncounted: float) -> Iterator[Array]:
        """Say that the computer was suspended, and add the part of that time that the timeline cannot see."""
        length = elapsed(round(seconds))
        self._say(f"The computer was suspended for {length}. That time is a gap in the night", Level.ALARM)
        while uncounted > 0 and self.timeline.clock and not self._stop.is_set():
            piece = min(uncounted, GAP_PIECE)
            yield from self.timeline.insert_gap(piece)
            uncounted -= piece
            self._present_start = self.timeline.present_start
            if self._unix_offset is not None:
                self._unix_offset += piece

    def _update_clocks(self, blocks: Iterator[Array]) -> Iterator[Array]:
        """Pass blocks on, and keep `clock` in step with the timeline's estimate of the first sample's time."""
        for block in blocks:
            if self._unix_offset is None:
                if self.clock is None:
                    self._unix_offset = time.time() - self._now()
                else:  # The night was resumed, and keeps its start.
                    self._unix_offset = self.clock - self.timeline.start
            self.clock = self._unix_offset + self.timeline.start
            yield block

    def _index_after_break(self, chunk: Chunk, kept: int, first_lsl_time: float | None) -> int:
        """Find the index, in a resumed night of `kept` samples, at which the first new chunk belongs."""
        if self.clock is None:
            return kept
        stamp, age = float(chunk.stamps[0]), len(chunk.stamps) / self.rate
        if age < self._now() - stamp < LONGEST_WAIT:
            age = self._now() - stamp
        onset = time.time() - age - self.clock
        if first_lsl_time is not None:
            # The timestamps are more exact than the time of day, unless a clock has been reset meanwhile.
            by_stamp = stamp - first_lsl_time
            latest = onset + SILENCE if self.paced else np.inf
            if onset - SILENCE < by_stamp < min(latest, kept / self.rate + LONGEST_BREAK):
                onset = by_stamp
        return round(onset * self.rate)

    def _pass_late(self, first: int, samples: Array) -> None:
        """Hand samples that were already given as missing to the `late` callback."""
        if self.late:
            self.late(first, samples)

    def _remark(self, text: str, kind: Remark) -> None:
        """Pass on a message of the timeline, and remember what it has assumed."""
        if kind in (Remark.GUESS, Remark.DOUBT):
            self.assumed = text
        self._say(text, LEVELS[kind])

    def _raise_alarm(self, text: str) -> None:
        """Make this the source's trouble, and say it once."""
        if text != self.trouble:
            self.trouble = text
            self._say(text, Level.ALARM)
