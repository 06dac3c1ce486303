"""An LSL stream as a source that lasts the night: it waits, reconnects and says what is happening."""

import threading
import time
from collections.abc import Callable, Iterator
from itertools import count

import numpy as np

from replay import lsl
from streamscore.core.arrays import Array
from streamscore.core.channels import HIGHEST_RATE, LOWEST_RATE, Kind, kinds, needs_probe, probed
from streamscore.core.errors import StreamscoreError
from streamscore.core.event import Level, Say
from streamscore.core.text import listing, printable
from streamscore.core.units import microvolts_per
from streamscore.sources.base import Source
from streamscore.sources.lsl.discovery import Stream, list_streams, pick
from streamscore.sources.lsl.inlet import Inlet, Lost
from streamscore.sources.lsl.timeline import GRACE, SILENCE, Timeline

WAIT = 15.0  # s for a stream to appear at the start
PROBE = 1.0  # s of signal that show which unlabelled channels are EEG
FOREIGN_CLOCK = 1e6  # s: stamps this far from the LSL clock are on another one, such as Unix time
LONGEST_BREAK = 12 * 3600.0  # s: a recording that ended longer ago belongs to another night


class LslSource(Source):
    """The EEG stream with this name or source id; without one, the only EEG stream in reach."""

    def __init__(self, name: str | None = None, wait: float = WAIT) -> None:
        self.name = printable(name or "LSL")
        self._wanted, self._wait = name, wait
        self._now = lsl.load().local_clock
        self._inlet: Inlet | None = None
        self._early: list[tuple[Array, Array]] = []
        self._resumed: tuple[int, float | None] | None = None
        self._mapping: tuple[Array, Array] | None = None  # each column's place and scale in a sender that changed

    def open(self, stop: threading.Event, say: Say) -> bool:
        self._stop, self._say = stop, say
        if not (inlet := self._first_inlet()):
            return False
        self.name, self.rate, self.channels = printable(inlet.stream.name), inlet.stream.rate, inlet.channels
        self._stream, self._inlet, self._heard = inlet.stream, inlet, self._now()
        self._opened = self._heard
        say(f"Connected to {inlet.stream}", Level.NOTE)
        if needs_probe(self.channels):
            while sum(len(stamps) for _, stamps in self._early) < PROBE * self.rate and not stop.is_set():
                if chunk := self._pull(int(PROBE * self.rate)):
                    self._early.append(chunk)
            if stop.is_set():
                return False
            self.channels = probed(self.channels, np.concatenate([samples for samples, _ in self._early]))
        self._timeline = Timeline(self.rate, np.array([kind is Kind.OTHER for kind in kinds(self.channels)]), say)
        self._timeline.restart(self._stream.rate)
        return True

    def resume(self, samples: int, clock: float | None, lsl_time: float | None) -> None:
        if clock is not None and time.time() - clock - samples / self.rate > LONGEST_BREAK:
            raise StreamscoreError("The files to resume ended more than 12 hours ago. Start a new night in new files.")
        self.clock, self._resumed, self._timeline.count = clock, (samples, lsl_time), samples

    def samples(self, wanted: Callable[[], int]) -> Iterator[Array]:
        timeline, restart = self._timeline, self._stream
        if self._early:
            first = tuple(np.concatenate(parts) for parts in zip(*self._early, strict=True))
            yield from self._begin(*first)
        while not self._stop.is_set():
            chunk = self._pull(wanted())
            if self._stream is not restart:
                yield from timeline.flush()
                timeline.restart((restart := self._stream).rate)
            if chunk is None:
                yield from timeline.idle(self._now())
            elif timeline.clock is None:
                yield from self._begin(*chunk)
            else:
                yield from timeline.feed(*chunk, self._heard)
        yield from timeline.flush()
        self._inlet = None

    @property
    def lsl_time(self) -> float | None:  # type: ignore[override]
        if self._timeline.clock is None:
            return None
        origin = self._timeline.origin + (self._inlet.correction() if self._inlet else 0.0)
        return origin if abs(origin - self._local_origin) < FOREIGN_CLOCK else self._local_origin

    @property
    def health(self) -> str:
        clock = self._timeline.clock
        return f"{1 / clock.period if clock else self.rate:.5g} Hz, lost {self._timeline.lost / self.rate:.1f} s"

    def _first_inlet(self) -> Inlet | None:
        deadline = time.monotonic() + self._wait
        self.trouble = "Waiting for " + (f"the stream {self.name}" if self._wanted else "an EEG stream")
        for attempt in count():
            if self._stop.is_set():
                break
            streams = list_streams()
            if (stream := pick(streams, self._wanted)) and (inlet := _connect(stream)):
                # Never to be taken for ours when it restarts: they are other beds.
                self._others = {key for each in streams if each != stream for key in (each.uid, each.source_id) if key}
                self._others.discard(stream.source_id)
                self.trouble = ""
                return inlet
            if time.monotonic() > deadline:
                what = f"called {self.name}" if self._wanted else "of EEG"
                raise StreamscoreError(
                    f"No stream {what} is in reach. Start the sender, check the firewall, or --wait longer."
                    f" In reach: {listing(streams)}."
                )
            if attempt == 0:
                self._say(self.trouble, Level.NOTE)
        return None

    def _begin(self, samples: Array, stamps: Array) -> Iterator[Array]:
        """The first samples: set the clocks, after a gap for the time that a resumed night has missed."""
        age = len(stamps) / self.rate
        if self._resumed and self.clock is not None:
            kept, origin = self._resumed
            stamp = stamps[0] + (self._inlet.correction(wait=SILENCE) if self._inlet else 0.0)
            if age < self._now() - stamp < lsl.USUAL_BUFFER:  # it has waited while the recording was scored again
                age = self._now() - stamp
            position = time.time() - age - self.clock
            # The stamps are exact, unless a clock has been reset meanwhile.
            if origin is not None and position - SILENCE < stamp - origin < kept / self.rate + LONGEST_BREAK:
                position = stamp - origin
            yield from self._timeline.missing(round(position * self.rate) - kept)
        before = self._timeline.count / self.rate + age
        self.clock, self._local_origin = self.clock or time.time() - before, self._heard - before
        yield from self._timeline.feed(samples, stamps, self._heard)

    def _pull(self, wanted: int) -> tuple[Array, Array] | None:
        """Samples and stamps. If there are none for a while, look for the sender again."""
        try:
            samples, stamps = self._inlet.pull(wanted) if self._inlet else (np.empty(0), np.empty(0))
        except Lost:
            self._inlet = None
            self._raise_alarm("The stream is lost; looking for it")
            return None
        now = self._now()
        if len(stamps):
            if self.trouble:
                self._say(f"Signal is back after {now - self._heard:.0f} s", Level.NOTE)
            self._heard, self.trouble = now, ""
            return (samples[:, self._mapping[0]] * self._mapping[1] if self._mapping else samples), stamps
        if self._inlet is None or now - max(self._heard, self._opened) > SILENCE:
            if not self.trouble:
                self._raise_alarm("The sender is silent; waiting for it")
            self._reconnect()
        return None

    def _raise_alarm(self, text: str) -> None:
        if text != self.trouble:
            self.trouble = text
            self._say(text, Level.ALARM)

    def _reconnect(self) -> None:
        old = self._stream
        found = [
            each
            for each in list_streams()
            if each.is_signal
            and LOWEST_RATE <= each.rate <= HIGHEST_RATE
            and (each.name, each.type) == (old.name, old.type)
            if each.uid not in self._others and each.source_id not in self._others
        ]
        if self._inlet and self._inlet.has_samples():
            return
        if self._inlet and self._now() - max(self._heard, self._opened) < GRACE:  # a cut cable shows only as silence
            found = [each for each in found if each.uid != old.uid]
        found.sort(key=lambda each: (each.uid == old.uid, each.source_id != old.source_id))
        if found and (inlet := _connect(found[0])) and self._adopt(inlet):
            self._stream, self._inlet, self._opened = inlet.stream, inlet, self._now()
            if inlet.stream.uid != old.uid:
                changed = f"; resampling to {self.rate:g} Hz" if inlet.stream.rate != self.rate else ""
                self._say(f"The sender has restarted as {inlet.stream}{changed}", Level.NOTE)

    def _adopt(self, inlet: Inlet) -> bool:
        """Find our channels among those of a restarted sender, by label. Those that it lacks are missing."""
        theirs = {channel.label: (i, microvolts_per(channel.unit)) for i, channel in enumerate(inlet.channels)}
        columns, scales = np.zeros(len(self.channels), int), np.full(len(self.channels), np.nan)
        for i, channel in enumerate(self.channels):
            if channel.label in theirs:
                (columns[i], new), old = theirs[channel.label], microvolts_per(channel.unit)
                scales[i] = new / old if new and old else 1.0
        if np.isnan(scales).all():
            self._raise_alarm("The sender has restarted with other channels; restore them, or start a new run")
            return False
        same = np.array_equal(columns, np.arange(len(inlet.channels))) and (scales == 1).all()
        self._mapping = None if same else (columns, scales)
        return True


def _connect(stream: Stream) -> Inlet | None:
    try:
        return Inlet(stream)
    except Lost:
        return None
