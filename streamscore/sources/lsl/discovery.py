"""Finding streams, and reading what they say of themselves."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from replay import lsl
from replay.recording import MAX_CHANNELS, unique
from streamscore.core.channels import Channel, check_rate
from streamscore.core.errors import StreamscoreError
from streamscore.core.text import listing, printable

RESOLVE_SECONDS = 1.0  # any shorter, and some outlets have not answered yet

_EEG_TYPES = re.compile(r"eeg|exg|ecog|psg", re.IGNORECASE)
_VAGUE_TYPES = ("", "data", "signal", "raw")


@dataclass(frozen=True)
class Stream:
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
        return self.numeric and self.rate > 0

    def __str__(self) -> str:
        rate = f"{self.rate:g} Hz" if self.rate else "irregular"
        return printable(f"{self.name} ({self.type or 'no type'}, {self.width} ch, {rate})")


def list_streams(seconds: float = RESOLVE_SECONDS) -> list[Stream]:
    pylsl = lsl.load()
    streams = [
        Stream(
            _text(info.name),
            _text(info.type),
            info.channel_count(),
            info.nominal_srate(),
            _text(info.source_id),
            _text(info.hostname),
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
        return None
    if best[0].width > MAX_CHANNELS:
        raise StreamscoreError(f"{best[0]} has more than {MAX_CHANNELS} channels. Send fewer.")
    check_rate(best[0].rate)
    return best[0]


def describe(stream: Stream, full_info: Any) -> tuple[Channel, ...]:
    """A channel without a label gets its number."""
    node, found = full_info.desc().child("channels").child("channel"), []
    for _ in range(stream.width):
        label, name, unit, kind = (_text(node.child_value, tag) for tag in ("label", "name", "unit", "type"))
        found.append((label or name, unit, kind or ("EEG" if stream.type.lower() == "eeg" else "")))
        node = node if node.empty() else node.next_sibling("channel")
    labels = unique(label for label, _, _ in found)
    return tuple(Channel(label, unit, kind) for label, (_, unit, kind) in zip(labels, found, strict=True))


def replay_speed(full_info: Any) -> float:
    """How much faster than real time our own `broadcast` says that it sends; 1 for any other sender."""
    try:
        return max(1.0, float(_text(full_info.desc().child("replay").child_value, "speed")))
    except ValueError:
        return 1.0


def _text(getter: Any, *arguments: str) -> str:
    try:
        return str(getter(*arguments)).strip()
    except UnicodeDecodeError as error:  # pylsl takes UTF-8 for granted, and older Windows senders do not
        return error.object.decode("cp1252", "replace").strip()
