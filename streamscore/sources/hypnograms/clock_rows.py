"""Put a hypnogram's times of day on one axis that runs on through midnight."""

from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise

from streamscore.core.spans import DAY, SLACK, Mark
from streamscore.sources.hypnograms.clock_changes import Jump, Step
from streamscore.sources.hypnograms.lengths import marks_of, stage_positions
from streamscore.sources.hypnograms.scoring import Entry, Scoring
from streamscore.sources.hypnograms.times import HOUR, Time

LONGEST_DATED_STEP = 7 * DAY  # between two rows. A longer one comes from swapping day and month.
EARLIEST_EVENING = 7 * HOUR  # On a 12-hour clock, a night that starts at this time or later starts before midnight.


class ClockRows:
    """The entries of a file that gives times of day, in order.

    Each entry has two positions among the file's times: twice its index for its start, and one more for its end.

    Parameters
    ----------
    scoring : Scoring
        What the file says.
    recording_start : datetime or None
        It tells morning from evening on a 12-hour clock.

    Attributes
    ----------
    first : Time
        The clock time of the first stage.
    first_onset, last_time : float
        When the first stage starts, and the latest time that any row has, in seconds on the axis.
    """

    def __init__(self, scoring: Scoring, recording_start: datetime | None) -> None:
        self._scoring = scoring
        entries = scoring.entries
        period = DAY / 2 if _is_12_hour_clock([entry.start for entry in entries]) else DAY
        starts = _unrolled([entry.start for entry in entries], period)
        if period < DAY and _is_afternoon(entries[0].start.seconds, recording_start):
            starts = [start + period for start in starts]

        order = _in_order(starts, stage_positions(scoring, entries))
        self._entries = [_on_axis(entries[index], starts[index], period) for index in order]
        self._stages = stage_positions(scoring, self._entries)
        self.first_onset = self._entries[self._stages[0]].start.seconds
        self.last_time = max((entry.end or entry.start).seconds for entry in self._entries)
        self.first = entries[order[self._stages[0]]].start
        if period < DAY:
            self.first = self.first._replace(seconds=self.first_onset % DAY, dates=())

    def time_at(self, position: int) -> float:
        """Return the time at a `position`, in seconds on the axis."""
        entry = self._entries[position // 2]
        return entry.end.seconds if position % 2 and entry.end else entry.start.seconds

    def marks(self, jump: Jump | None = None) -> list[Mark]:
        """Return the entries with their times in seconds on the axis, with any `jump` of the clocks taken out."""
        if jump is None:
            return marks_of(self._scoring, self._entries)

        def corrected(time: Time, position: int) -> Time:
            return Time(time.seconds - jump.step) if position >= jump.position else time

        entries = [
            each._replace(start=corrected(each.start, 2 * index), end=each.end and corrected(each.end, 2 * index + 1))
            for index, each in enumerate(self._entries)
        ]
        return marks_of(self._scoring, entries)

    def steps(self) -> list[Step]:
        """List the steps from each time of a stage to the next."""
        stages = [(2 * index, self._entries[index]) for index in self._stages]
        spacing = self._spacing([entry for _, entry in stages])
        steps = []
        for (position, entry), following in zip(stages, [*stages[1:], None], strict=True):
            start, length = entry.start.seconds, entry.length or spacing
            last, expected = start, None if length is None else start + length
            if entry.end is not None:
                steps.append(Step(position + 1, start, entry.end.seconds, expected))
                last = expected = entry.end.seconds
            if following is not None:
                steps.append(Step(following[0], last, following[1].start.seconds, expected))
        return steps

    def _spacing(self, stages: Sequence[Entry]) -> float | None:
        """Return the length of an epoch if the file has a row for each, as shown by rows that repeat a stage."""
        seconds = self._scoring.epoch_seconds
        repeats = sum(
            one.label == after.label and abs(after.start.seconds - one.start.seconds - seconds) < SLACK
            for one, after in pairwise(stages)
        )
        return seconds if 3 * repeats > len(stages) else None


def _is_12_hour_clock(times: Sequence[Time]) -> bool:
    """Tell whether times without AM or PM go on from twelve to one."""
    if not all(time.may_lack_half for time in times):
        return False
    drops = [(one.seconds, after.seconds) for one, after in pairwise(times) if after.seconds < one.seconds - 6 * HOUR]
    return len(drops) == 1 and drops[0][0] >= 10 * HOUR


def _is_afternoon(seconds: float, recording_start: datetime | None) -> bool:
    """Tell whether twelve hours have to be added to the first time of a 12-hour clock."""
    if recording_start is None:
        return seconds >= EARLIEST_EVENING
    after_start = (seconds - Time.of(recording_start).seconds + 3 * HOUR) % DAY
    return after_start >= DAY / 2


def _unrolled(times: Sequence[Time], period: float) -> list[float]:
    """Count each time from the midnight before the first. With offsets from UTC, all are on the clock of the first."""
    unrolled = [times[0].seconds]
    for one, after in pairwise(times):
        step = _difference(one, after)
        # Dates are spelled in too many ways to trust them, so they only serve to lengthen a step past half a day.
        by_dates = [(later - earlier).days * DAY + step for earlier in one.dates for later in after.dates]
        plausible = [each for each in by_dates if 0 <= each <= LONGEST_DATED_STEP]
        if plausible and one.dates != after.dates and period == DAY:
            unrolled.append(unrolled[-1] + min(plausible))
        else:
            unrolled.append(unrolled[-1] + (step + period / 2) % period - period / 2)
    return [round(time, 6) for time in unrolled]


def _difference(one: Time, other: Time) -> float:
    """Return the seconds from one time of day to another on the same date."""
    if one.utc_offset is None or other.utc_offset is None:
        return other.seconds - one.seconds
    return (other.seconds - other.utc_offset) - (one.seconds - one.utc_offset)


def _in_order(starts: Sequence[float], stages: Sequence[int]) -> list[int]:
    """Order the indices of the entries by time. A single step back is kept, since the clocks may have been put back."""
    indices = list(range(len(starts)))
    back = sum(starts[after] < starts[one] for one, after in pairwise(stages))
    forward = sum(starts[after] > starts[one] for one, after in pairwise(stages))
    if back > forward and forward <= 1:
        return indices[::-1]
    rotates = back == 1 and starts[stages[-1]] < starts[stages[0]] - HOUR
    return sorted(indices, key=starts.__getitem__) if back > 1 or rotates else indices


def _on_axis(entry: Entry, start: float, period: float) -> Entry:
    """Give an entry its `start` on the axis, and the end that goes with it."""
    if entry.end is None:
        return entry._replace(start=Time(start))
    # An end may lie up to an hour before its start, if the clocks were put back in between.
    length = (_difference(entry.start, entry.end) + HOUR) % period - HOUR
    return entry._replace(start=Time(start), end=Time(round(start + length, 6)))
