"""The header of an EDF or BDF file: what can be repaired is, and sizes are checked before anything is allocated."""

import math
import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from replay.recording import DAY, MAX_CHANNELS, MAX_DURATION, MAX_RATE, ReplayError

PAGE = 256  # bytes in the main header, and in each signal's
FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)  # of the signal headers, which are stored field by field
MAX_RECORD_BYTES = 1 << 30  # the standard advises 61,440, but some exporters put a whole night in one record
LARGEST_NUMBER = 1e30  # past this a range is damage, and its square would overflow

UNDATED = datetime(1985, 1, 1)  # the first date of EDF, which writers put where they have none
ZERO_IS_MISSING = "digital 0 is missing"  # in a signal's reserved field: how a recorder marks lost samples
PADDING = b"\0 \xa0\xc2\xff"  # zeros, spaces that do or do not break, and erased flash memory
MICRO_SIGNS = (b"\x83\xca", b"\xa6\xcc", b"\xe6")  # in Shift JIS, GBK and DOS code pages


@dataclass(frozen=True)
class SignalHeader:
    """What the header says of one signal."""

    label: str
    unit: str
    physical_min: float  # the four limits are NaN where they cannot be read
    physical_max: float
    digital_min: float
    digital_max: float
    samples: int  # in each record
    offset: int  # bytes from the start of a record
    reserved: str

    @property
    def is_annotations(self) -> bool:
        """Whether it holds annotations instead of samples."""
        return self.label.lower() in ("edf annotations", "bdf annotations")

    @property
    def gain(self) -> float:
        """Physical units per digital step; NaN where a range is empty."""
        physical, digital = self.physical_max - self.physical_min, self.digital_max - self.digital_min
        return physical / digital if physical and abs(digital) >= 1 else math.nan

    @property
    def zero(self) -> float:
        """The physical value of digital 0."""
        return self.physical_min - self.gain * self.digital_min


@dataclass(frozen=True)
class Header:
    """The layout of a file, after repairs."""

    header_bytes: int
    record_bytes: int
    records: int  # whole records in the file, whatever the header claims
    record_seconds: float
    sample_bytes: int  # 2 in EDF, 3 in BDF
    discontinuous: bool
    start: datetime | None  # to the second
    signals: tuple[SignalHeader, ...]  # annotation signals too
    notes: tuple[str, ...]
    patient: str = ""


def decode(field: bytes) -> str:
    """The standard asks for ASCII; exporters use UTF-8 or the code page of Windows."""
    field = field.replace(b"\0", b" ")
    try:
        return field.decode("utf-8").strip()
    except UnicodeDecodeError:
        return field.decode("cp1252", "replace").strip()


def looks_like_edf(head: bytes) -> bool:
    """Whether a file's first 256 bytes are an EDF or BDF header: by its version or, if that is spoilt, by its sizes."""
    if head[1:8] == b"BIOSEMI" or (len(head) >= 8 and head[:8].strip(b" \0") == b"0" and b"\n" not in head[:88]):
        return True
    signals = _number(head[252:256])
    return signals >= 1 and _number(head[184:192]) == PAGE * (signals + 1)


def _number(field: bytes) -> float:
    try:
        value = float(field.replace(b",", b".").translate(None, PADDING))
    except ValueError:
        return math.nan
    return value if abs(value) < LARGEST_NUMBER else math.nan


def _unit(field: bytes) -> str:
    return "µV" if field.strip(b" \0") in (sign + b"V" for sign in MICRO_SIGNS) else decode(field)


def _start(main: bytes) -> datetime | None:
    try:
        day, month, *short_year = map(int, re.findall(rb"\d+", main[168:176]))
        hour, minute, second = map(int, re.findall(rb"\d+", main[176:184]))
        if full := re.match(rb"Startdate \d\d-\w{3}-(\d{4})", main[88:168]):
            year = int(full[1])
        else:
            year = short_year[0] + (1900 if short_year[0] >= 85 else 2000)  # the standard's turn of the century
        return datetime(year, month, day, hour, minute, second) if 1900 <= year < 3000 else None
    except (ValueError, IndexError):
        return None


