"""The text files of the OpenBCI GUI.

Up to version 4 the columns have no names: a counter, the channels and some sensors, then (from version 2) the time of
day, then (from 4) Unix time in milliseconds. Version 5 and later name them, and give Unix time in seconds.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

from replay.recording import DAY, Recording, ReplayError, Signal, unique
from replay.text.table import CLOCK, Layout, Table, local_time, rate_of, tick_of, value_of

TITLE = r"\W*%\W*(openbci raw e[ex]g data|obci (sd convert|data log))"
CHANNEL = r"e[ex]g[ _]?channel[ _]?\d+"
NOT_SIGNALS = r"|sample.?index|other.*|not.?used.*|time.?stamp.*|marker.*|unnamed.*"
WIDTHS = (16, 8, 4)  # channels of a Cyton with a Daisy, a Cyton and a Ganglion
CYTON_RATE = 250.0  # Hz


def looks_like_openbci(lines: Sequence[str]) -> bool:
    """Whether a file's first lines have the GUI's title or, where someone has cut that off, its names of columns."""
    return any(re.match(TITLE, line, re.I) or re.search(rf"sample.?index\b.*\b{CHANNEL}", line, re.I) for line in lines)


def open_openbci(path: Path) -> Recording:
    """The channels in microvolts, and the sensors that the file names."""
    from replay.text.recording import TextRecording

    table = Table(path)
    names = table.names(CHANNEL) or _implied_names(table)

    def columns(pattern: str) -> list[int]:
        return [column for column, name in enumerate(names) if re.fullmatch(pattern, name, re.IGNORECASE)]

    channels = [c for c in range(len(names)) if c not in columns(NOT_SIGNALS) and len(table.trial(c))]
    if not set(channels) & set(columns(CHANNEL)):
        raise ReplayError(f"The rows of {path.name} do not fit the lines above them. Give the file as it was recorded.")
    first = table.rows[0]
    clock = next((c for c in columns("time.?stamp.*") if c < len(first) and CLOCK.search(first[c])), None)
    # A spreadsheet may have rounded either kind of time until it stands still.
    unix = next((c for c in columns("time.?stamp") if c != clock and rate_of(table.trial(c))), None)
    stamp = unix if unix is not None else clock if clock is not None and rate_of(table.trial(clock)) else None
    tick = 1.0 if unix is None else tick_of(table.trial(unix))

    shown = 0 if stamp is None else round(rate_of(table.trial(stamp) * tick))
    rate = _stated(table, "sample rate") or float(shown) or CYTON_RATE
    signals = [
        Signal(label, "uV", rate, "EEG") if column in columns(CHANNEL) else Signal(_short(label), "", rate, "misc")
        for column, label in zip(channels, unique(names[column] for column in channels), strict=True)
    ]
    began = None if unix is None else float(table.trial(unix)[0] * tick)
    start = _start(path, began, "" if clock is None else first[clock])
    return TextRecording(table, Layout(channels, stamp, columns("marker.*")), signals, start, tick)


def _short(label: str) -> str:
    """So that the sensors can still be told apart in the 16 characters of an EDF label."""
    return re.sub("(?i) channel", "", label)


def _stated(table: Table, what: str) -> float:
    found = re.search(rf"{what}\W*=\W*(\d+)([.,]\d+)?", "\n".join(table.above), re.IGNORECASE)
    return value_of(found[1] + (found[2] or "")) if found else 0.0


def _implied_names(table: Table) -> list[str]:
    row = table.rows[0]
    numbers = next((column for column, cell in enumerate(row) if ":" in cell), len(row))
    count = int(_stated(table, "number of channels")) or next((each for each in WIDTHS if each < numbers), numbers - 1)
    channels = [f"EXG Channel {index}" for index in range(min(count, numbers - 1))]
    return ["Sample Index", *channels, *["Other"] * (numbers - 1 - len(channels)), "Timestamp (Formatted)", "Timestamp"]


def _start(path: Path, unix: float | None, formatted: str) -> datetime | None:
    """By the clock of the computer that recorded, which may have stood in another time zone than this one."""
    near = None if unix is None else local_time(unix)
    if not CLOCK.search(formatted):
        return near
    with suppress(ValueError):
        return datetime.fromisoformat(formatted).replace(tzinfo=None)
    with suppress(ValueError):
        if near is None and (named := re.search(r"\d{4}-\d\d-\d\d_\d\d-\d\d-\d\d", path.name)):
            near = datetime.strptime(named[0], "%Y-%m-%d_%H-%M-%S")
    if near is None:
        return None
    midnight = datetime(near.year, near.month, near.day)
    days = round(((near - midnight).total_seconds() - value_of(formatted)) / DAY)
    return midnight + timedelta(days, value_of(formatted))
