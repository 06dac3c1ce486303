"""List every way in which a hypnogram's times can be read. `placement` chooses among them."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from enum import Enum, auto
from typing import NamedTuple

from replay.edf import UNDATED
from streamscore.core.errors import StreamscoreError
from streamscore.core.spans import DAY, SLACK, Mark
from streamscore.sources.hypnograms.clock_changes import ClockChange, changes_on, find_jumps
from streamscore.sources.hypnograms.clock_rows import ClockRows
from streamscore.sources.hypnograms.lengths import marks_of
from streamscore.sources.hypnograms.scoring import Anchor, Entry, Scoring
from streamscore.sources.hypnograms.time_option import TimeOption
from streamscore.sources.hypnograms.times import HOUR, Form, Time, offset_text, time_of_day

EARLY = 3 * HOUR  # A clock time this little before the recording's start is not taken for the next day's.
NEAR_DATES = 60 * DAY  # A date this near the recording's is another night's. A farther one was made anonymous.
ZONE = "ZONE (the lab's time zone, such as Europe/Berlin)"
DATE_AND_ZONE = "start=DATE,ZONE (as in start=2026-03-29T01:50:00,Europe/Berlin)"
UTC_OFFSETS = (*range(-11, 14), -3.5, 3.5, 4.5, 5.5, 5.75, 6.5, 9.5, 10.5)  # hours, of the world's clocks


class Extent(NamedTuple):
    """When a recording was made, as far as that is known.

    Attributes
    ----------
    start : datetime or None
        The local time of its first sample. It has a time zone only if the recording knows its offset from UTC.
    duration : float or None
        Its length in seconds.
    cropped : float
        The seconds that MNE has cut from its beginning.
    """

    start: datetime | None = None
    duration: float | None = None
    cropped: float = 0.0


class Support(Enum):
    """How much speaks for a timing, apart from its fit to the recording.

    Attributes
    ----------
    STATED
        The file or its program's convention says so.
    POSSIBLE
        Nothing in the file speaks for or against it.
    REMOTE
        The file speaks against it, so it counts only if it covers the recording from the first epoch to the last.
    """

    STATED = auto()
    POSSIBLE = auto()
    REMOTE = auto()


@dataclass(frozen=True, eq=False)
class Timing:
    """One way to read a file's times.

    Attributes
    ----------
    marks : list of Mark
        The file's entries, with their times in seconds.
    shift : float
        What to add to those times, so that they count from the recording's first sample.
    description : str
        What the times are taken for, such as "the time of day".
    option : str
        The words for `--times` that choose this timing.
    support : Support
        How much speaks for it.
    is_placed : bool
        Whether the times say where in the recording the stages lie. Otherwise they have to be as long as it.
    is_by_clock : bool
        Whether the file's clock and the recording's placed it. Wake may then outlast the recording.
    warning : str
        What to tell the user if this timing is chosen.
    """

    marks: list[Mark]
    shift: float
    description: str
    option: str
    support: Support = Support.STATED
    is_placed: bool = True
    is_by_clock: bool = False
    warning: str = ""


def timings_of(scoring: Scoring, extent: Extent, option: TimeOption) -> list[Timing]:
    """List the ways in which a file's times can be read.

    Parameters
    ----------
    scoring : Scoring
        What the file says.
    extent : Extent
        When the recording was made.
    option : TimeOption
        What the user says, which rules out the other timings.

    Returns
    -------
    list of Timing
        At least one. The first is the most literal.
    """
    entries = scoring.entries
    forms = {time.form for entry in entries for time in (entry.start, entry.end) if time is not None}
    if Form.ELAPSED in forms:
        if Form.CLOCK in forms:
            entries = _all_elapsed(scoring, extent)
        return _in_seconds(scoring, entries, extent, option)

    rows = ClockRows(scoring, extent.start)
    by_clock = _by_clock(rows, extent, option)
    elapsed = Timing(rows.marks(), 0.0, "the time since the recording began", "elapsed", Support.POSSIBLE)
    elapsed_timings = [elapsed]
    if scoring.anchor and extent.start and option.form is None:
        elapsed_timings = [_at_most_possible(each) for each in _with_anchor(elapsed, scoring.anchor, extent, option)]
    if all(entry.start.has_two_parts for entry in entries):
        in_minutes = [_in_minutes_and_seconds(entry) for entry in entries]
        marks = marks_of(scoring, in_minutes)
        elapsed_timings.append(replace(elapsed, marks=marks, description="minutes and seconds since the start"))
    if option.form is Form.ELAPSED:
        return elapsed_timings
    if option.form is Form.CLOCK or option.zone or option.start or Form.CLOCK in forms:
        return by_clock
    if extent.start is None and extent.duration is None:  # There is no recording to try them on.
        is_in_minutes = rows.first.has_two_parts and all(entry.start.seconds % (HOUR / 2) == 0 for entry in entries)
        return elapsed_timings[1:] if is_in_minutes and rows.first.seconds == 0 else [*by_clock, elapsed]
    return [_at_most_possible(timing) for timing in by_clock] + elapsed_timings


def _at_most_possible(timing: Timing) -> Timing:
    """Take away the support of the file's word from a timing that has equal rivals."""
    return replace(timing, support=Support.POSSIBLE) if timing.support is Support.STATED else timing


