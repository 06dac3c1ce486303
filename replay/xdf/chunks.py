"""Read the chunks of an XDF file. A damaged chunk is skipped, and reading goes on from the next sound one."""

import gzip
import re
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedIOBase
from pathlib import Path
from typing import NamedTuple

import numpy as np

from replay.description import Description
from replay.recording import Samples
from replay.text.lines import unpacked

FILE_HEADER, STREAM_HEADER, SAMPLES, CLOCK_OFFSET, BOUNDARY, FOOTER = range(1, 7)  # tags
NUMBERS = {"float32": "<f4", "double64": "<f8", "int8": "i1", "int16": "<i2", "int32": "<i4", "int64": "<i8"}
PIECE = 1 << 20  # bytes that are read at a time
MOST_TEXT = 1 << 24  # bytes in a header, or in a chunk of markers
# A length of any width that is under 4 GB, and a tag.
_START = re.compile(rb"(?=(?:\x01[^\0-\x05]|\x04....|\x08....\0\0\0\0)[\x02-\x06]\0)", re.DOTALL)


class Chunk(NamedTuple):
    """The head of a chunk. When it is yielded, the file stands at its content.

    Attributes
    ----------
    tag : int
        Its kind, such as `SAMPLES`.
    stream : int
        The number of its stream.
    size : int
        The bytes of its content.
    """

    tag: int
    stream: int
    size: int


