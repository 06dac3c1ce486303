"""Read a time from a cell, as far as the cell alone can say what it means."""

import math
import re
from contextlib import suppress
from datetime import UTC, date, datetime
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from streamscore.core.spans import DAY
from streamscore.sources.text import number

HOUR = 3600.0  # s
LONGEST_CELL = 80  # characters. No time is longer, and the patterns need not search a page of text.
UNIX_TIMES = (9e8, 4e9)  # s. A number in this range is the time since 1970, between 1998 and 2096.
MNE_UNDATED = date(1970, 1, 1)  # MNE adds this date to the seconds of annotations that have none.
# Spreadsheets and pandas add these dates to a time that has none.
PLACEHOLDER_DATES = (date(1899, 12, 30), date(1899, 12, 31), date(1900, 1, 1))
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

_FRACTION = r"(?:[.,]\d+|:\d{3})?"
_WITH_COLONS = re.compile(rf"(?<![\d.:])(\d{{1,4}}):(\d\d)(?:[.,]\d+|:(\d\d{_FRACTION}))?(?![\d:])")
_WITH_DOTS = re.compile(rf"(?<![\d.:])(\d\d?)\.(\d\d)\.(\d\d{_FRACTION})(?![\d.:])")
_AFTER_THE_TIME = re.compile(r"\s*(?:([ap])\.?\s?m\b\.?)?\s*(z\b|utc|gmt)?\s*(?:([+-])(\d\d?):?(\d\d)?$)?")
_ELAPSED_PREFIX = re.compile(r"(?:0\+|\+|(-?\d+)\s*(?:days?|d\b),?\s*\+?)")  # Luna's, pandas's and Python's
_ISO_DURATION = re.compile(r"p(?:(\d+)d)?t(?:(\d+)h)?(?:(\d+)m)?(?:(\d+(?:\.\d+)?)s)?")
_WITH_UNIT = re.compile(r"(\d[\d.,]*)\s*(ms|s|secs?|seconds?|min|h)")
UNIT_SECONDS = {"ms": 0.001, "msec": 0.001, "min": 60.0, "minutes": 60.0, "h": HOUR, "hours": HOUR}


class Form(Enum):
    """What a time counts from.

    Attributes
    ----------
    ELAPSED
        The start of the recording.
    CLOCK
        Midnight.
    EITHER
        One or the other: the cell is a bare `hh:mm:ss`.
    """

    ELAPSED = auto()
    CLOCK = auto()
    EITHER = auto()


class Time(NamedTuple):
    """A time as a file gives it.

    Attributes
    ----------
    seconds : float
        From the start of the recording or from midnight.
    form : Form
        Which of the two.
    dates : tuple of date
        The date in each order of day and month that is possible. Empty if there is none.
    utc_offset : float or None
        The seconds by which the clock is ahead of UTC, if the file says.
    has_two_parts : bool
        Whether it is written like `23:50`. It is then taken for hours and minutes, but may be minutes and seconds.
    may_lack_half : bool
        Whether it could be on a 12-hour clock: its hour is 1 to 12, with no AM or PM.
    """

    seconds: float
    form: Form = Form.ELAPSED
    dates: tuple[date, ...] = ()
    utc_offset: float | None = None
    has_two_parts: bool = False
    may_lack_half: bool = False

    @classmethod
    def of(cls, moment: datetime) -> "Time":
        """Make the clock time of `moment`."""
        midnight = moment.replace(hour=0, minute=0, second=0, microsecond=0)
        offset = moment.utcoffset()
        seconds = (moment - midnight).total_seconds()
        return cls(seconds, Form.CLOCK, (moment.date(),), None if offset is None else offset.total_seconds())

    def taken_as(self, form: Form) -> "Time":
        """Return the time in this `form`, unless the cell itself has settled that."""
        return self._replace(form=form) if self.form is Form.EITHER else self


def parse_time(cell: str, unit: float = 1.0, grouping: str = "") -> Time | None:
    """Read a number of seconds, an elapsed time or a time of day, with or without a date and an offset from UTC.

    Parameters
    ----------
    cell : str
        The text, such as `90`, `0 days 00:01:30`, `11:50:00 PM` or `2026-03-29T03:00:00+02:00`.
    unit : float
        The seconds in the unit of a bare number.
    grouping : str
        The mark that separates thousands in a bare number, if the column has one.

    Returns
    -------
    Time or None
        None if the text is no time.
    """
    if len(cell) > LONGEST_CELL:
        return None
    text = cell.lower().strip("[]' ")
    with suppress(ValueError):
        if ":" not in text:
            return _from_number(number(text, grouping), unit)
    with suppress(ValueError):
        if found := _WITH_UNIT.fullmatch(text):
            return _from_number(number(found[1], grouping), UNIT_SECONDS.get(found[2], 1.0))
    if (found := _ISO_DURATION.fullmatch(text)) and any(found.groups()):
        return Time(sum(float(part or 0) * size for part, size in zip(found.groups(), (DAY, HOUR, 60, 1), strict=True)))
    # A dotted date looks like a dotted time, and stands before it.
    found = _WITH_COLONS.search(text) or next(reversed(list(_WITH_DOTS.finditer(text))), None)
    return _from_parts(text, found) if found else None