def _damaged(path: Path, what: str) -> ReplayError:
    return ReplayError(f"{path.name} cannot be read: {what}. Copy or export the recording again.")


def _signals(path: Path, pages: bytes, sample_bytes: int) -> list[SignalHeader]:
    count, position, fields = len(pages) // PAGE, 0, []
    for width in FIELD_WIDTHS:
        fields.append([pages[at : at + width] for at in range(position, position + count * width, width)])
        position += count * width
    signals, offset = [], 0
    for label, _, unit, low, high, digital_low, digital_high, _, length, reserved in zip(*fields, strict=True):
        samples = _number(length)
        if not (samples >= 0 and samples.is_integer()):
            raise _damaged(path, f"its header gives {decode(length)!r} samples per record for {decode(label)!r}")
        limits = _number(low), _number(high), _number(digital_low), _number(digital_high)
        signals.append(SignalHeader(decode(label), _unit(unit), *limits, int(samples), offset, decode(reserved)))
        offset += int(samples) * sample_bytes
    return signals


def _record_seconds(path: Path, field: bytes, signals: list[SignalHeader]) -> float:
    seconds = _number(field)
    most = max((signal.samples for signal in signals if not signal.is_annotations), default=0)
    if not most:  # only annotations, whose records need no length
        return seconds if 0 < seconds <= MAX_DURATION else 0.0
    if not seconds > 0:
        raise _damaged(path, f"its header says that a record lasts {decode(field)!r} seconds")
    if most / seconds > MAX_RATE:
        raise _damaged(path, f"its header gives a rate of {most / seconds:g} Hz, and the limit is {MAX_RATE:g} Hz")
    return seconds


def read_header(path: Path) -> Header:
    """The header, checked against the size of the file."""
    with path.open("rb") as file:
        main = file.read(PAGE)
        if len(main) < PAGE:
            raise _damaged(path, "it ends within its header")
        count = _number(main[252:256])
        if not (1 <= count <= MAX_CHANNELS and count.is_integer()):
            raise _damaged(path, f"its header gives {decode(main[252:256])!r} signals, not 1 to {MAX_CHANNELS}")
        pages = file.read(PAGE * int(count))
        header_bytes = PAGE * (int(count) + 1)
        data_bytes = file.seek(0, 2) - header_bytes
    if data_bytes < 0:
        raise _damaged(path, f"it ends within the header of its {count:g} signals")

    sample_bytes = 3 if main[:1] == b"\xff" or main[1:8].upper() == b"BIOSEMI" else 2
    signals = _signals(path, pages, sample_bytes)
    record_bytes = sample_bytes * sum(signal.samples for signal in signals)
    if not 0 < record_bytes <= MAX_RECORD_BYTES:
        raise _damaged(path, f"its header gives records of {record_bytes:,} bytes, not 1 to {MAX_RECORD_BYTES:,}")
    seconds = _record_seconds(path, main[244:252], signals)

    records, rest = divmod(data_bytes, record_bytes)
    claimed = _number(main[236:244])
    if data_bytes and not records and claimed > 0:
        raise _damaged(path, f"a record should have {record_bytes:,} bytes, but only {data_bytes:,} follow the header")
    if (days := max(records, claimed) * seconds / DAY) > MAX_DURATION / DAY:
        raise _damaged(path, f"its header makes it {days:,.0f} days long, and the limit is {MAX_DURATION / DAY:g}")

    notes = []
    if _number(main[184:192]) != header_bytes:
        if rest or claimed != records:  # nothing else vouches for the layout
            raise _damaged(path, f"a header of {decode(main[184:192])!r} bytes does not fit {count:g} signals")
        notes.append("the header misstates its own size")
    if claimed != records:
        notes.append(f"the header counts {decode(main[236:244]) or 'no'} records, but the file holds {records}")
    if rest:
        notes.append("the last record is cut short and was left out")
    if (start := _start(main)) is None:
        notes.append("the start date or time is impossible")
    start = None if start == UNDATED else start
    discontinuous = main[193:197].upper() == b"DF+D"
    return Header(
        header_bytes,
        record_bytes,
        records,
        seconds,
        sample_bytes,
        discontinuous,
        start,
        tuple(signals),
        tuple(notes),
        decode(main[8:88]),
    )