def _in_minutes_and_seconds(entry: Entry) -> Entry:
    """Read an entry's `12:30` as minutes and seconds."""
    return entry._replace(start=Time(entry.start.seconds / 60), end=entry.end and Time(entry.end.seconds / 60))


def _all_elapsed(scoring: Scoring, extent: Extent) -> list[Entry]:
    """Turn the clock times of a file that mixes them with elapsed times, as Luna allows, into elapsed times."""
    start = extent.start
    if start is None:
        raise StreamscoreError(
            f"{scoring.name} mixes clock times with elapsed times, and the recording's start is unknown.\n"
            "Give it with --times start=23:50:00."
        )

    def elapsed(time: Time) -> Time:
        return Time(_seconds_from(start, time, 0.0)) if time.form is Form.CLOCK else time

    return [each._replace(start=elapsed(each.start), end=each.end and elapsed(each.end)) for each in scoring.entries]


def _in_seconds(scoring: Scoring, entries: Sequence[Entry], extent: Extent, option: TimeOption) -> list[Timing]:
    """List the timings of a file whose times are elapsed. They differ in the moment from which they count."""
    marks = marks_of(scoring, entries)
    description = "epochs from the start of the recording" if scoring.is_list else "seconds from the recording's start"
    from_start = Timing(marks, 0.0, description, "elapsed", is_placed=not scoring.is_list)
    anchor = scoring.anchor
    if option.form is Form.CLOCK and anchor is None and not scoring.is_list:  # seconds from midnight
        first = min(mark.onset for mark in marks)
        anchor = Anchor(Time(first % DAY, Form.CLOCK), first)
    if option.form is Form.ELAPSED:
        return [from_start]
    if anchor and extent.start:
        return _with_anchor(from_start, anchor, extent, option)
    if scoring.by_mne and extent.cropped:
        description = f"seconds from before MNE cropped {extent.cropped:g} s off the recording"
        uncropped = Timing(marks, -extent.cropped, description, "", is_by_clock=True)
        return [uncropped, _at_most_possible(from_start)]
    if scoring.skipped.with_blanks:
        warning = "Its blank lines were taken for unscored epochs, since it then has the recording's length."
        marks = marks_of(scoring, scoring.skipped.with_blanks)
        return [from_start, replace(from_start, marks=marks, support=Support.REMOTE, warning=warning)]
    return [from_start]


def _with_anchor(from_start: Timing, anchor: Anchor, extent: Extent, option: TimeOption) -> list[Timing]:
    """List the timings of elapsed times that the file ties to the clock."""
    description = f"seconds from {time_of_day(anchor.clock.seconds - anchor.onset)}"
    anchored = _anchored(replace(from_start, description=description, option="clock"), anchor, extent, option)
    if option.form is Form.CLOCK or option.start:
        return anchored
    if not anchor.is_binding:
        rounding = 60.0 if anchor.clock.has_two_parts else SLACK
        if any(abs(timing.shift) < rounding for timing in anchored):
            return [replace(from_start, is_by_clock=True)]
        if anchor.clock.form is Form.EITHER and anchor.clock.seconds == anchor.onset:  # It may be elapsed time too.
            return [*map(_at_most_possible, anchored), _at_most_possible(from_start)]
        warning = "Its clock times disagree with the recording's start, so its elapsed times were used."
        return [*anchored, replace(from_start, support=Support.POSSIBLE, warning=warning)]
    if extent.start and anchor.clock.dates and _by_date(extent.start, anchor.clock, extent.duration or 0) is None:
        # The date was made anonymous, and the time of day may have been too. Or both are those of the export.
        return [*map(_at_most_possible, anchored), _at_most_possible(from_start)]
    return anchored


