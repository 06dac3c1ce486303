"""Find LSL streams, and choose the one to score."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from replay import lsl
from replay.recording import MAX_CHANNELS
from streamscore.core.channels import check_rate
from streamscore.core.errors import StreamscoreError
from streamscore.core.text import listing, printable

RESOLVE_SECONDS = 1.0  # In a shorter search, some outlets have not answered yet.

_EEG_TYPES = re.compile(r"eeg|exg|ecog|psg", re.IGNORECASE)
_VAGUE_TYPES = ("", "data", "signal", "raw")


@dataclass(frozen=True)
class Stream:
    """An LSL stream in reach, as it announces itself.

    Attributes
    ----------
    name, type : str
    width : int
        The number of channels.
    rate : float
        The nominal rate in Hz, or 0 for an irregular stream.
    source_id : str
        Stays the same when a sender restarts. It may be empty.
    host : str
        The name of the sender's computer.
    uid : str
        Differs each time that a sender starts.
    numeric : bool
        Whether the samples are numbers rather than strings.
    info : pylsl.StreamInfo
    """

    name: str
    type: str
    width: int
    rate: float
    source_id: str
    host: str
    uid: str
    numeric: bool
    info: Any = field(compare=False, repr=False)

    @property
    def is_signal(self) -> bool:
        """Whether the stream has numbers at a regular rate."""
        return self.numeric and self.rate > 0

    def __str__(self) -> str:
        rate = f"{self.rate:g} Hz" if self.rate else "irregular"
        return printable(f"{self.name} ({self.type or 'no type'}, {self.width} ch, {rate})")


def list_streams(seconds: float = RESOLVE_SECONDS) -> list[Stream]:
    """List the LSL streams in reach.

    Parameters
    ----------
    seconds : float
        How long to wait for answers.

    Returns
    -------
    list of Stream
        Sorted by name and type.
    """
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
    """Choose the stream to score.

    Parameters
    ----------
    streams : sequence of Stream
        The streams in reach.
    name : str or None
        The name or source id that the user gave. Without one, there must be only one EEG stream.

    Returns
    -------
    Stream or None
        None if no stream fits yet.

    Raises
    ------
    StreamscoreError
        If several streams fit, or the one that fits cannot be scored.
    """
    named = [stream for stream in streams if name is None or name in (stream.name, stream.source_id)]
    signals = [stream for stream in named if stream.is_signal]
    best = [stream for stream in signals if _EEG_TYPES.search(stream.type)]
    if not best:
        best = [stream for stream in signals if stream.type.lower() in _VAGUE_TYPES]
    if not best and name:
        best = signals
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
    """Call one of pylsl's getters of text, such as `info.name`, and return the text whatever its encoding."""
    try:
        return str(getter()).strip()
    except UnicodeDecodeError as error:  # pylsl expects UTF-8, which older Windows senders do not use.
        return error.object.decode("cp1252", "replace").strip()


def pick_other(streams: Sequence[Stream], name: str, beside: Stream) -> Stream | None:
    """Choose the stream of a second device, whose channels are to join those of the main stream.

    Parameters
    ----------
    streams : sequence of Stream
        The streams in reach.
    name : str
        The name or source id that the user gave.
    beside : Stream
        The main stream, which may have the same name.

    Returns
    -------
    Stream or None
        None if no stream fits yet.

    Raises
    ------
    StreamscoreError
        If several streams fit, or the one that fits has no regular rate.
    """
    named = [each for each in streams if name in (each.name, each.source_id) and each.uid != beside.uid]
    signals = [each for each in named if each.is_signal and each.width <= MAX_CHANNELS]
    if len(signals) > 1:
        ids = listing(f"{each} as {each.source_id or '(none)'}" for each in signals)
        raise StreamscoreError(f"--with {printable(name)} fits several streams. Name one by source id: {ids}.")
    if named and not signals:
        raise StreamscoreError(f"{named[0]} has no samples at a regular rate. Give --with a stream that has.")
    return signals[0] if signals else None
