"""The text files of the OpenBCI GUI.

Up to version 4 the columns have no names: a counter, the channels and some sensors, then (from version 2) the time of
day, then (from 4) Unix time in milliseconds. Version 5 and later name them, and give Unix time in seconds.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path

from replay.recording import DAY, Recording, ReplayError, Signal, unique
from replay.text.table import CLOCK, Layout, Table, columns_like, local_time, rate_of, tick_of, value_of

TITLE = r"\W*%\W*(openbci raw e[ex]g data|obci (sd convert|data log))"
CHANNEL = r"e[ex]g[ _]?channel[ _]?\d+"
NOT_SIGNALS = r"|sample.?index|other.*|not.?used.*|time.?stamp.*|marker.*|unnamed.*"
WIDTHS = (16, 8, 4)  # channels of a Cyton with a Daisy, a Cyton and a Ganglion
CYTON_RATE = 250.0  # Hz
QUARTER_HOUR = 900  # s. Every time zone is a whole number of these from UTC.


def looks_like_openbci(lines: Sequence[str]) -> bool:
    """Tell whether a file's first `lines` have the GUI's title or, if that was cut off, its names of columns."""
    return any(re.match(TITLE, line, re.I) or re.search(rf"sample.?index\b.*\b{CHANNEL}", line, re.I) for line in lines)


def open_openbci(path: Path) -> Recording:
    """Open the OpenBCI GUI's file at `path`. Its channels are in microvolts, and the sensors that it names follow."""
    from replay.text.recording import TextRecording

    table = Table(path)
    names = table.names(CHANNEL) or _implied_names(table)
    exg, not_signals = columns_like(names, CHANNEL), columns_like(names, NOT_SIGNALS)
    channels = [column for column in range(len(names)) if column not in not_signals and len(table.trial(column))]
    if not set(channels) & set(exg):
        raise ReplayError(f"The rows of {path.name} do not fit the lines above them. Give the file as it was recorded.")

    first = table.rows[0]
    clock = next((c for c in columns_like(names, "time.?stamp.*") if c < len(first) and CLOCK.search(first[c])), None)
    # A spreadsheet may have rounded either kind of time until it stands still.
    unix = next((c for c in columns_like(names, "time.?stamp") if c != clock and rate_of(table.trial(c))), None)
    stamp, tick, began = None, 1.0, None
    if unix is not None:
        stamp, tick = unix, tick_of(table.trial(unix))
        began = local_time(float(table.trial(unix)[0] * tick))
    elif clock is not None and rate_of(table.trial(clock)):
        stamp = clock

    shown = 0 if stamp is None else round(rate_of(table.trial(stamp) * tick))
    rate = _stated(table, "sample rate") or float(shown) or CYTON_RATE
    signals = [
        Signal(label, "uV", rate, "EEG") if column in exg else Signal(_short(label), "", rate, "misc")
        for column, label in zip(channels, unique(names[column] for column in channels), strict=True)
    ]
    start = _start(path, began, "" if clock is None else first[clock])
    return TextRecording(table, Layout(channels, stamp, columns_like(names, "marker.*")), signals, start, tick)


def _short(label: str) -> str:
    """Shorten a sensor's label, so that it can still be told apart in the 16 characters that EDF allows."""
    return re.sub("(?i) channel", "", label)


def _stated(table: Table, what: str) -> float:
    """Return the number that the lines above the rows give for `what`, or 0."""
    found = re.search(rf"{what}\W*=\W*(\d+)([.,]\d+)?", "\n".join(table.above), re.IGNORECASE)
    return value_of(found[1] + (found[2] or "")) if found else 0.0


def _implied_names(table: Table) -> list[str]:
    """Name the columns of a version that has no header."""
    row = table.rows[0]
    numbers = next((column for column, cell in enumerate(row) if ":" in cell), len(row))
    count = int(_stated(table, "number of channels")) or next((each for each in WIDTHS if each < numbers), numbers - 1)
    channels = [f"EXG Channel {index}" for index in range(min(count, numbers - 1))]
    return ["Sample Index", *channels, *["Other"] * (numbers - 1 - len(channels)), "Timestamp (Formatted)", "Timestamp"]


def _start(path: Path, began: datetime | None, formatted: str) -> datetime | None:
    """Return the start by the lab's clock, which may be in another time zone than this computer.

    `began` is the start by the Unix time in the first row, and `formatted` is that row's time as text.
    """
    if not CLOCK.search(formatted):
        return began
    local = _local_start(path, began, formatted)
    if local is None or began is None:
        return local
    offset = (local - began.astimezone(UTC).replace(tzinfo=None)).total_seconds()
    if abs(offset) > DAY * 0.6:
        return local
    return local.replace(tzinfo=timezone(timedelta(seconds=QUARTER_HOUR * round(offset / QUARTER_HOUR))))


def _local_start(path: Path, began: datetime | None, formatted: str) -> datetime | None:
    """Read the first row's time. A time of day gets the date that is nearest to its Unix time or the file's name."""
    with suppress(ValueError):
        return datetime.fromisoformat(formatted).replace(tzinfo=None)
    near = began.replace(tzinfo=None) if began else None
    with suppress(ValueError):
        if near is None and (named := re.search(r"\d{4}-\d\d-\d\d_\d\d-\d\d-\d\d", path.name)):
            near = datetime.strptime(named[0], "%Y-%m-%d_%H-%M-%S")
    if near is None:
        return None
    midnight = datetime(near.year, near.month, near.day)
    days = round(((near - midnight).total_seconds() - value_of(formatted)) / DAY)
    return midnight + timedelta(days, value_of(formatted))
