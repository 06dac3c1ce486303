"""The files of BrainFlow's `DataFilter.write_file` and its `file://` streamer, which the OpenBCI GUI saves too.

They have no header. A row is a package counter, the channels, any sensors, Unix time and a marker. Neither the board
nor its rate is named, so both are told from the number of columns and from the timestamps.
"""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from replay.recording import Recording, Signal
from replay.text.lines import cells, separator_of
from replay.text.table import ROW, UNIX, Layout, Table, local_time, nominal_rate, stalled_stamps, value_of

FEWEST_COLUMNS = 4
USUAL_RATES = (125.0, 200.0, 250.0, 256.0, 500.0, 512.0, 1000.0, 1600.0, 2000.0, 4096.0, 16000.0)  # Hz


class BoardLayout(NamedTuple):
    """Where the boards with a certain number of columns have their EEG.

    Attributes
    ----------
    channels : range
        The columns of the EEG.
    rates : tuple of float
        The rates of these boards, in Hz.
    labels : dict of float to str
        The sites, by rate, if only one headset with fixed electrodes has this layout and rate.
    """

    channels: range
    rates: tuple[float, ...]
    labels: dict[float, str] | None = None


MUSE = {256.0: "TP9 AF7 AF8 TP10"}
# By the number of columns, as BrainFlow's `get_board_descr` gives them. For any other, all columns count as EEG.
BOARDS = {
    7: BoardLayout(range(1, 5), (250.0, 256.0), MUSE | {250.0: "A2 A1 C4 C3"}),  # Muse 2016, Enophone
    8: BoardLayout(range(1, 5), (250.0, 256.0), MUSE),  # Muse 2 and S, BrainBit, Explore
    11: BoardLayout(range(1, 9), (250.0, 256.0), MUSE),  # Muse S Athena, PiEEG
    12: BoardLayout(range(1, 9), (250.0, 256.0), {256.0: "CP3 C3 F5 PO3 PO4 F6 C4 CP4"}),  # Crown, Notion, BrainBit
    13: BoardLayout(range(1, 9), (125.0, 500.0)),  # Knight, BioListener
    14: BoardLayout(range(1, 9), (512.0, 2000.0)),  # ANT Neuro
    15: BoardLayout(range(1, 5), (200.0,)),  # Ganglion
    19: BoardLayout(range(8), (250.0,), {250.0: "Fz C3 Cz C4 Pz PO7 Oz PO8"}),  # Unicorn
    24: BoardLayout(range(1, 9), (250.0, 1000.0)),  # Cyton
    25: BoardLayout(range(1, 9), (250.0, 1600.0)),  # Ganglion with WiFi, NTL
    29: BoardLayout(range(9, 25), (250.0,)),  # Galea
    32: BoardLayout(range(1, 17), (125.0, 250.0, 1000.0)),  # Cyton with Daisy, the synthetic board
}


def looks_like_brainflow(lines: Sequence[str]) -> bool:
    """Tell whether a file's first `lines` are rows of numbers that end in Unix time, at a rate of a signal."""
    numeric = [line for line in lines[:-1] if ROW.match(line)]
    if len(numeric) < 2 or 2 * len(numeric) < len(lines) - 4:
        return False
    separator = separator_of(numeric)
    rows = [cells(line, separator) for line in numeric]
    column = _stamp_column(rows[-1])
    if column is None:
        return False
    stamps = np.array([value_of(row[column]) for row in rows if column < len(row)])
    stamps = stamps[stamps > UNIX[0]]
    return len(stamps) > 1 and bool(np.median(np.diff(stamps)) < 0.1)


def _stamp_column(row: Sequence[str]) -> int | None:
    """Find the Unix time, which is the last or the last but one of a row's numbers."""
    values = [value_of(cell) for cell in row]
    while values and math.isnan(values[-1]):  # a spreadsheet's empty columns, or somebody's notes
        values.pop()
    if len(values) < FEWEST_COLUMNS or any(map(math.isnan, values[1:4])):
        return None
    return next((column for column in (len(values) - 2, len(values) - 1) if UNIX[0] < values[column] < UNIX[1]), None)


def open_brainflow(path: Path) -> Recording:
    """Open the BrainFlow file at `path`. Its EEG is in microvolts, and its other sensors are left out."""
    from replay.text.recording import TextRecording

    table = Table(path)
    row = next((row for row in table.rows if _stamp_column(row) is not None), None)
    stamp = _stamp_column(row) if row else None
    if row is None or stamp is None:
        raise stalled_stamps(path)
    # pandas adds a column of row numbers, and a row of column numbers that starts with an empty cell.
    skipped = 1 if not table.rows[0][0] else 0
    has_marker = stamp + 1 < len(row) and not math.isnan(value_of(row[stamp + 1]))
    board = BOARDS.get(stamp + 2 - skipped, BoardLayout(range(1, stamp - skipped), USUAL_RATES))
    layout = Layout([column + skipped for column in board.channels], stamp, [stamp + 1] if has_marker else [])

    stamps = table.first_stamps(layout)
    stamps = stamps[stamps > UNIX[0]]
    rate = nominal_rate(stamps, board.rates)
    if rate not in board.rates:  # The board was set to another rate than its default.
        rate = nominal_rate(stamps, USUAL_RATES)
    if rate < 1 or not np.any(stamps % 1):
        raise stalled_stamps(path)
    labels = (board.labels or {}).get(rate, "").split() or [f"EXG Channel {n}" for n in range(len(board.channels))]
    layout = Layout(layout.channels[: len(labels)], stamp, layout.markers)
    return TextRecording(table, layout, [Signal(label, "uV", rate, "EEG") for label in labels], local_time(stamps[0]))