def _by_clock(rows: ClockRows, extent: Extent, option: TimeOption) -> list[Timing]:
    """List the timings of a file whose rows have times of day. They differ in where the clocks changed."""
    anchor = Anchor(rows.first, rows.first_onset)
    steady = Timing(rows.marks(), 0.0, "the time of day", "clock")
    if rows.first.utc_offset is not None:  # The offsets have already taken any change of the clocks out.
        return _anchored(steady, anchor, extent, option)

    changes = _changes_around(anchor, rows.last_time, extent, option)
    jumps = find_jumps(rows.steps(), changes, calendar_is_sure=option.zone is not None)
    if not jumps:
        return _anchored(steady, anchor, extent, option)
    timings: list[Timing] = []
    zone_has_change = option.zone and any(each.must_lie_between(rows.first_onset, rows.last_time) for each in changes)
    if not (zone_has_change or (len(jumps) == 1 and jumps[0].is_certain)):
        steady = replace(steady, description="the time of day with no change of the clocks", option=ZONE)
        timings += map(_at_most_possible, _anchored(steady, anchor, extent, option))
    for jump in jumps:
        direction = "forward" if jump.step > 0 else "back"
        change = f"put {direction} before {time_of_day(rows.time_at(jump.position))}"
        changed = Timing(
            rows.marks(jump),
            0.0,
            f"the time of day with the clocks {change}",
            ZONE if changes else DATE_AND_ZONE,
            Support.POSSIBLE,
            warning=f"The clocks were {change}, and the stages were placed accordingly.",
        )
        timings += _anchored(changed, anchor, extent, option, change_is_in_rows=True)
    return timings


def _changes_around(anchor: Anchor, last_time: float, extent: Extent, option: TimeOption) -> set[ClockChange]:
    """Find the changes of the clocks near a file's times, by the recording's date and by the file's own."""
    midnights = {datetime(each.year, each.month, each.day) for each in anchor.clock.dates}
    first, last = anchor.onset, last_time
    if extent.start:
        shift = _seconds_from(extent.start, anchor.clock, extent.duration or 0)
        first, last = min(first, anchor.onset - shift), max(last, anchor.onset - shift)
        with suppress(OverflowError):
            midnights.add(extent.start.replace(tzinfo=None) + timedelta(seconds=round(shift - anchor.clock.seconds)))
    # The axis begins a day earlier than the anchor's date if a row of another event comes before midnight.
    days = timedelta(seconds=anchor.onset - anchor.clock.seconds)
    rounded = {(midnight - days + timedelta(seconds=30)).replace(second=0, microsecond=0) for midnight in midnights}
    return {change for midnight in rounded for change in changes_on(midnight, first, last, option.zone)}


