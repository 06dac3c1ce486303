"""Time-stamped annotation lists (TALs): the annotations of EDF+, and the time of each record."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from replay.edf.header import decode
from replay.recording import Annotation

_NUMBER = rb"(?:\d{1,20}(?:[.,]\d{0,40})?|[.,]\d{1,40})(?:[eE][+-]?\d\d?)?"
_TIMING = re.compile(rb" {0,8}([+-]?%b) {0,8}(?:\x15 {0,8}([+-]?%b)? {0,8})?" % (_NUMBER, _NUMBER))

SLACK = 0.05  # s. The times of records are rounded, or read from a computer's clock, so a smaller step is no gap.


class Run(NamedTuple):
    """Records that follow one another without a gap.

    Attributes
    ----------
    onset : float
        The seconds from the file's first sample to theirs.
    record : int
        The index of the first.
    records : int
        Their number.
    """

    onset: float
    record: int
    records: int


def _seconds(text: bytes | None) -> float:
    """Read an onset or a duration. A missing one is 0."""
    return float(text.replace(b",", b".")) if text else 0.0


def record_onset(tals: bytes) -> float:
    """Return when a record with these `tals` starts, in seconds from the header's start, or NaN if it does not say."""
    timing, *texts = tals.split(b"\x14", 2)
    found = _TIMING.fullmatch(timing)
    return _seconds(found[1]) if found and texts and not texts[0].strip(b"\0") else math.nan


def annotations_in(tals: bytes, origin: float) -> Iterator[Annotation]:
    """Yield the annotations in one record's `tals`, counted from `origin`. One without a readable time is skipped."""
    for tal in filter(None, tals.rstrip(b"\0").split(b"\0")):
        first, *texts = tal.split(b"\x14")
        timing, previous = _TIMING.fullmatch(first), first
        for text in texts:
            # Some exporters leave out the zero byte between the record's time and the next list.
            if not previous and text.startswith((b"+", b"-")) and (again := _TIMING.fullmatch(text)):
                timing = again
            elif timing and text.strip():
                yield Annotation(_seconds(timing[1]) - origin, max(_seconds(timing[2]), 0.0), decode(text))
            previous = text


def find_runs(onsets: NDArray[np.float64], record_seconds: float) -> list[Run]:
    """Divide the records of an EDF+D file at its gaps.

    Parameters
    ----------
    onsets : ndarray
        The stated start of each record, in seconds. A record whose time is NaN or goes back follows the one before.
    record_seconds : float
        The length of a record.

    Returns
    -------
    list of Run
    """
    known = np.flatnonzero(np.isfinite(onsets))
    late = onsets[known] - known * record_seconds
    if len(late) > 2:  # one wrong time between two that agree is no gap
        late[1:-1] = np.median([late[:-2], late[1:-1], late[2:]], axis=0)
    starts, paused, level = [(0, 0.0)], 0.0, late[0] if len(late) else 0.0
    for record, lateness in zip(known.tolist(), late.tolist(), strict=True):
        if lateness - level > SLACK:
            paused += float(lateness - level)
            starts.append((record, paused))
            level = lateness
        elif level - lateness > max(record_seconds / 2, SLACK):  # the clock was set back
            level = lateness
    ends = [record for record, _ in starts[1:]] + [len(onsets)]
    return [
        Run(record * record_seconds + pause, record, end - record)
        for (record, pause), end in zip(starts, ends, strict=True)
    ]
