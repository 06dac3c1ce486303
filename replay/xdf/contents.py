"""What an XDF file holds, from one walk through it that keeps no samples."""

import math
import re
import struct
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from itertools import pairwise
from pathlib import Path

import numpy as np

from replay.description import Description
from replay.recording import MAX_RATE, Samples
from replay.xdf.chunks import (
    CLOCK_OFFSET,
    FILE_HEADER,
    MOST_TEXT,
    NUMBERS,
    SAMPLES,
    STREAM_HEADER,
    length_of,
    reading,
)

RESET = 5.0  # s: a larger change from one measured offset to the next is a clock that was reset
MOST_MARKERS = 1_000_000


@dataclass(eq=False)
class Stream:
    """One stream of the file. A sender that restarted may have left several."""

    header: Description
    samples: int = 0
    first: float = math.nan
    """The first stamp, on the sender's clock."""
    offsets: list[tuple[float, float, int]] = field(default_factory=list)
    """The sender's clock, what takes it to the recorder's, and where in the file that was measured."""
    markers: list[tuple[float, str, int]] = field(default_factory=list)
    _clocks: list[Samples] | None = None

    @property
    def is_signal(self) -> bool:
        """Whether it holds numbers at a regular rate."""
        return self.header.format in NUMBERS and 0 < self.header.rate <= MAX_RATE

    @property
    def seconds(self) -> float:
        """Of signal, at the nominal rate."""
        return self.samples / self.header.rate

    @property
    def began(self) -> float:
        """The first stamp, on the recorder's clock."""
        return float(self.corrected(np.array([self.first]), 0)[0])

    def corrected(self, stamps: Samples, position: int) -> Samples:
        """Stamps from this place in the file, on the recorder's clock."""
        if not self.offsets:
            return stamps
        if self._clocks is None:
            table = np.array(self.offsets)
            resets = (np.diff(table[:, 0]) < 0) | (np.abs(np.diff(table[:, 1])) > RESET)
            self._clocks = [part.T.copy() for part in np.split(table, np.flatnonzero(resets) + 1)]
        # Of the clocks that ran at such a time, the one that was measured nearest in the file.
        clocks = sorted(self._clocks, key=lambda clock: max(clock[2, 0] - position, position - clock[2, -1]))
        away = [np.maximum(np.maximum(clock[0, 0] - stamps, stamps - clock[0, -1]), 2 * RESET) for clock in clocks]
        offsets = np.array([np.interp(stamps, clock[0], clock[1]) for clock in clocks])
        return stamps + offsets[np.argmin(away, axis=0), np.arange(len(stamps))]


class Contents:
    """The streams of a file by their numbers, its markers, and what is wrong with it."""

    def __init__(self, path: Path) -> None:
        self.path, self._length = path, length_of(path)
        self.streams: dict[int, Stream] = {}
        self.made: datetime | None = None
        self._unknown: set[int] = set()
        with reading(path) as reader:
            for chunk in reader.chunks(self._length):
                stream, position = self.streams.get(chunk.stream), reader.file.tell()
                if chunk.tag in (FILE_HEADER, STREAM_HEADER):
                    self._header(chunk.tag, chunk.stream, reader.read(min(chunk.size, MOST_TEXT)))
                elif not stream:
                    self._unknown |= {chunk.stream} if chunk.tag == SAMPLES else set()
                elif chunk.tag == CLOCK_OFFSET and len(packed := reader.read(16)) == 16:
                    time, offset = struct.unpack("<dd", packed)
                    stream.offsets += [(time, offset, position)] * (abs(time) + abs(offset) < 1e12)
                elif chunk.tag == SAMPLES and stream.header.format == "string":
                    stream.markers += ((*marker, position) for marker in reader.texts(chunk, stream.header))
                elif chunk.tag == SAMPLES and stream.is_signal and stream.samples:
                    stream.samples += min(reader.count() or 0, chunk.size)
                elif chunk.tag == SAMPLES and stream.header.format in NUMBERS:
                    for values, stamps in reader.numbers(chunk, stream.header, 0.0):
                        stream.first = stream.first if stream.samples else stamps[0]
                        stream.samples += len(stamps)
                        if not stream.is_signal:
                            texts = (" ".join(f"{value:.12g}" for value in row) for row in values.tolist())
                            stream.markers += ((*marker, position) for marker in zip(stamps, texts, strict=True))
                if stream:
                    del stream.markers[MOST_MARKERS:]
        self._damaged, self._cut = reader.damaged, reader.cut

    @property
    def notes(self) -> list[str]:
        """What could not be read."""
        lost, crowded = len(self._unknown), any(len(each.markers) == MOST_MARKERS for each in self.streams.values())
        return [
            *([f"markers past the first {MOST_MARKERS:,} of a stream were left out"] if crowded else []),
            *(["the file is cut short, as after a crash"] if self._cut else []),
            *([f"{self._damaged:,} bytes are damaged and were left out"] if self._damaged else []),
            *([f"{lost} stream{'s' * (lost > 1)} with a damaged header could not be read"] if lost else []),
        ]

    def samples(self, stream: Stream) -> Iterator[tuple[Samples, Samples]]:
        """A stream's samples, stamped by the recorder's clock."""
        last = 0.0
        with reading(self.path) as reader:
            for chunk in reader.chunks(self._length):
                if chunk.tag == SAMPLES and self.streams.get(chunk.stream) is stream:
                    position = reader.file.tell()
                    for values, stamps in reader.numbers(chunk, stream.header, last):
                        last = stamps[-1]
                        yield values, stream.corrected(stamps, position)
        self._damaged = max(self._damaged, reader.damaged)

    def spare_seconds(self, parts: Sequence[Stream]) -> float:
        """The most that can be missing from a stream, if the recorder's own clock shows how long it was recorded."""
        times = sorted(time + offset for stream in parts for time, offset, _ in stream.offsets)
        usual = max((b - a for a, b in pairwise(times)), default=math.inf)
        spare = times[-1] - times[0] - sum(stream.seconds for stream in parts) if len(times) > 2 else -math.inf
        return spare + 2 * min(usual, 30) if spare > -2 * min(usual, 30) else math.inf

    def _header(self, tag: int, number: int, content: bytes) -> None:
        text = content.decode("utf-8", "replace")
        with suppress(ValueError, SyntaxError, LookupError):
            if tag == STREAM_HEADER:
                self._unknown.add(number)
                self.streams.setdefault(number, Stream(Description.parse(text)))
                self._unknown.discard(number)
            elif found := re.search(r"<datetime>\s*(.*?)\s*</datetime>", text):
                self.made = datetime.fromisoformat(found[1]).replace(tzinfo=None)
