"""An LSL stream as a source that lasts the night: it waits, reconnects, and says what is happening."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress

from replay import Signal, lsl
from replay.description import matched
from replay.timeline import Remark
from replay.timeline.grid import GRACE
from streamscore.core.arrays import Array
from streamscore.core.errors import StreamscoreError
from streamscore.core.event import Level
from streamscore.core.text import listing, printable
from streamscore.sources.lsl.discovery import Stream, list_streams, pick, pick_other
from streamscore.sources.lsl.identity import Identity
from streamscore.sources.lsl.inlet import Inlet, Lost, created_at
from streamscore.sources.stamped import Chunk, StampedSource

# All in seconds.
WAIT = 15.0  # for a stream to appear at the start
SEARCH_AFTER = 1.0  # of silence, the sender is looked for again
MAY_BE_STALLED = 5.0  # For this long, a silent stream that is still listed is not given up for one with another id.


class LslSource(StampedSource):
    """An LSL stream of EEG. If its sender restarts, the new stream is followed, but never another sleeper's.

    Parameters
    ----------
    name : str, optional
        The stream's name or source id. Without it, there must be only one EEG stream in reach.
    wait : float
        The seconds to wait for the stream at the start.
    beside : LslSource, optional
        The main stream, if this is a second device whose channels join it. This one may then be of any type.
    besides : sequence of str
        For a main stream: the names of the second devices, which must not be taken for it.

    Examples
    --------
    >>> from streamscore import Bed, LslSource, Plan
    >>> bed = Bed(LslSource("bed1"), Plan(epochs=10))
    >>> bed.state.name
    'bed1'
    """

    def __init__(
        self,
        name: str | None = None,
        wait: float = WAIT,
        *,
        beside: "LslSource | None" = None,
        besides: Sequence[str] = (),
    ) -> None:
        super().__init__(printable(name or "LSL"), lsl.load().local_clock)
        self.identity, self._wait, self._main = Identity(name), wait, beside
        self._guest_names = set(besides) - {name}
        self._inlet: Inlet | None = None
        self._connected_at = 0.0
        # These are set when the sender has restarted.
        self._as_first_connection: Callable[[Array], Array] | None = None  # restores the channels' order and units
        self._new_rate = 0.0
        self._candidate: Stream | None = None  # the only possible successor that the last search found

    @property
    def lsl_time(self) -> float | None:  # type: ignore[override]
        """The time of the first sample on this computer's LSL clock."""
        return self.start

    def close(self) -> None:
        """Disconnect, and give up the claim to the stream."""
        self._inlet = None
        self.identity.release()

    def _connect(self) -> Sequence[Signal] | None:
        deadline, is_named = time.monotonic() + self._wait, bool(self.identity.wanted)
        self.trouble = f"Waiting for the stream {self.name}" if is_named else "Waiting for an EEG stream"
        has_said = False
        while not self._stop.is_set():
            streams = list_streams()
            if stream := self._choose(streams):
                with suppress(Lost):
                    return self._begin(Inlet(stream), streams)
            if time.monotonic() > deadline:
                what = f"called {self.name}" if is_named else "of EEG"
                raise StreamscoreError(
                    f"No stream {what} is in reach. Start the sender, check the firewall, or --wait longer."
                    f" In reach: {listing(streams)}."
                )
            if not has_said:
                self._say(self.trouble, Level.NOTE)
                has_said = True
        return None

    def _choose(self, streams: Sequence[Stream]) -> Stream | None:
        """Choose the first stream to connect to."""
        wanted = self.identity.wanted
        free = [each for each in streams if each.name == wanted or not {each.name, each.source_id} & self._guest_names]
        if self._main and self._main.identity.stream:
            return pick_other(free, wanted or "", self._main.identity.stream)
        return pick(free, wanted)

    def _begin(self, inlet: Inlet, in_reach: Sequence[Stream]) -> Sequence[Signal]:
        """Adopt the first connection, and return its channels."""
        self._inlet, self._first_description, self._connected_at = inlet, inlet.description, self._now()
        self.name, self.trouble = printable(self.identity.begin(inlet.stream, in_reach)), ""
        self._say(f"Connected to {inlet.stream}", Level.NOTE)
        if (speed := inlet.description.speed) != 1:
            self.paced = False
            self._remark(f"The sender plays at {speed:g}x, so it is scored by its count of samples", Remark.GUESS)
        return inlet.description.signals

    @property
    def _silent_on_this_connection(self) -> float:
        """The same as `silent`, but counted from the last connection at the earliest."""
        return min(self.silent, self._now() - self._connected_at)

    def _pull(self, wanted: int) -> Chunk | None:
        try:
            pulled = self._inlet.pull(wanted) if self._inlet else None
        except Lost:
            self._inlet = pulled = None
        if pulled:
            samples, stamps = pulled
            if self._as_first_connection:
                samples = self._as_first_connection(samples)
            if self.trouble:
                self.identity.confirm()
            new_rate, self._new_rate, self._candidate = self._new_rate, 0.0, None
            return Chunk(samples, stamps, self._now(), new_rate)
        if wanted and (not self._inlet or self._inlet.in_doubt or self._silent_on_this_connection > SEARCH_AFTER):
            with suppress(Lost):  # The next search tries again.
                self._search()
        return None

    def _search(self) -> None:
        """Look for the sender, and reconnect to it or to its successor, or raise an alarm."""
        streams, old, inlet = list_streams(), self.identity.stream, self._inlet
        assert old
        if self._has_come_to_life():
            return
        ours = next((each for each in streams if each.uid == old.uid), None)
        found = self.identity.successors(streams, self._last_arrival, created_at)
        previous_candidate, self._candidate = self._candidate, found[0] if len(found) == 1 else None
        if ours and found and found[0].source_id != ours.source_id and self.silent < MAY_BE_STALLED:
            found = []
        # A stream under a new source id is only followed once a second search has shown no rival.
        has_same_id = bool(found and old.source_id and found[0].source_id == old.source_id)
        if len(found) > 1:
            ids = listing(each.source_id or each.host for each in found)
            self._raise_alarm(f"Several new streams could be this sleeper's ({ids}); switch off all but the right one")
        elif found and (has_same_id or found[0] == previous_candidate):
            self._follow(found[0], old)
        elif ours and (not inlet or inlet.in_doubt or self._silent_on_this_connection > GRACE):
            self._use(Inlet(ours))  # A connection that a cut cable has broken shows only as silence.
        elif not ours and not found:
            self._raise_alarm("The stream is lost; looking for it")
            if inlet and inlet.in_doubt:
                self._inlet = None

    def _follow(self, stream: Stream, old: Stream) -> None:
        """Go on with the stream of a restarted sender, if it has the same channels."""
        inlet = self._inlet
        if inlet and inlet.in_doubt and _liblsl_reconnects(inlet.stream, stream):
            inlet.confirm(stream)
        else:
            inlet = Inlet(stream)
        as_first_connection = matched(self._first_description, inlet.description)
        if not as_first_connection:
            self._inlet = None
            self._raise_alarm("The sender has restarted with other channels; restore them, or start a new run")
            return
        if not self._use(inlet):
            return
        if not self.identity.take(stream):
            self._inlet = None
            return
        self._as_first_connection, self._new_rate = as_first_connection, stream.rate
        text = f"The sender has restarted as {stream}"
        if stream.rate != self.rate:
            text += f"; resampling to {self.rate:g} Hz"
        if stream.source_id != old.source_id:
            text += f", under the new source id {printable(stream.source_id) or '(none)'}"
        self._say(text, Level.MARK)

    def _use(self, inlet: Inlet) -> bool:
        """Switch to a connection. Return False if the old one has come to life, with samples that the new one lacks."""
        if inlet is not self._inlet and self._has_come_to_life():
            return False
        self._inlet, self._connected_at = inlet, self._now()
        return True

    def _has_come_to_life(self) -> bool:
        """Tell whether the present connection has samples of the right sender."""
        return bool(self._inlet and not self._inlet.in_doubt and self._inlet.has_samples())


def _liblsl_reconnects(old: Stream, new: Stream) -> bool:
    """Tell whether liblsl takes a new stream for the same as an old one."""
    return (old.name, old.source_id, old.width) == (new.name, new.source_id, new.width)
