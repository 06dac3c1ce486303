"""Which stream is this sleeper's, once the first has gone. A bed never takes another's."""

import threading
import weakref
from collections.abc import Callable, Sequence

from streamscore.sources.lsl.discovery import Stream

OVERLAP = 10.0  # s for which a sender's new stream may run beside its old one. Some give every sleeper the same id

_beds: "weakref.WeakSet[Identity]" = weakref.WeakSet()  # of this process
_lock = threading.RLock()


class Identity:
    """The claim of a bed that was asked for by this name or source id, or by neither."""

    def __init__(self, wanted: str | None) -> None:
        self.wanted = wanted
        self.stream: Stream | None = None
        self._strangers: set[str] = set()  # the uids and source ids of streams that ran beside ours
        self._newcomers: set[str] = set()
        with _lock:
            _beds.add(self)

    @property
    def by_id(self) -> bool:
        """Whether the user named the source id."""
        return bool(self.stream and self.wanted == self.stream.source_id != self.stream.name)

    def begin(self, stream: Stream, in_reach: Sequence[Stream]) -> str:
        """Take the first stream, and return the bed's name: the source id, where the name would not tell it apart."""
        self.stream = stream
        self._strangers = {key for each in in_reach if each.uid != stream.uid for key in (each.uid, each.source_id)}
        self._strangers -= {"", stream.source_id}
        namesakes = any(each.name == stream.name and each.source_id != stream.source_id for each in in_reach)
        return stream.source_id if self.by_id and namesakes else stream.name

    def successors(
        self, in_reach: Sequence[Stream], lost: float, appeared: Callable[[Stream], float | None]
    ) -> list[Stream]:
        """The streams that may be ours, restarted. `lost` is when its last sample came."""
        old = self.stream
        assert old
        alike = [each for each in in_reach if each.is_signal and each.type == old.type and self._is_free(each)]
        alike = [each for each in alike if self.by_id or each.name == old.name]
        same = [each for each in alike if old.source_id and each.source_id == old.source_id]
        for each in same if self.by_id else alike:
            if each.uid not in self._newcomers and (when := appeared(each)) is not None:
                if when > lost - OVERLAP * (each in same and each.host == old.host):
                    self._newcomers.add(each.uid)
                else:
                    self._strangers |= {each.uid, each.source_id} - {"", old.source_id}
        new = [each for each in alike if each.uid in self._newcomers]
        return [each for each in new if each in same] or ([] if self.by_id else new)

    def take(self, stream: Stream) -> bool:
        """False if another bed was quicker."""
        with _lock:
            if free := self._is_free(stream):
                self.stream = stream
                self.settle()
            return free

    def settle(self) -> None:
        """Our own sender is sending, so whatever else has appeared is somebody else's."""
        self._strangers |= self._newcomers - {self.stream.uid if self.stream else ""}
        self._newcomers = set()

    def release(self) -> None:
        """The bed has ended."""
        with _lock:
            _beds.discard(self)

    def _is_free(self, stream: Stream) -> bool:
        old = self.stream
        assert old
        with _lock:
            others = [bed.stream for bed in _beds if bed is not self and bed.stream]
        taken = {key for other in others for key in (other.uid, other.source_id)}
        taken = (taken | self._strangers) - {"", old.source_id}
        return stream.uid != old.uid and not {stream.uid, stream.source_id} & taken