class Reader:
    """Walks through a file once.

    Parameters
    ----------
    file : file object
        The open file, unpacked.

    Attributes
    ----------
    damaged : int
        The number of bytes that made no sense.
    cut : bool
        Whether the file ends within a chunk.
    """

    def __init__(self, file: BufferedIOBase) -> None:
        self.file, self.damaged, self.cut = file, 0, False

    def read(self, size: int) -> bytes:
        """Read `size` bytes, or fewer at the end of the file or of what can be unpacked."""
        try:
            return self.file.read(size)
        except (EOFError, zlib.error, gzip.BadGzipFile):
            self.cut = True
            return b""

    def chunks(self, length: int) -> Iterator[Chunk]:
        """Yield each chunk of a file whose `length` in bytes is given."""
        position, streams = 4, set[int]()
        while position < length:
            chunk, end = self._at(position)
            if chunk and end > length and self._next_sound(position + 1, length, streams) == length:
                self.cut, chunk = True, chunk._replace(size=chunk.size - (end - length))
                self._at(position)
            elif not chunk or end > length:
                found = self._next_sound(position + 1, length, streams)
                self.damaged, position = self.damaged + found - position, found
                continue
            streams.add(chunk.stream)
            yield chunk
            position = end

    def count(self) -> int | None:
        """Read a number that is stored after its own width, or return None if the width is none of XDF's."""
        width = self.read(1)
        return int.from_bytes(self.read(width[0]), "little") if width in (b"\1", b"\4", b"\x08") else None

    def _at(self, position: int) -> tuple[Chunk | None, int]:
        """Read the head of the chunk at a position, if there is one, and where the chunk ends."""
        self.file.seek(position)
        size = self.count() or 0
        end, tag = self.file.tell() + size, int.from_bytes(self.read(2), "little")
        number_bytes = 0 if tag in (FILE_HEADER, BOUNDARY) else 4  # Those two belong to no stream.
        if not (FILE_HEADER <= tag <= 255 and size >= 2 + number_bytes):
            return None, end
        return Chunk(tag, int.from_bytes(self.read(number_bytes), "little"), size - 2 - number_bytes), end

    def _next_sound(self, position: int, length: int, streams: set[int]) -> int:
        """Find the next chunk of a known stream that another chunk follows. Without one, return the end of the file."""
        for first in range(position, length, PIECE):
            self.file.seek(first)
            for match in _START.finditer(self.read(PIECE + 16)):
                chunk, end = self._at(first + match.start())
                known = chunk and (chunk.stream in streams or chunk.tag == STREAM_HEADER)
                if known and (end == length or (end < length and self._at(end)[0])):
                    return first + match.start()
        return length

    def numbers(self, chunk: Chunk, stream: Description, last: float) -> Iterator[tuple[Samples, Samples]]:
        """Yield the samples and timestamps of a `chunk` of a `stream`. One without a timestamp follows `last`."""
        began, kind = self.file.tell(), np.dtype(NUMBERS[stream.format])
        count, size, rest = self.count() or 0, kind.itemsize * len(stream.signals), b""
        left = chunk.size - (self.file.tell() - began)
        while count and left > 0 and (piece := self.read(min(left, PIECE))):
            left, data = left - len(piece), np.frombuffer(rest + piece, np.uint8)
            starts, end = _starts(data, size, count)
            whole = left > 0 or self.cut or (len(starts), end) == (count, len(data))
            if len(starts) and not whole:  # what lies before the damage cannot be told from what follows it
                starts, end = starts[:0], 0
            if len(starts):
                stamped = data[starts] == 8
                windows = np.lib.stride_tricks.sliding_window_view
                with np.errstate(all="ignore"):  # a signalling NaN in the file
                    values = windows(data, size)[starts + 1 + 8 * stamped].view(kind).astype(np.float64)
                    known = windows(data, 8)[starts[stamped] + 1].view("<f8")[:, 0] if stamped.any() else np.empty(0)
                    stamps = _deduced(known, stamped, last, stream.rate)
                last, count = stamps[-1], count - len(starts)
                yield values if stream.scales is None else values * stream.scales, stamps
            if len(rest := data[end:].tobytes()) > size + 8:
                break
        if not self.cut:
            self.damaged += max(left, 0) + len(rest) + (1 if count else 0)

    def texts(self, chunk: Chunk, stream: Description, last: float) -> Iterator[tuple[float, str]]:
        """Yield the timestamps and markers of a `chunk` of a `stream`. One without a timestamp follows `last`."""
        end, stamp = self.file.tell() + min(chunk.size, MOST_TEXT), last
        for _ in range(self.count() or 0):
            has_stamp, words = self.read(1) == b"\x08", []
            if has_stamp and len(packed := self.read(8)) == 8:
                (stamp,) = struct.unpack("<d", packed)
            elif stream.rate:
                stamp += 1 / stream.rate
            for _ in stream.signals:
                size = self.count()
                if size is None or self.file.tell() + size > end:
                    self.damaged += 0 if self.cut else 1
                    return
                words.append(self.read(size).decode("utf-8", "replace"))
            yield stamp, " ".join(words)


@contextmanager
def reading(path: Path) -> Iterator[Reader]:
    """Open the file at `path` for one walk through it. It is unpacked if it is gzipped."""
    with unpacked(path) as file:
        yield Reader(file)


def _starts(data: "np.ndarray", size: int, most: int) -> tuple["np.ndarray", int]:
    """Find where each whole sample's flag is, which a timestamp and `size` bytes follow, and where the last ends."""
    for flag in (8, 0):
        starts = np.arange(min(len(data) // (step := 1 + flag + size), most)) * step
        if len(starts) and (data[starts] == flag).all():
            return starts, len(starts) * step
    found, position, raw = list[int](), 0, data.data
    while len(found) < most and position < len(raw) and (flag := raw[position]) in (0, 8):
        if position + 1 + flag + size > len(raw):
            break
        found.append(position)
        position += 1 + flag + size
    return np.array(found, np.int64), position


def _deduced(known: Samples, stamped: "np.ndarray", last: float, rate: float) -> Samples:
    """Fill in the timestamps that the file leaves out, each one sample after the one before."""
    if len(known) == len(stamped):
        return known
    index = np.arange(len(stamped))
    anchor = np.maximum.accumulate(np.where(stamped, index, -1))
    return np.concatenate([[last], known])[np.cumsum(stamped)] + (index - anchor) / (rate or np.inf)
