"""Read the header of an EDF or BDF file. Its faults are repaired where possible, and its sizes are checked first."""

import math
import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from replay.recording import DAY, MAX_CHANNELS, MAX_DURATION, MAX_RATE, ReplayError

PAGE = 256  # bytes in the main header, and in each signal's
FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)  # of the signal headers, which are stored field by field
MAX_RECORD_BYTES = 1 << 30  # The standard advises 61,440, but some exporters put a whole night in one record.
LARGEST_NUMBER = 1e30  # A larger range is damage, and its square would overflow.

UNDATED = datetime(1985, 1, 1)  # the first date of EDF, which writers put where they have none
ZERO_IS_MISSING = "digital 0 is missing"  # in a signal's reserved field: how a recorder marks lost samples
PADDING = b"\0 \xa0\xc2\xff"  # zeros, spaces that do or do not break, and erased flash memory
MICRO_SIGNS = (b"\x83\xca", b"\xa6\xcc", b"\xe6")  # in Shift JIS, GBK and DOS code pages


@dataclass(frozen=True)
class SignalHeader:
    """What the header says of one signal.

    Attributes
    ----------
    label, unit : str
        As the file has them.
    physical_min, physical_max, digital_min, digital_max : float
        The ranges that calibrate the samples. Each is NaN if it cannot be read.
    samples : int
        The number of samples in each record.
    offset : int
        The bytes from the start of a record to those samples.
    reserved : str
        The reserved field, which may be `ZERO_IS_MISSING`.
    """

    label: str
    unit: str
    physical_min: float
    physical_max: float
    digital_min: float
    digital_max: float
    samples: int
    offset: int
    reserved: str

    @property
    def is_annotations(self) -> bool:
        """Whether the signal holds annotations instead of samples."""
        return self.label.lower() in ("edf annotations", "bdf annotations")

    @property
    def gain(self) -> float:
        """The physical units in one digital step. It is NaN if a range is empty."""
        physical, digital = self.physical_max - self.physical_min, self.digital_max - self.digital_min
        return physical / digital if physical and abs(digital) >= 1 else math.nan

    @property
    def zero(self) -> float:
        """The physical value of digital 0."""
        return self.physical_min - self.gain * self.digital_min


@dataclass(frozen=True)
class Header:
    """The layout of a file, after repairs.

    Attributes
    ----------
    header_bytes, record_bytes : int
        The size of the header, and of one record.
    records : int
        The number of whole records in the file, whatever the header claims.
    record_seconds : float
        The length of a record.
    sample_bytes : int
        2 in EDF, and 3 in BDF.
    discontinuous : bool
        Whether the file is EDF+D or BDF+D, and so may have gaps between records.
    start : datetime or None
        The local time of the start, to the second.
    signals : tuple of SignalHeader
        All signals, those of annotations too.
    notes : tuple of str
        What had to be repaired.
    patient : str
        The field that identifies the patient.
    """

    header_bytes: int
    record_bytes: int
    records: int
    record_seconds: float
    sample_bytes: int
    discontinuous: bool
    start: datetime | None
    signals: tuple[SignalHeader, ...]
    notes: tuple[str, ...]
    patient: str = ""


def decode(field: bytes) -> str:
    """Decode a `field`. The standard asks for ASCII, but exporters use UTF-8 or the code page of Windows."""
    field = field.replace(b"\0", b" ")
    try:
        return field.decode("utf-8").strip()
    except UnicodeDecodeError:
        return field.decode("cp1252", "replace").strip()


def looks_like_edf(head: bytes) -> bool:
    """Tell whether `head`, a file's first 256 bytes, is an EDF or BDF header: by its version, or else by its sizes."""
    if head[1:8] == b"BIOSEMI" or (len(head) >= 8 and head[:8].strip(b" \0") == b"0" and b"\n" not in head[:88]):
        return True
    signals = _number(head[252:256])
    return signals >= 1 and _number(head[184:192]) == PAGE * (signals + 1)


def _number(field: bytes) -> float:
    """Read a numeric field, with a decimal point or comma and any padding. It is NaN if it cannot be read."""
    try:
        value = float(field.replace(b",", b".").translate(None, PADDING))
    except ValueError:
        return math.nan
    return value if abs(value) < LARGEST_NUMBER else math.nan


def _unit(field: bytes) -> str:
    """Decode a unit, whose micro sign may be in any of several code pages."""
    return "µV" if field.strip(b" \0") in (sign + b"V" for sign in MICRO_SIGNS) else decode(field)


def _start(main: bytes) -> datetime | None:
    """Read the start from the main header, or return None if it is impossible."""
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
    """Make the error for a header that cannot be repaired."""
    return ReplayError(f"{path.name} cannot be read: {what}. Copy or export the recording again.")


def _signals(path: Path, pages: bytes, sample_bytes: int) -> list[SignalHeader]:
    """Read the headers of the signals."""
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
    """Read the length of a record, and check the rates that it gives."""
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
    """Read a file's header, and check it against the size of the file.

    Parameters
    ----------
    path : Path
        An EDF or BDF file.

    Returns
    -------
    Header

    Raises
    ------
    ReplayError
        If the header cannot be repaired, or is past a limit.
    """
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
        if rest or claimed != records:  # Nothing then shows where the records begin.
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