def _from_number(value: float, unit: float) -> Time | None:
    """Read a number as elapsed time, or as Unix time in seconds or thousandths if it is that large."""
    if not math.isfinite(value):
        return None
    for unix_time in (value * unit, value / 1000):
        if UNIX_TIMES[0] < unix_time < UNIX_TIMES[1]:
            return Time.of(datetime.fromtimestamp(unix_time, UTC))
    return Time(value * unit)


def _from_parts(text: str, found: re.Match[str]) -> Time | None:
    """Read the time that was `found` in `text`, together with what stands before and after it."""
    hours, minutes = int(found[1]), int(found[2])
    seconds = number((found[3] or "0").replace(":", "."))
    if minutes > 59 or seconds >= 61:
        return None
    if found[3] is None and re.search("[.,]", found[0]):  # Only seconds have a fraction, as in 12:30.5.
        return Time(60 * hours + number(found[0].partition(":")[2]))
    time = Time(hours * HOUR + 60 * minutes + seconds, Form.EITHER, has_two_parts=found[3] is None)
    before, after = text[: found.start()].strip(), text[found.end() :]
    if elapsed := _ELAPSED_PREFIX.fullmatch(before):
        return time._replace(seconds=time.seconds + DAY * int(elapsed[1] or 0), form=Form.ELAPSED)
    if before == "-":
        return time._replace(seconds=-time.seconds, form=Form.ELAPSED)

    suffix = _AFTER_THE_TIME.match(after)
    half, zone, sign, offset_hours, offset_minutes = suffix.groups() if suffix else (None,) * 5
    if half and hours <= 12:
        afternoon = 12 * HOUR if half == "p" else 0.0
        time = time._replace(seconds=time.seconds % (12 * HOUR) + afternoon, form=Form.CLOCK)
    # After hours and minutes alone, `-00:30` is the end of a range.
    if sign and (zone or sign == "+" or before or not time.has_two_parts):
        offset = int(offset_hours or 0) * HOUR + 60 * int(offset_minutes or 0)
        time = time._replace(form=Form.CLOCK, utc_offset=offset if sign == "+" else -offset)
    elif zone:
        time = time._replace(form=Form.CLOCK, utc_offset=0.0)

    dates = dates_in(before) or dates_in(after)
    if dates and 0 <= (dates[0] - MNE_UNDATED).days <= 100:
        return Time(time.seconds + DAY * (dates[0] - MNE_UNDATED).days)
    if dates and dates[0] not in PLACEHOLDER_DATES:
        time = time._replace(form=Form.CLOCK, dates=dates)
    return time._replace(may_lack_half=not half and 1 <= hours <= 12 and time.utc_offset is None)


@lru_cache(maxsize=1024)
def dates_in(text: str) -> tuple[date, ...]:
    """Return the date in lower-case `text`: twice, if its day and month can be swapped, with the day first."""
    for month, name in enumerate(MONTHS, 1):
        if re.search(rf"\b{name}", text) and len(numbers := re.findall(r"\d+", text)) == 2:
            day, year = numbers if len(numbers[0]) <= 2 else numbers[::-1]
            return _valid_dates((year, str(month), day))
    found = re.search(r"(?<!\d)(\d{1,4})[-./] ?(\d\d?)[-./] ?(\d{1,4})(?!\d)", text)
    if not found:
        return ()
    first, second, third = found.groups()
    if len(first) == 4:
        return _valid_dates((first, second, third))
    return _valid_dates((third, second, first), (third, first, second))


def _valid_dates(*candidates: tuple[str, str, str]) -> tuple[date, ...]:
    """Keep those of the triples of year, month and day that are dates. A short year follows EDF's rule."""
    dates = []
    for year, month, day in candidates:
        century = 0 if len(year) > 2 else 1900 if int(year) >= 85 else 2000
        with suppress(ValueError, OverflowError):
            if 1800 < century + int(year) < 3000:
                dates.append(date(century + int(year), int(month), int(day)))
    return tuple(dates)


def time_of_day(seconds: float) -> str:
    """Spell `seconds` from midnight as `hh:mm:ss`."""
    minutes, second = divmod(round(seconds) % int(DAY), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"


def offset_text(seconds: float) -> str:
    """Spell an offset of `seconds` from UTC as `+01:00`."""
    return ("-" if seconds < 0 else "+") + time_of_day(abs(seconds))[:5]
