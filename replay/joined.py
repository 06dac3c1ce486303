"""A night that lies in several recordings, one after another."""

import math
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from itertools import pairwise

import numpy as np

from replay.recording import (
    DAY,
    MAX_DURATION,
    MAX_GAP,
    Annotation,
    Recording,
    ReplayError,
    Samples,
    Signal,
    check_gaps,
    missing_note,
)

SLACK = 1.0  # s. Headers give the start to the second, so parts that are less far apart follow one another.
EXACT_SLACK = 0.05  # s, the same for a gap between parts whose starts have fractions of a second
CLOCK_DRIFT = 3e-4  # How much faster an amplifier's clock may run than the computer's. Crystals differ by up to 1e-4.
RATE_TOLERANCE = 0.005  # the share by which the measured rates of one amplifier may differ
HOUR = 3600.0  # s


class JoinedRecording(Recording):
    """The parts of one night, each placed by its start time. What lies between two parts is missing.

    Parameters
    ----------
    parts : sequence of Recording
        In any order. They need start times and the same channels, and may overlap only by the drift of a clock.

    Attributes
    ----------
    parts : list of Recording
        The parts in order of time.

    Examples
    --------
    >>> from replay import JoinedRecording, open_recording
    >>> evening, morning = open_recording("night.edf"), open_recording("night.edf")
    >>> from datetime import datetime
    >>> evening.start, morning.start = datetime(2026, 1, 5, 23, 30), datetime(2026, 1, 6, 0, 0)
    >>> JoinedRecording([morning, evening]).notes
    ('600 s are missing between the parts, in 1 gap',)
    """

    def __init__(self, parts: Sequence[Recording]) -> None:
        if not parts:
            raise ReplayError("There is nothing to join. Give the recordings of one night.")
        is_absolute = all(part.utc_offset is not None for part in parts)
        self.parts = sorted(parts, key=lambda part: _start_of(part, is_absolute))
        first = self.parts[0]
        self.name = first.name if len(parts) == 1 else f"{first.name} and {len(parts) - 1} more"
        self.signals, self.start, self.utc_offset = first.signals, first.start, first.utc_offset
        self.beside = first.beside
        self.assumed = "; ".join(dict.fromkeys(part.assumed for part in parts if part.assumed))
        self._columns = [_columns(first, part) for part in self.parts]

        notes = list(dict.fromkeys(f"{part.name}: {note}" for part in self.parts for note in part.notes))
        self._onsets, self.duration = [0.0], first.duration
        gaps, by_the_clock = [], 0.0
        for before, after in pairwise(self.parts):
            interval = (_start_of(after, is_absolute) - _start_of(before, is_absolute)).total_seconds()
            if not is_absolute and (step := _change_of_clocks(before, after, interval)):
                interval -= step
                notes.append(
                    f"this computer's time zone has a change of the clocks before {after.name}, as allowed for"
                )
            _check_gap(before, after, interval - before.duration)
            by_the_clock += interval
            has_fractions = any(_start_of(part, is_absolute).microsecond for part in (first, after))
            if by_the_clock - self.duration >= (EXACT_SLACK if has_fractions else SLACK) - 1e-6:
                gaps.append(by_the_clock - self.duration)
                self.duration = by_the_clock
            self._onsets.append(self.duration)
            self.duration += after.duration

        if self.duration > MAX_DURATION:
            raise ReplayError(f"Joined, the files last over {MAX_DURATION / DAY:g} days, the limit. Join fewer.")
        if gaps:
            fastest = max((signal.rate for signal in self.signals), default=1.0)
            check_gaps(self.name, sum(gaps), self.duration - sum(gaps), fastest)
            notes.append(missing_note(f"{sum(gaps):g}", len(gaps), "between the parts, "))
        self.notes = tuple(notes)

    def read(self, channels: Sequence[int], first: int, last: int) -> Samples:
        """Read samples from whichever parts have them. See `Recording.read`."""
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
        """Return the annotations of all parts, counted from the start of the first."""
        placed = zip(self._onsets, self.parts, strict=True)
        return [replace(mark, onset=onset + mark.onset) for onset, part in placed for mark in part.annotations()]


def _start_of(part: Recording, is_absolute: bool) -> datetime:
    """Return a part's start: with its offset from UTC if all parts have one, or else in local time."""
    start = part.zoned_start if is_absolute else part.start
    if start is None:
        raise ReplayError(f"{part.name} has no start time, so it cannot be placed. Score the parts one by one.")
    return start


def _greatest_overlap(before: Recording) -> float:
    """Return the seconds by which the next part may seem to start before this one has ended."""
    drift = CLOCK_DRIFT * before.duration
    return SLACK + drift if drift >= EXACT_SLACK else SLACK - 1e-6


def _change_of_clocks(before: Recording, after: Recording, interval: float) -> float:
    """Return the seconds by which this computer's time zone put the clocks forward between two local starts."""
    tolerance = _greatest_overlap(before)
    if abs(interval - before.duration) <= tolerance:  # They meet, so the recorder's clock did not change.
        return 0.0
    with suppress(OverflowError, OSError, ValueError):
        first, second = _start_of(before, False), _start_of(after, False)
        for first_fold, second_fold in ((0, 0), (0, 1), (1, 1)):  # In autumn, one hour comes twice.
            elapsed = second.replace(fold=second_fold).timestamp() - first.replace(fold=first_fold).timestamp()
            if elapsed - before.duration >= -tolerance:
                return round(interval - elapsed)
    return 0.0


def _check_gap(before: Recording, after: Recording, gap: float) -> None:
    """Refuse two parts that overlap, or that lie too far apart."""
    if gap < -_greatest_overlap(before):
        remedy = "Give each part once, and only the parts of one night."
        if abs(gap + HOUR) < 60:
            remedy = "If the clocks were put back that night, set TZ to the lab's time zone, as in TZ=Europe/Berlin."
        raise ReplayError(f"{after.name} starts {-gap:g} s before {before.name} ends, so they overlap. {remedy}")
    if gap > MAX_GAP:
        raise ReplayError(
            f"{after.name} starts {gap / DAY:,.1f} days after {before.name} ends; the limit is {MAX_GAP / DAY:g}. "
            "Give only the parts of one night."
        )


def _columns(first: Recording, part: Recording) -> list[int]:
    """Find where `part` has each channel of `first`, or refuse it if the channels differ."""
    theirs = {signal.label: column for column, signal in enumerate(part.signals)}
    differences = [f"only one has {label}" for label in sorted(theirs.keys() ^ {each.label for each in first.signals})]
    if not differences:
        for one in first.signals:
            other = part.signals[theirs[one.label]]
            if not _alike(one, other):
                differences.append(
                    f"{one.label} has {one.rate:g} Hz and {one.unit!r} in one, "
                    f"{other.rate:g} Hz and {other.unit!r} in the other"
                )
    if differences:
        raise ReplayError(
            f"The leads of {first.name} and {part.name} differ: {'; '.join(differences[:3])}. "
            "Score the parts one by one, or export them alike."
        )
    return [theirs[signal.label] for signal in first.signals]


def _alike(one: Signal, other: Signal) -> bool:
    """Tell whether two channels have the same unit, however it is spelled, and nearly the same rate."""
    units = {unicodedata.normalize("NFKC", each.unit).lower().replace("\u03bc", "u") for each in (one, other)}
    return len(units) == 1 and math.isclose(one.rate, other.rate, rel_tol=RATE_TOLERANCE)
