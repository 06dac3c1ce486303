"""The chunks of an XDF file. Damage costs what it has hit, and reading goes on from the next sound chunk."""

import gzip
import re
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from replay.description import Description
from replay.recording import Samples

FILE_HEADER, STREAM_HEADER, SAMPLES, CLOCK_OFFSET, BOUNDARY, FOOTER = range(1, 7)  # tags
NUMBERS = {"float32": "<f4", "double64": "<f8", "int8": "i1", "int16": "<i2", "int32": "<i4", "int64": "<i8"}
PIECE = 1 << 20  # bytes that are read at a time
MOST_TEXT = 1 << 24  # bytes in a header, or in a chunk of markers
# A length of any width that is under 4 GB, and a tag.
_START = re.compile(rb"(?=(?:\x01[^\0-\x05]|\x04....|\x08....\0\0\0\0)[\x02-\x06]\0)", re.DOTALL)


class Chunk(NamedTuple):
    """The file stands at its content, after the number of its stream."""

    tag: int
    stream: int
    size: int


class Reader:
    """Walks a file once. `damaged` counts the bytes that made no sense."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file, self.damaged, self.cut = file, 0, False

    def read(self, size: int) -> bytes:
        """Fewer bytes at the end of the file, or of what can be unpacked."""
        try:
            return self.file.read(size)
        except (EOFError, zlib.error, gzip.BadGzipFile):
            self.cut = True
            return b""

    def chunks(self, length: int) -> Iterator[Chunk]:
        """Each chunk of a file of so many bytes."""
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
        """A number that is stored with its own width."""
        width = self.read(1)
        return int.from_bytes(self.read(width[0]), "little") if width in (b"\1", b"\4", b"\x08") else None

    def _at(self, position: int) -> tuple[Chunk | None, int]:
        self.file.seek(position)
        size = self.count() or 0
        end, tag = self.file.tell() + size, int.from_bytes(self.read(2), "little")
        numbered = tag not in (FILE_HEADER, BOUNDARY)
        if not (FILE_HEADER <= tag <= 255 and size >= 2 + 4 * numbered):
            return None, end
        return Chunk(tag, int.from_bytes(self.read(4 * numbered), "little"), size - 2 - 4 * numbered), end

    def _next_sound(self, position: int, length: int, streams: set[int]) -> int:
        """Where a chunk of a known stream starts that another follows; the end, if there is none."""
        for first in range(position, length, PIECE):
            self.file.seek(first)
            for match in _START.finditer(self.read(PIECE + 16)):
                chunk, end = self._at(first + match.start())
                known = chunk and (chunk.stream in streams or chunk.tag == STREAM_HEADER)
                if known and (end == length or (end < length and self._at(end)[0])):
                    return first + match.start()
        return length

    def numbers(self, chunk: Chunk, stream: Description, last: float) -> Iterator[tuple[Samples, Samples]]:
        """A chunk's samples and stamps. One without a stamp follows the one before, which was stamped `last`."""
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
        self.damaged += 0 if self.cut else max(left, 0) + len(rest) + bool(count)

    def texts(self, chunk: Chunk, stream: Description) -> Iterator[tuple[float, str]]:
        """A chunk's markers, with their stamps."""
        end, stamp = self.file.tell() + min(chunk.size, MOST_TEXT), 0.0
        for _ in range(self.count() or 0):
            flag, words = self.read(1), []
            if flag == b"\x08" and len(packed := self.read(8)) == 8:
                (stamp,) = struct.unpack("<d", packed)
            for _ in stream.signals:
                if (size := self.count()) is None or self.file.tell() + size > end:
                    self.damaged += not self.cut
                    return
                words.append(self.read(size).decode("utf-8", "replace"))
            yield stamp, " ".join(words)


@contextmanager
def reading(path: Path) -> Iterator[Reader]:
    """The file, unpacked if it is gzipped."""
    with path.open("rb") as file:
        packed = file.read(4) != b"XDF:"
        file.seek(0)
        unpacked: Any = gzip.GzipFile(fileobj=file) if packed else file
        yield Reader(unpacked)


def length_of(path: Path) -> int:
    """Its bytes, unpacked."""
    with reading(path) as reader:
        if not isinstance(reader.file, gzip.GzipFile):
            return reader.file.seek(0, 2)
        return sum(iter(lambda: len(reader.read(1 << 14)), 0))


def _starts(data: "np.ndarray", size: int, most: int) -> tuple["np.ndarray", int]:
    """Where each whole sample starts, and where the last ends."""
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
    if len(known) == len(stamped):
        return known
    index = np.arange(len(stamped))
    anchor = np.maximum.accumulate(np.where(stamped, index, -1))
    return np.concatenate([[last], known])[np.cumsum(stamped)] + (index - anchor) / (rate or np.inf)
