"""Decide which stream is this sleeper's after the first has gone, so that a bed never takes another sleeper's."""

import threading
import weakref
from collections.abc import Callable, Sequence

from streamscore.sources.lsl.discovery import Stream

# A restarted sender's new stream may run beside its old one for this many seconds. A stream with the same source id
# that is older than that belongs to somebody else, since some senders give every sleeper the same id.
OVERLAP = 10.0

_beds: "weakref.WeakSet[Identity]" = weakref.WeakSet()  # all of this process
_lock = threading.RLock()


class Identity:
    """One bed's claim to a stream.

    Parameters
    ----------
    wanted : str or None
        The name or source id that the user gave.

    Attributes
    ----------
    stream : Stream or None
        The stream that the bed is reading, or read last.
    """

    def __init__(self, wanted: str | None) -> None:
        self.wanted = wanted
        self.stream: Stream | None = None
        self._foreign: set[str] = set()  # the uids and source ids of streams that ran at the same time as ours
        self._appeared_since: set[str] = set()  # the uids of streams that appeared after ours fell silent
        with _lock:
            _beds.add(self)

    @property
    def by_id(self) -> bool:
        """Whether the user gave the source id rather than the name."""
        return bool(self.stream and self.wanted == self.stream.source_id != self.stream.name)

    def begin(self, stream: Stream, in_reach: Sequence[Stream]) -> str:
        """Claim the first stream. Return the bed's name, which is the source id if other streams share the name."""
        self.stream = stream
        self._foreign = {key for each in in_reach if each.uid != stream.uid for key in (each.uid, each.source_id)}
        self._foreign -= {"", stream.source_id}
        shares_name = any(each.name == stream.name and each.source_id != stream.source_id for each in in_reach)
        return stream.source_id if self.by_id and shares_name else stream.name

    def successors(
        self, in_reach: Sequence[Stream], last_arrival: float, created_at: Callable[[Stream], float | None]
    ) -> list[Stream]:
        """List the streams that may be our sender's, restarted.

        Parameters
        ----------
        in_reach : sequence of Stream
        last_arrival : float
            When our stream's last sample came.
        created_at : callable
            Returns when a stream was created, on the same clock, or None if that is unknown.

        Returns
        -------
        list of Stream
            The new streams with our source id. If there are none, and the user gave no source id, the new streams
            with our name.
        """
        old = self.stream
        assert old
        alike = [each for each in in_reach if each.is_signal and each.type == old.type and self._is_free(each)]
        if not self.by_id:
            alike = [each for each in alike if each.name == old.name]
        same_id = [each for each in alike if old.source_id and each.source_id == old.source_id]
        candidates = same_id if self.by_id else alike
        for each in candidates:
            if each.uid in self._appeared_since or (created := created_at(each)) is None:
                continue
            overlap = OVERLAP if each in same_id and each.host == old.host else 0.0
            if created > last_arrival - overlap:
                self._appeared_since.add(each.uid)
            else:
                self._foreign |= {each.uid, each.source_id} - {"", old.source_id}
        new = [each for each in candidates if each.uid in self._appeared_since]
        return [each for each in new if each in same_id] or new

    def take(self, stream: Stream) -> bool:
        """Claim a successor. Return False if another bed has claimed it first."""
        with _lock:
            if not self._is_free(stream):
                return False
            self.stream = stream
            self.confirm()
            return True

    def confirm(self) -> None:
        """Note that our own stream is sending, so that the others that have appeared must be somebody else's."""
        self._foreign |= self._appeared_since - {self.stream.uid if self.stream else ""}
        self._appeared_since = set()

    def release(self) -> None:
        """Give up the claim, because the bed has ended."""
        with _lock:
            _beds.discard(self)

    def _is_free(self, stream: Stream) -> bool:
        """Tell whether a stream is neither our old one, nor another bed's, nor known to be somebody else's."""
        old = self.stream
        assert old
        with _lock:
            others = [bed.stream for bed in _beds if bed is not self and bed.stream]
        taken = {key for other in others for key in (other.uid, other.source_id)}
        taken = (taken | self._foreign) - {"", old.source_id}
        return stream.uid != old.uid and not {stream.uid, stream.source_id} & taken
