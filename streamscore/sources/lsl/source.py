"""An LSL stream as a source that lasts the night: it waits, reconnects and says what is happening."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import count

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
from streamscore.sources.lsl.inlet import Inlet, Lost, appeared
from streamscore.sources.stamped import SILENCE, Chunk, StampedSource

WAIT = 15.0  # s for a stream to appear at the start


class LslSource(StampedSource):
    """The EEG stream with this name or source id; without one, the only EEG stream in reach.

    With `beside`, it is a stream of any kind whose channels are to join those of that source. That one is
    told their names as `besides`, so that it is never taken for one of them.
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
        self.identity, self._wait, self._beside = Identity(name), wait, beside
        self._besides = set(besides) - {name}
        self._inlet: Inlet | None = None
        self._arrange: Callable[[Array], Array] = lambda samples: samples
        self._restarted = self._opened = 0.0
        self._candidate: Stream | None = None

    @property
    def lsl_time(self) -> float | None:  # type: ignore[override]
        """See `Source.lsl_time`."""
        return self.start

    def close(self) -> None:
        """Let go of the stream."""
        self._inlet = None
        self.identity.release()

    def _connect(self) -> Sequence[Signal] | None:
        deadline, wanted = time.monotonic() + self._wait, self.identity.wanted
        main = self._beside and self._beside.identity.stream
        self.trouble = "Waiting for " + (f"the stream {self.name}" if wanted else "an EEG stream")
        for attempt in count():
            if self._stop.is_set():
                break
            streams = list_streams()
            free = [each for each in streams if not {each.name, each.source_id} & self._besides or wanted == each.name]
            with suppress(Lost):
                if stream := pick_other(free, wanted or "", main) if main else pick(free, wanted):
                    self._inlet = inlet = Inlet(stream)
                    self.name, self.trouble = printable(self.identity.begin(stream, streams)), ""
                    self._description, self._opened = inlet.description, self._now()
                    self._say(f"Connected to {stream}", Level.NOTE)
                    if (speed := inlet.description.speed) != 1:
                        self.paced = False
                        self._remark(
                            f"The sender plays at {speed:g}x, so it is scored by its count of samples", Remark.GUESS
                        )
                    return inlet.description.signals
            if time.monotonic() > deadline:
                what = f"called {self.name}" if wanted else "of EEG"
                raise StreamscoreError(
                    f"No stream {what} is in reach. Start the sender, check the firewall, or --wait longer."
                    f" In reach: {listing(streams)}."
                )
            if attempt == 0:
                self._say(self.trouble, Level.NOTE)
        return None

    def _pull(self, wanted: int) -> Chunk | None:
        """If there are no samples for a while, look for the sender again."""
        try:
            pulled = self._inlet and self._inlet.pull(wanted)
        except Lost:
            self._inlet = pulled = None
        if pulled:
            if self.trouble:
                self.identity.settle()
            restarted, self._restarted, self._candidate = self._restarted, 0.0, None
            return Chunk(self._arrange(pulled[0]), pulled[1], self._now(), restarted)
        quiet = min(self.silent, self._now() - self._opened) > SILENCE / 2
        if wanted and (quiet or not self._inlet or self._inlet.in_doubt):
            with suppress(Lost):
                self._search()
        return None

    def _search(self) -> None:
        streams, old, inlet = list_streams(), self.identity.stream, self._inlet
        if inlet and not inlet.in_doubt and inlet.has_samples():
            return
        ours = next((each for each in streams if old and each.uid == old.uid), None)
        found = self.identity.successors(streams, self._last_arrival, appeared)
        candidate, self._candidate = self._candidate, found[0] if len(found) == 1 else None
        if ours and found and found[0].source_id != ours.source_id and self.silent < GRACE / 4:
            found = []  # it may only have stalled
        if len(found) > 1:
            ids = listing(each.source_id or each.host for each in found)
            self._raise_alarm(f"Several new streams could be this sleeper's ({ids}); switch off all but the right one")
        elif found and old and (found[0].source_id == old.source_id != "" or found[0] == candidate):
            self._follow(found[0])  # under a new id only once a second look has shown no rival
        elif ours and (not inlet or inlet.in_doubt or min(self.silent, self._now() - self._opened) > GRACE):
            self._use(Inlet(ours))  # a cut cable shows only as silence
        elif not ours and not found:
            self._raise_alarm("The stream is lost; looking for it")
            self._inlet = None if inlet and inlet.in_doubt else inlet

    def _follow(self, stream: Stream) -> None:
        inlet = self._inlet
        traits = [(each.name, each.source_id, each.width) for each in (stream, inlet.stream if inlet else stream)]
        if inlet and inlet.in_doubt and traits[0] == traits[1]:
            inlet.become(stream)
        else:
            inlet = Inlet(stream)
        if not (arrange := matched(self._description, inlet.description)):
            self._inlet = None
            self._raise_alarm("The sender has restarted with other channels; restore them, or start a new run")
        elif self._use(inlet):
            old = self.identity.stream
            if not self.identity.take(stream):
                self._inlet = None
                return
            self._arrange, self._restarted = arrange, stream.rate
            changed = f"; resampling to {self.rate:g} Hz" if stream.rate != self.rate else ""
            if old and stream.source_id != old.source_id:
                changed += f", under the new source id {printable(stream.source_id) or '(none)'}"
            self._say(f"The sender has restarted as {stream}{changed}", Level.MARK)

    def _use(self, inlet: Inlet) -> bool:
        """Unless the old connection has come to life meanwhile: it then has samples that the new one has missed."""
        old = self._inlet
        if old and old is not inlet and not old.in_doubt and old.has_samples():
            return False
        self._inlet, self._opened = inlet, self._now()
        return True
