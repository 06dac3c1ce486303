"""A night that lies in several recordings."""

import math
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from replay.recording import DAY, MAX_DURATION, MAX_GAP, Annotation, Recording, ReplayError, Samples, Signal

SLACK = 1.0  # s: headers give the start to the second, so parts this near follow one another
EXACT_SLACK = 0.05  # s: the same for a gap, where they give fractions
RATE_TOLERANCE = 0.005  # by which the measured rates of one amplifier may differ


class JoinedRecording(Recording):
    """The parts in any order, each placed by its start time. What lies between them is missing."""

    def __init__(self, parts: Sequence[Recording]) -> None:
        if not parts:
            raise ReplayError("There is nothing to join. Give the recordings of one night.")
        starts = sorted(((_start_of(part), part) for part in parts), key=lambda pair: pair[0])
        self.start, first = starts[0]
        self.parts = [part for _, part in starts]
        self.name = first.name if len(parts) == 1 else f"{first.name} and {len(parts) - 1} more"
        self.signals = first.signals
        self._columns = [_columns(first, part) for part in self.parts]

        self._onsets, self.duration, before, gaps = [], 0.0, first, []
        for start, part in starts:
            gap = (start - self.start).total_seconds() - self.duration
            _check_gap(before, part, gap)
            if gap >= (EXACT_SLACK if start.microsecond or self.start.microsecond else SLACK) - 1e-6:
                gaps.append(gap)
                self.duration += gap
            self._onsets.append(self.duration)
            self.duration, before = self.duration + part.duration, part
        if self.duration > MAX_DURATION:
            raise ReplayError(f"Joined, the files last over {MAX_DURATION / DAY:g} days, the limit. Join fewer.")
        self.beside, self.assumed = first.beside, "; ".join(dict.fromkeys(filter(None, (p.assumed for p in parts))))
        self.notes = tuple(dict.fromkeys(f"{part.name}: {note}" for part in self.parts for note in part.notes))
        if gaps:
            self.notes += (f"{sum(gaps):g} s are missing between the parts, in {len(gaps)} gap{'s' * (len(gaps) > 1)}",)

    def read(self, channels: Sequence[int], first: int, last: int) -> Samples:
        """Samples from whichever parts have them."""
        rate = self.signals[channels[0]].rate
        result = np.full((last - first, len(channels)), np.nan)
        for onset, part, columns in zip(self._onsets, self.parts, self._columns, strict=True):
            begins, ends = round(onset * rate), round((onset + part.duration) * rate)
            low, high = max(begins, first), min(ends, begins + part.length(rate), last)
            if low < high:
                own = [columns[channel] for channel in channels]
                result[low - first : high - first] = part._read_at(rate, own, low - begins, high - begins)
        return result

    def annotations(self) -> list[Annotation]:
        """Those of all the parts, counted from the start of the first."""
        placed = zip(self._onsets, self.parts, strict=True)
        return [replace(mark, onset=onset + mark.onset) for onset, part in placed for mark in part.annotations()]


def _start_of(part: Recording) -> datetime:
    if part.start is None:
        raise ReplayError(f"{part.name} has no start time, so it cannot be placed. Score the parts one by one.")
    return part.start


def _check_gap(before: Recording, after: Recording, gap: float) -> None:
    if gap <= -SLACK + 1e-6:
        raise ReplayError(
            f"{after.name} starts {-gap:g} s before {before.name} ends, so they overlap. "
            "Give each part once, and only the parts of one night."
        )
    if gap > MAX_GAP:
        raise ReplayError(
            f"{after.name} starts {gap / DAY:,.1f} days after {before.name} ends; the limit is {MAX_GAP / DAY:g}. "
            "Give only the parts of one night."
        )


def _columns(first: Recording, part: Recording) -> list[int]:
    """Where `part` has each channel of `first`."""
    theirs = {signal.label: column for column, signal in enumerate(part.signals)}
    odd = sorted(theirs.keys() ^ {signal.label for signal in first.signals})
    differences = [f"only one has {label}" for label in odd] or [
        f"{one.label} has {one.rate:g} Hz and {one.unit!r} in one, {other.rate:g} Hz and {other.unit!r} in the other"
        for one in first.signals
        if not _alike(one, other := part.signals[theirs[one.label]])
    ]
    if differences:
        raise ReplayError(
            f"The leads of {first.name} and {part.name} differ: {'; '.join(differences[:3])}. "
            "Score the parts one by one, or export them alike."
        )
    return [theirs[signal.label] for signal in first.signals]


def _alike(one: Signal, other: Signal) -> bool:
    units = {unicodedata.normalize("NFKC", each.unit).lower().replace("\u03bc", "u") for each in (one, other)}
    return len(units) == 1 and math.isclose(one.rate, other.rate, rel_tol=RATE_TOLERANCE)
