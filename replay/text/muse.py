"""The CSV files of muse-lsl's `record` and `record_direct`."""

import re
from collections.abc import Sequence
from pathlib import Path

from replay.recording import Recording, ReplayError, Samples, Signal, unique
from replay.text.table import Layout, Table, columns_like, local_time, rate_of, stalled_stamps, tick_of

STAMP = r"time[ _]?stamps?"
ELECTRODE = r"tp9|af7|af8|tp10"  # Its files of motion and of the pulse have the same layout, and other names.
RATE = 256.0  # Hz. The file does not say, and the first headband had other rates.
RATE_TOLERANCE = 0.015  # Timestamps are rounded to a millisecond, which is up to 1% of eight samples.
FEWEST_STAMPS = 16  # Fewer show no rate.


def looks_like_muse(lines: Sequence[str]) -> bool:
    """Tell whether one of a file's first `lines` names timestamps and a Muse's electrodes."""
    return any(all(re.search(rf"(?<!\w)({name})(?!\w)", line, re.I) for name in (STAMP, ELECTRODE)) for line in lines)


def open_muse(path: Path) -> Recording:
    """Open the muse-lsl file at `path`. Its electrodes and its auxiliary input are in microvolts."""
    from replay.text.recording import TextRecording

    table = Table(path)
    names = table.names(STAMP)
    stamp, markers = columns_like(names, STAMP), columns_like(names, r"marker ?\d*")
    electrodes = columns_like(names, ELECTRODE)
    others = [column for column in columns_like(names, r"(?!unnamed|index$).+") if column not in stamp + markers]
    channels = [column for column in others if column in electrodes or len(table.trial(column))]
    if not (stamp and channels and len(table.trial(stamp[0]))):
        raise ReplayError(f"The rows of {path.name} do not fit the names above them. Give the file as it was recorded.")
    stamps = table.trial(stamp[0])
    tick = tick_of(stamps)
    rate = _nominal_rate(path, stamps * tick)
    signals = [Signal(label, "uV", rate, "EEG") for label in unique(names[column] for column in channels)]
    return TextRecording(table, Layout(channels, stamp[0], markers), signals, local_time(stamps[0] * tick), tick)


def _nominal_rate(path: Path, stamps: Samples) -> float:
    """Return the usual rate, unless the timestamps show another both overall and between lost packets."""
    overall, between_losses = rate_of(stamps), rate_of(stamps, 8)
    if len(stamps) < FEWEST_STAMPS or any(abs(rate / RATE - 1) < RATE_TOLERANCE for rate in (overall, between_losses)):
        return RATE
    if overall < 1:
        raise stalled_stamps(path)
    return float(round(overall))
