"""Receive another program's LSL markers, and give each its onset in the night."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from replay import lsl
from streamscore.core.errors import describe_error, log_error
from streamscore.core.event import Level, Say
from streamscore.core.text import printable
from streamscore.sources.base import Source
from streamscore.sources.lsl.discovery import text_of
from streamscore.sources.lsl.inlet import CONNECT_SECONDS

POLL_SECONDS = 0.05  # A marker is placed by its timestamp, so this wait does not shift it.
SEARCH_SECONDS = 0.25  # between looks at the list of streams, which liblsl keeps up to date by itself
MOST_MISSES = 12  # searches in a row may miss a stream before it has ended. After a stall of ours, the first do.
PATIENCE = 15.0  # s for the stream to appear, before an alarm says that it has not
SAME_CLOCK = 86_400.0  # s. A timestamp that is further from a clock's reading was not taken from that clock.
MOST_AT_ONCE = 1000  # samples are pulled from one stream before the others get their turn
MOST_WAITING = 10_000  # markers are kept while the EEG has not begun; older ones are dropped


class _Marker(NamedTuple):
    """A marker's time on this computer's LSL clock, and its text."""

    lsl_time: float
    text: str


class MarkerReceiver:
    """Read the markers of an LSL stream in a thread of its own, so that scoring never waits for them.

    The stream may appear late, end, or restart. Strings are passed on as they are, and numbers as text. A stream of
    numbers at a regular rate is taken for a trigger channel: each change to a value other than 0 is one marker.

    Parameters
    ----------
    name : str
        The name or source id of the stream. If several streams have this name, all of them are read.
    source : Source
        The EEG that the markers are aligned with.
    on_marker : callable
        Receives each marker's onset, in seconds from the first sample, and its text.
    say : callable
        Receives the text and the level of each message.
    """

    def __init__(self, name: str, source: Source, on_marker: Callable[[float, str], object], say: Say) -> None:
        self._name, self._source, self._on_marker, self._say = name, source, on_marker, say
        self._pylsl = lsl.load()
        self._inlets: dict[str, _MarkerInlet] = {}  # by source id, or by uid for a stream that has none
        self._waiting: deque[_Marker] = deque(maxlen=MOST_WAITING)
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"markers {name}", daemon=True)

    def start(self) -> None:
        """Begin to look for the stream and to read it."""
        self._thread.start()

    def close(self) -> None:
        """Pass on the markers that have arrived, and stop."""
        self._closed.set()
        if self._thread.is_alive():
            self._thread.join(2 * CONNECT_SECONDS)

    def _run(self) -> None:
        """Look for the stream and read it, until the receiver is closed."""
        name, began, searched = printable(self._name), time.monotonic(), -math.inf
        may_be_missing = True
        try:
            resolver = self._pylsl.ContinuousResolver()
            while not self._closed.wait(POLL_SECONDS):
                self._read()
                if time.monotonic() - searched > SEARCH_SECONDS:
                    self._update_inlets(resolver.results())
                    searched = time.monotonic()
                if self._inlets:
                    may_be_missing = False
                elif may_be_missing and time.monotonic() - began > PATIENCE:
                    may_be_missing = False
                    self._say(f"No marker stream called {name} is in reach; still looking for it", Level.ALARM)
            self._read()
        except Exception as error:  # The night goes on without the markers.
            log_error(f"Reading the markers of {name} failed", error)
            self._say(f"The markers of {name} are no longer stored: {describe_error(error)}", Level.ALARM)
        finally:
            self._inlets.clear()

    def _update_inlets(self, in_reach: Sequence[Any]) -> None:
        """Connect to each stream of our name that is new, and drop those that have gone."""
        named = {
            text_of(info.source_id) or info.uid(): info
            for info in in_reach
            if self._name in (text_of(info.name), text_of(info.source_id))
        }
        for key, inlet in list(self._inlets.items()):
            inlet.misses = 0 if key in named else inlet.misses + 1
            if inlet.misses > MOST_MISSES:
                del self._inlets[key]
                self._say(f"The marker stream {printable(self._name)} has ended; waiting for it to return", Level.NOTE)
        for key in named.keys() - self._inlets.keys():
            with suppress(RuntimeError):  # The sender has gone again, or does not answer yet.
                self._inlets[key] = _MarkerInlet(named[key])
                self._say(f"Storing the markers of {printable(self._name)}", Level.NOTE)

    def _read(self) -> None:
        """Pass on the markers that have arrived. They wait if the EEG has not begun."""
        for inlet in self._inlets.values():
            self._waiting.extend(inlet.pull())
        while self._waiting and (onset := self._source.onset_at(self._waiting[0].lsl_time)) is not None:
            text = self._waiting.popleft().text
            if onset < -POLL_SECONDS:
                text += f" ({-onset:.1f} s before the first sample)"
            self._on_marker(max(onset, 0.0), text)


class _MarkerInlet:
    """A connection to one stream of markers. liblsl renews it if a sender with the same source id restarts."""

    def __init__(self, info: Any) -> None:
        pylsl = lsl.load()
        self._now = pylsl.local_clock
        self._is_trigger_channel = info.nominal_srate() > 0 and info.channel_format() != pylsl.cf_string
        self._previous = ""
        self.misses = 0  # searches in a row that have not found the stream
        self._inlet = pylsl.StreamInlet(info)
        self._inlet.open_stream(CONNECT_SECONDS)
        self._offset = self._inlet.time_correction(CONNECT_SECONDS)

    def pull(self) -> list[_Marker]:
        """Return the markers that have arrived, without waiting."""
        markers = []
        with suppress(RuntimeError):  # The sender has gone, which the next search will show.
            for _ in range(min(self._inlet.samples_available(), MOST_AT_ONCE)):
                try:
                    values, stamp = self._inlet.pull_sample(0.0)
                except UnicodeDecodeError as error:  # pylsl gives up on text that is not UTF-8, and on its timestamp.
                    markers.append(_Marker(self._now(), printable(error.object.decode("cp1252", "replace"))))
                    continue
                if values is not None and (text := self._text(values)):
                    markers.append(_Marker(self._local_time(stamp), text))
        return markers

    def _text(self, values: Sequence[Any]) -> str:
        """Turn a sample into a marker's text, which is empty if the sample is no marker."""
        text = printable(", ".join(filter(None, map(_spell, values)))).strip()
        if self._is_trigger_channel:
            previous, self._previous = self._previous, text
            if text == previous or not any(values):
                return ""
        return text

    def _local_time(self, stamp: float) -> float:
        """Convert a sender's timestamp to this computer's LSL clock. If it fits no known clock, use the arrival."""
        with suppress(RuntimeError):  # After a restart there is no new measurement yet.
            self._offset = self._inlet.time_correction(0.0)
        now, unix_now = self._now(), time.time()
        if abs(stamp + self._offset - now) < SAME_CLOCK:
            return stamp + self._offset
        if abs(stamp - unix_now) < SAME_CLOCK:
            return now + stamp - unix_now
        return now


def _spell(value: str | float) -> str:
    """Write one value of a marker as text. A whole number gets no decimal point."""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else f"{value:.7g}"
    return str(value)
