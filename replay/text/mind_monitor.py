"""The CSV files of Mind Monitor, the phone app for the Muse.

Each row has the local date and time, band powers, the raw signal and the sensors. A row with an event in the last
column, `Elements`, has nothing else.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from pathlib import Path

import numpy as np

from replay.recording import DAY, Recording, ReplayError, Signal, unique
from replay.text.table import Layout, Table, columns_like, nominal_rate, stalled_stamps

STAMP = r"time[ _]?stamp"
RAW = r"raw[ _](tp9|af7|af8|tp10|fp[12])"
AUXILIARY = r"aux[ _]\w+"
ROW = re.compile(r"[^a-z]*\d+(?:t\d+)?:\d\d|\W*\d+[- ][a-z]{3}.*\d:\d\d", re.IGNORECASE)  # It begins with a time.
RATES = (256.0, 220.0, 500.0)  # Hz. The last two are those of the first headband.
LOWEST_RATE = 20.0  # Hz. By default the app saves one row a second.


def looks_like_mind_monitor(lines: Sequence[str]) -> bool:
    """Tell whether one of a file's first `lines` names a timestamp and the columns that Mind Monitor has for a site."""
    return any(re.search(rf"{STAMP}.*(raw|delta)[ _]tp9|(raw|delta)[ _]tp9.*{STAMP}", line, re.I) for line in lines)


def open_mind_monitor(path: Path) -> Recording:
    """Open the Mind Monitor file at `path`. Its electrodes and its auxiliary inputs are in microvolts."""
    from replay.text.recording import TextRecording

    table = Table(path, ROW)
    names = table.names(STAMP)
    stamp, electrodes = columns_like(names, STAMP), columns_like(names, RAW)
    if not (stamp and electrodes):
        raise ReplayError(f"{path.name} has no columns of raw EEG, such as RAW_TP9. Give the file as it was recorded.")
    channels = electrodes + [column for column in columns_like(names, AUXILIARY) if len(table.trial(column))]
    layout = Layout(channels, stamp[0], has_events=True)

    stamps = np.unwrap(table.first_stamps(layout), period=DAY)
    rate = nominal_rate(stamps, RATES)
    if rate < LOWEST_RATE and len(stamps) > 1 and np.median(np.diff(stamps)) > 1 / LOWEST_RATE:
        raise ReplayError(
            f"{path.name} has a row only every {np.median(np.diff(stamps)):.2g} s, and so holds no continuous EEG. "
            "In Mind Monitor's settings, set Recording Interval to Constant."
        )
    if rate < LOWEST_RATE or not np.any(stamps % 1):
        raise stalled_stamps(path)
    labels = unique(re.sub(r"^raw[ _]", "", names[column], flags=re.IGNORECASE) for column in channels)
    signals = [Signal(label, "uV", rate, "EEG") for label in labels]
    start = _start(path, "".join(table.rows[0][stamp[0] : stamp[0] + 1]), stamps[0])
    recording = TextRecording(table, layout, signals, start)
    if start is None:
        recording.notes += ("it has no start time, since its dates are no longer spelled as year, month and day",)
    return recording


def _start(path: Path, first_cell: str, seconds: float) -> datetime | None:
    """Return the time of the first sample. If a spreadsheet has respelled the date, the file's name may have it."""
    for text in (first_cell, path.name):
        if found := re.search(r"(\d{4})[-/](\d\d?)[-/](\d\d?)", text):
            with suppress(ValueError):
                return datetime.combine(date(*map(int, found.groups())), time()) + timedelta(seconds=seconds)
    return None
