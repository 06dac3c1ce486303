"""The CSV files of muse-lsl's `record` and `record_direct`."""

import re
from collections.abc import Sequence
from pathlib import Path

from replay.recording import Recording, ReplayError, Samples, Signal, unique
from replay.text.table import Layout, Table, local_time, rate_of, tick_of

STAMP = r"time[ _]?stamps?"
ELECTRODE = r"tp9|af7|af8|tp10"  # its files of motion and of the pulse have the same layout
RATE = 256.0  # Hz. The file does not say; the first headband had other rates
RATE_TOLERANCE = 0.015  # timestamps are rounded to a millisecond, which is up to 1% of eight samples


def looks_like_muse(lines: Sequence[str]) -> bool:
    """Whether one of a file's first lines names timestamps and a Muse's electrodes."""
    return any(all(re.search(rf"(?<!\w)({name})(?!\w)", line, re.I) for name in (STAMP, ELECTRODE)) for line in lines)


def open_muse(path: Path) -> Recording:
    """The electrodes and the auxiliary input, in microvolts."""
    from replay.text.recording import TextRecording

    table = Table(path)
    names = table.names(STAMP)

    def columns(pattern: str) -> list[int]:
        return [column for column, name in enumerate(names) if re.fullmatch(pattern, name, re.IGNORECASE)]

    stamp, markers = columns(STAMP), columns(r"marker ?\d*")
    others = [column for column in columns(r"(?!unnamed|index$).+") if column not in stamp + markers]
    channels = [column for column in others if column in columns(ELECTRODE) or len(table.trial(column))]
    if not (stamp and channels and len(stamps := table.trial(stamp[0]))):
        raise ReplayError(f"The rows of {path.name} do not fit the names above them. Give the file as it was recorded.")
    tick = tick_of(stamps)
    rate = _nominal(path, stamps * tick)
    signals = [Signal(label, "uV", rate, "EEG") for label in unique(names[column] for column in channels)]
    return TextRecording(table, Layout(channels, stamp[0], markers), signals, local_time(stamps[0] * tick), tick)


def _nominal(path: Path, stamps: Samples) -> float:
    overall, between_losses = rate_of(stamps), rate_of(stamps, 8)
    if len(stamps) < 16 or any(abs(rate / RATE - 1) < RATE_TOLERANCE for rate in (overall, between_losses)):
        return RATE
    if overall < 1:
        raise ReplayError(
            f"The timestamps of {path.name} do not advance, as when a spreadsheet has rounded them. "
            "Give the file as it was recorded."
        )
    return float(round(overall))
