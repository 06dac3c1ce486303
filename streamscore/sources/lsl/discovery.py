"""Finding streams, and reading what they say of themselves."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from replay import lsl
from replay.recording import MAX_CHANNELS
from streamscore.core.channels import check_rate
from streamscore.core.errors import StreamscoreError
from streamscore.core.text import listing, printable

RESOLVE_SECONDS = 1.0  # any shorter, and some outlets have not answered yet

_EEG_TYPES = re.compile(r"eeg|exg|ecog|psg", re.IGNORECASE)
_VAGUE_TYPES = ("", "data", "signal", "raw")


@dataclass(frozen=True)
class Stream:
    """A stream in reach, as it announces itself."""

    name: str
    type: str
    width: int
    rate: float
    source_id: str
    host: str
    uid: str
    """Differs each time that a sender starts."""
    numeric: bool
    info: Any = field(compare=False, repr=False)

    @property
    def is_signal(self) -> bool:
        """Whether it has numbers at a regular rate."""
        return self.numeric and self.rate > 0

    def __str__(self) -> str:
        rate = f"{self.rate:g} Hz" if self.rate else "irregular"
        return printable(f"{self.name} ({self.type or 'no type'}, {self.width} ch, {rate})")


def list_streams(seconds: float = RESOLVE_SECONDS) -> list[Stream]:
    """Those that answer within so many seconds."""
    pylsl = lsl.load()
    streams = [
        Stream(
            text_of(info.name),
            text_of(info.type),
            info.channel_count(),
            info.nominal_srate(),
            text_of(info.source_id),
            text_of(info.hostname),
            info.uid(),
            info.channel_format() != pylsl.cf_string,
            info,
        )
        for info in pylsl.resolve_streams(seconds)
    ]
    return sorted(streams, key=lambda stream: (stream.name, stream.type))


def pick(streams: Sequence[Stream], name: str | None) -> Stream | None:
    """The EEG stream with this name or source id; without a name, the only EEG stream there is."""
    named = [stream for stream in streams if name is None or name in (stream.name, stream.source_id)]
    signals = [stream for stream in named if stream.is_signal]
    best = [stream for stream in signals if _EEG_TYPES.search(stream.type)]
    best = best or [stream for stream in signals if stream.type.lower() in _VAGUE_TYPES] or (signals if name else [])
    if len({stream.name for stream in best}) > 1:
        raise StreamscoreError(f"Several EEG streams are in reach. Name those to score: {listing(best)}.")
    if len(best) > 1:
        ids = listing(f"{stream.source_id or '(none)'} on {stream.host}" for stream in best)
        raise StreamscoreError(f"Several streams are called {printable(best[0].name)}. Name one by source id: {ids}.")
    if not best:
        if unusable := [stream for stream in named if stream.numeric and _EEG_TYPES.search(stream.type)]:
            raise StreamscoreError(
                f"{unusable[0]} states no sampling rate, so it cannot be scored. Set the nominal rate in its sender."
            )
        return None
    if best[0].width > MAX_CHANNELS:
        raise StreamscoreError(f"{best[0]} has more than {MAX_CHANNELS} channels. Send fewer.")
    check_rate(best[0].rate)
    return best[0]


def text_of(getter: Any) -> str:
    """What one of pylsl's getters gives."""
    try:
        return str(getter()).strip()
    except UnicodeDecodeError as error:  # pylsl takes UTF-8 for granted, and older Windows senders do not
        return error.object.decode("cp1252", "replace").strip()


def pick_other(streams: Sequence[Stream], name: str, beside: Stream) -> Stream | None:
    """The stream of this name or source id whose channels are to join those of `beside`."""
    named = [each for each in streams if name in (each.name, each.source_id) and each.uid != beside.uid]
    signals = [each for each in named if each.is_signal and each.width <= MAX_CHANNELS]
    if len(signals) > 1:
        ids = listing(f"{each} as {each.source_id or '(none)'}" for each in signals)
        raise StreamscoreError(f"--with {printable(name)} fits several streams. Name one by source id: {ids}.")
    if named and not signals:
        raise StreamscoreError(f"{named[0]} has no samples at a regular rate. Give --with a stream that has.")
    return signals[0] if signals else None