def _anchored(
    timing: Timing, anchor: Anchor, extent: Extent, option: TimeOption, change_is_in_rows: bool = False
) -> list[Timing]:
    """Shift a timing by the clock. There are several ways if the recording's clock may differ from the file's."""
    start, clock, duration = extent.start, anchor.clock, extent.duration or 0
    if start is None:
        return [replace(timing, shift=-anchor.onset, is_placed=False)]
    if option.start and not option.start.dates:
        clock = clock._replace(dates=())
    warning = " ".join(filter(None, (timing.warning, _date_warning(start, clock, duration))))
    shift = _seconds_from(start, clock, duration)
    literal = replace(timing, shift=shift - anchor.onset, is_placed=True, is_by_clock=True, warning=warning)
    if clock.utc_offset is None or option.start:
        return list(_across_changes(literal, anchor, extent, option, change_is_in_rows))

    def at_offset(offset: float, support: Support) -> Timing:
        local = clock._replace(seconds=clock.seconds - (clock.utc_offset or 0) + offset)
        zone = f"UTC{offset_text(offset)}"
        description = f"{timing.description}, with the recording's clock at {zone}"
        shift = _seconds_from(start, local, duration) - anchor.onset
        return replace(literal, shift=shift, description=description, option=zone, support=support, warning="")

    if option.zone:  # A start in the hour that autumn repeats has two offsets.
        offsets = {option.zone.utcoffset(start.replace(tzinfo=None, fold=fold)) or timedelta() for fold in (0, 1)}
        return [at_offset(offset.total_seconds(), Support.POSSIBLE) for offset in sorted(offsets)]
    as_written = replace(at_offset(clock.utc_offset, Support.STATED), warning=warning)
    if (known := start.utcoffset()) is not None:
        return [at_offset(known.total_seconds(), Support.STATED), replace(as_written, support=Support.REMOTE)]

    # A file's own offset is that of the lab. But UTC is either true, or MNE's name for a clock of unknown zone.
    is_open = clock.utc_offset == 0 and abs(shift) > SLACK and extent.duration is not None
    if is_open:
        timings = [_at_most_possible(as_written)]
    else:
        timings = list(_across_changes(as_written, anchor, extent, option, change_is_in_rows=False))
    for hours in UTC_OFFSETS:
        if hours * HOUR != clock.utc_offset:
            other = at_offset(hours * HOUR, Support.POSSIBLE if is_open else Support.REMOTE)
            warning = f"Its times are at UTC{offset_text(clock.utc_offset)}, and the recording's zone is unknown."
            timings.append(replace(other, warning=f"{warning} They fit a recording at {other.option}."))
    return timings


def _across_changes(
    literal: Timing, anchor: Anchor, extent: Extent, option: TimeOption, change_is_in_rows: bool
) -> Iterator[Timing]:
    """Yield a timing, and its rivals if the clocks may have changed between the recording's start and the anchor."""
    on_the_clock = Anchor(anchor.clock, anchor.clock.seconds)
    first_row = anchor.clock.seconds
    start = first_row - (literal.shift + anchor.onset)
    steps, is_certain = set(), False
    if abs(first_row - start) > SLACK:
        for change in _changes_around(on_the_clock, first_row, extent, option):
            if change.may_lie_between(start, first_row) and not change_is_in_rows:
                steps.add(-change.step)
            if change.may_lie_between(first_row, start):
                steps.add(change.step)
            if option.zone and change.must_lie_between(*sorted((start, first_row))):
                is_certain = True
    if not steps:
        yield literal
        return
    if not is_certain:
        yield replace(_at_most_possible(literal), option=ZONE)
    for step in sorted(steps, key=math.fabs):
        yield replace(
            literal,
            shift=literal.shift + step,
            description=f"{literal.description}, after a change of the clocks since the recording's start",
            option=ZONE,
            support=Support.POSSIBLE,
            warning="The clocks changed between the recording's start and its first stage, which was allowed for.",
        )


def _by_date(start: datetime, clock: Time, duration: float) -> float | None:
    """Return the seconds from `start` to a dated time, or None if its date is not that of the recording."""
    for seconds in _distances(start, clock):
        if -DAY / 2 <= seconds < max(DAY, duration):
            return seconds
    return None


def _distances(start: datetime, clock: Time) -> list[float]:
    """Return the seconds from `start` to a time, for each date that it may have."""
    since_midnight = Time.of(start).seconds
    return [(day - start.date()).days * DAY + clock.seconds - since_midnight for day in clock.dates]


def _seconds_from(start: datetime, clock: Time, duration: float) -> float:
    """Return the seconds from `start` to a time: by its date if that is the recording's, or else by the time of day."""
    by_date = _by_date(start, clock, duration)
    if by_date is not None:
        return by_date
    return (clock.seconds - Time.of(start).seconds + EARLY) % DAY - EARLY


def _date_warning(start: datetime, clock: Time, duration: float) -> str:
    """Point out a date that is near the recording's and not the same."""
    is_near = any(abs(seconds) < NEAR_DATES for seconds in _distances(start, clock))
    if not is_near or _by_date(start, clock, duration) is not None:
        return ""
    return f"Its date is not the recording's, {start:%Y-%m-%d}. Check that both are of the same night."


def with_start(extent: Extent, start: Time | None) -> Extent:
    """Return `extent` with the `start` that the user gave, if any, in place of the recording's own."""
    if start is None:
        return extent
    day = start.dates[0] if start.dates else (extent.start or UNDATED).date()
    return extent._replace(start=datetime(day.year, day.month, day.day) + timedelta(seconds=start.seconds))
