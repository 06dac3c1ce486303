"""Find what an XDF file holds, in one walk through it that keeps no samples."""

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
from replay.text.lines import unpacked_size
from replay.xdf.chunks import (
    CLOCK_OFFSET,
    FILE_HEADER,
    MOST_TEXT,
    NUMBERS,
    SAMPLES,
    STREAM_HEADER,
    Chunk,
    Reader,
    reading,
)

RESET = 5.0  # s. After a larger change from one measured offset to the next, the sender's clock was reset.
LARGEST_STAMP = 1e12  # s. No clock shows more, so a larger number is damage.
MOST_MARKERS = 1_000_000


@dataclass(eq=False)
class Stream:
    """One stream of the file. A sender that restarted may have left several.

    Attributes
    ----------
    header : Description
        What it says of itself.
    samples : int
        The number of its samples.
    first : float
        Its first timestamp, on the sender's clock.
    offsets : list of (float, float, int)
        Each measurement of the sender's clock: its time, its offset to the recorder's, and the place in the file.
    markers : list of (float, str, int)
        For a stream of markers, each one's timestamp, text and place in the file.
    """

    header: Description
    samples: int = 0
    first: float = math.nan
    offsets: list[tuple[float, float, int]] = field(default_factory=list)
    markers: list[tuple[float, str, int]] = field(default_factory=list)
    _clocks: list[Samples] | None = None

    @property
    def is_signal(self) -> bool:
        """Whether the stream holds numbers at a regular rate."""
        return self.header.format in NUMBERS and 0 < self.header.rate <= MAX_RATE

    @property
    def seconds(self) -> float:
        """The length of its signal, at the nominal rate."""
        return self.samples / self.header.rate

    @property
    def began(self) -> float:
        """Its first timestamp, on the recorder's clock."""
        return float(self.corrected(np.array([self.first]), 0)[0])

    def corrected(self, stamps: Samples, position: int) -> Samples:
        """Bring `stamps`, which were read at this `position` in the file, to the recorder's clock."""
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
    """The streams of a file, with their markers, and what is wrong with it.

    Parameters
    ----------
    path : Path
        The file.

    Attributes
    ----------
    streams : dict of int to Stream
        By their numbers in the file.
    made : datetime or None
        When the recorder made the file, with its offset from UTC if the file has one.
    """

    def __init__(self, path: Path) -> None:
        self.path, self._length = path, unpacked_size(path, enough=1 << 62)
        self.streams: dict[int, Stream] = {}
        self.made: datetime | None = None
        self._unknown: set[int] = set()  # the numbers of streams whose header is damaged or missing
        with reading(path) as reader:
            for chunk in reader.chunks(self._length):
                stream = self.streams.get(chunk.stream)
                if chunk.tag in (FILE_HEADER, STREAM_HEADER):
                    self._header(chunk.tag, chunk.stream, reader.read(min(chunk.size, MOST_TEXT)))
                elif chunk.tag == SAMPLES and stream:
                    _note_samples(reader, chunk, stream)
                elif chunk.tag == SAMPLES:
                    self._unknown.add(chunk.stream)
                elif chunk.tag == CLOCK_OFFSET and stream:
                    _note_offset(reader, stream)
        self._damaged, self._cut = reader.damaged, reader.cut

    @property
    def notes(self) -> list[str]:
        """What could not be read."""
        notes = []
        if any(len(stream.markers) == MOST_MARKERS for stream in self.streams.values()):
            notes.append(f"markers past the first {MOST_MARKERS:,} of a stream were left out")
        if self._cut:
            notes.append("the file is cut short, as after a crash")
        if self._damaged:
            notes.append(f"{self._damaged:,} bytes are damaged and were left out")
        if lost := len(self._unknown):
            notes.append(f"{lost} {'stream' if lost == 1 else 'streams'} with a damaged header could not be read")
        return notes

    def samples(self, stream: Stream) -> Iterator[tuple[Samples, Samples]]:
        """Yield the samples of a `stream`, with their timestamps on the recorder's clock."""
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
        """Return the most seconds that a sender's `parts` can lack, if the recorder's clock shows how long they ran."""
        times = sorted(time + offset for stream in parts for time, offset, _ in stream.offsets)
        usual = max((b - a for a, b in pairwise(times)), default=math.inf)
        spare = times[-1] - times[0] - sum(stream.seconds for stream in parts) if len(times) > 2 else -math.inf
        return spare + 2 * min(usual, 30) if spare > -2 * min(usual, 30) else math.inf

    def _header(self, tag: int, number: int, content: bytes) -> None:
        """Read the header of the file or of a stream."""
        text = content.decode("utf-8", "replace")
        with suppress(ValueError, SyntaxError, LookupError):
            if tag == STREAM_HEADER:
                self._unknown.add(number)
                self.streams.setdefault(number, Stream(Description.parse(text)))
                self._unknown.discard(number)
            elif found := re.search(r"<datetime>\s*(.*?)\s*</datetime>", text):
                self.made = datetime.fromisoformat(found[1])


def _note_offset(reader: Reader, stream: Stream) -> None:
    """Add a measurement of the sender's clock to a stream, unless it is damaged."""
    position, packed = reader.file.tell(), reader.read(16)
    if len(packed) == 16:
        time, offset = struct.unpack("<dd", packed)
        if abs(time) + abs(offset) < LARGEST_STAMP:
            stream.offsets.append((time, offset, position))


def _note_samples(reader: Reader, chunk: Chunk, stream: Stream) -> None:
    """Count the samples of a signal, or keep the markers of any other stream."""
    position = reader.file.tell()
    last = stream.markers[-1][0] if stream.markers else 0.0
    if stream.header.format == "string":
        stream.markers += ((stamp, text, position) for stamp, text in reader.texts(chunk, stream.header, last))
    elif stream.is_signal and stream.samples:
        stream.samples += min(reader.count() or 0, chunk.size)
    elif stream.header.format in NUMBERS:
        for values, stamps in reader.numbers(chunk, stream.header, last):
            if not stream.samples:
                stream.first = stamps[0]
            stream.samples += len(stamps)
            if not stream.is_signal and len(stream.markers) < MOST_MARKERS:
                texts = (" ".join(f"{value:.12g}" for value in row) for row in values.tolist())
                stream.markers += ((stamp, text, position) for stamp, text in zip(stamps, texts, strict=True))
    del stream.markers[MOST_MARKERS:]
