"""Find where the clocks were put forward or back among a hypnogram's times of day."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime, timedelta, tzinfo
from typing import NamedTuple

from streamscore.core.spans import DAY, SLACK
from streamscore.sources.hypnograms.time_option import zone_named
from streamscore.sources.hypnograms.times import HOUR

# One zone for each rule of daylight saving. The file may come from another country than this computer is in.
ZONES = (
    *("Europe/London", "Europe/Berlin", "Europe/Athens", "Europe/Moscow", "America/New_York", "America/Mexico_City"),
    *("America/Havana", "America/Santiago", "America/Sao_Paulo", "Australia/Sydney", "Pacific/Auckland"),
    *("Asia/Jerusalem", "Asia/Beirut", "Asia/Tehran", "Africa/Cairo"),
)
HOURS_OF_CHANGE = (23, 0, 1, 2, 3)  # Every country skips or repeats one of these hours.
LONGEST_SEARCH = 100 * DAY  # s, the longest recording
MOST_JUMPS = 12  # Each is tried as a reading of the whole file, and a few already make it ambiguous.


class ClockChange(NamedTuple):
    """A change of the clocks.

    Attributes
    ----------
    hour : float
        When the hour that is skipped or repeated begins, in seconds on the file's clock.
    step : float
        The seconds by which the clocks are put forward. It is negative in autumn.
    """

    hour: float
    step: float

    def may_lie_between(self, before: float, after: float) -> bool:
        """Tell whether the clocks could show `before` and `after` on either side of this change."""
        if self.step > 0:
            return before <= self.hour and after >= self.hour + self.step
        return before <= self.hour - self.step and after >= self.hour

    def must_lie_between(self, before: float, after: float) -> bool:
        """Tell whether `before` and `after` are on either side of this change, and neither is in its hour."""
        return before < self.hour and after >= self.hour + abs(self.step)


class Step(NamedTuple):
    """Two times that follow one another in a file.

    Attributes
    ----------
    position : int
        The place of the second among all the file's times.
    before, after : float
        The times, in seconds on the file's clock.
    expected : float or None
        What the second should be, by the row's duration or the regular spacing of the rows.
    """

    position: int
    before: float
    after: float
    expected: float | None

    @property
    def goes_back(self) -> bool:
        """Whether the second time is earlier than the first."""
        return self.after < self.before - SLACK

    def is_seamless(self, jump: float) -> bool:
        """Tell whether the second time is as expected if the clocks jumped by `jump` seconds just before it."""
        return self.expected is not None and abs(self.after - jump - self.expected) <= SLACK


class Jump(NamedTuple):
    """A place among a file's times where the clocks may have changed.

    Attributes
    ----------
    position : int
        The place of the first time after the change.
    step : float
        The seconds by which the clocks were put forward.
    is_certain : bool
        Whether the times make no sense without it.
    """

    position: int
    step: float
    is_certain: bool


def changes_on(midnight: datetime, first: float, last: float, zone: tzinfo | None) -> set[ClockChange]:
    """Find the changes of the clocks in a stretch of time.

    Parameters
    ----------
    midnight : datetime
        The local midnight from which the file's clock counts.
    first, last : float
        The stretch, in seconds from that midnight.
    zone : tzinfo or None
        The time zone. If it is unknown, a change in any of `ZONES` counts.

    Returns
    -------
    set of ClockChange
    """
    zones = [zone] if zone else list(filter(None, map(zone_named, ZONES)))
    changes = set()
    for hour in range(int(first // HOUR) - 1, int(min(last, first + LONGEST_SEARCH) // HOUR) + 1):
        with suppress(OverflowError):
            moment = midnight + timedelta(hours=hour)
            for each in zones:
                # Only a time that is skipped or repeated has two offsets: those before and after the change.
                before, after = each.utcoffset(moment), each.utcoffset(moment.replace(fold=1))
                if before is not None and after is not None and before != after:
                    changes.add(ClockChange(hour * HOUR, (after - before).total_seconds()))
    return changes


def find_jumps(steps: Sequence[Step], changes: set[ClockChange], calendar_is_sure: bool) -> list[Jump]:
    """Find the places where a file's times may jump with the clocks.

    Parameters
    ----------
    steps : sequence of Step
        The steps between the times of the file's stages.
    changes : set of ClockChange
        The changes that the calendar has in this night. It has none if the date is unknown or was made anonymous.
    calendar_is_sure : bool
        Whether the user has named the time zone, so that there can be no other change.

    Returns
    -------
    list of Jump
        One alone, if it is certain. Otherwise each that is possible.
    """
    irregular = [step for step in steps if not step.is_seamless(0)]
    jumps = {jump for step in irregular for jump in _jumps_by_calendar(step, changes)}
    if not jumps and not calendar_is_sure:
        jumps = {jump for step in irregular for jump in _jumps_by_times(step)}
    certain = [jump for jump in jumps if jump.is_certain]
    return certain if len(certain) == 1 else sorted(jumps)[:MOST_JUMPS]


def _jumps_by_calendar(step: Step, changes: set[ClockChange]) -> Iterator[Jump]:
    """Yield the jumps that the calendar's changes could cause within one step."""
    is_near_expected = step.expected is not None and abs(step.after - step.expected) < HOUR / 2
    for change in changes:
        if change.may_lie_between(step.before, step.after) and not is_near_expected:
            yield Jump(step.position, change.step, is_certain=step.goes_back or step.is_seamless(change.step))


def _jumps_by_times(step: Step) -> Iterator[Jump]:
    """Yield the jump that one step shows by itself, for a file whose date is unknown."""
    hour = step.after // HOUR * HOUR

    def may_change_at(start: float, size: float) -> bool:
        change = ClockChange(start, size)
        return start % DAY / HOUR in HOURS_OF_CHANGE and change.may_lie_between(step.before, step.after)

    if step.goes_back and may_change_at(hour, -HOUR) and step.expected is None:
        yield Jump(step.position, -HOUR, is_certain=True)
    for start in (hour, hour - HOUR, hour - 2 * HOUR, hour - 3 * HOUR):
        if step.is_seamless(-HOUR) and may_change_at(start, -HOUR):
            yield Jump(step.position, -HOUR, is_certain=True)
        if step.is_seamless(HOUR) and may_change_at(start, HOUR):
            yield Jump(step.position, HOUR, is_certain=False)  # An hour may also have been left unscored.
