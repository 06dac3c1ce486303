"""The one place that decides what a hypnogram's times mean, and lays its stages on a recording's epochs."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from streamscore.core.errors import StreamscoreError
from streamscore.core.hypnogram import Hypnogram
from streamscore.core.spans import SLACK, Mark, Span, StageSpans, check_epoch_length, on_epochs, stage_spans
from streamscore.core.stage import Stage
from streamscore.core.stage_labels import stage_named
from streamscore.core.text import printable
from streamscore.sources.hypnograms.scoring import Scoring
from streamscore.sources.hypnograms.time_option import TimeOption
from streamscore.sources.hypnograms.times import HOUR, Time, time_of_day
from streamscore.sources.hypnograms.timings import EARLY, Extent, Support, Timing, timings_of, with_start

LOG = logging.getLogger("streamscore")
LEAST_COVER = 0.5  # of the recording. Scoring often runs only from lights off to lights on, but less is another night.
USUAL_EPOCHS = (1, 2, 2.5, 4, 5, 8, 10, 15, 20, 30, 60)  # s


@dataclass(frozen=True)
class _Candidate:
    """A timing with the stages that it gives. The times are in seconds on the timing's own axis."""

    timing: Timing
    found: StageSpans
    whole: tuple[float, float]  # the first onset and the last end, of all spans
    scored: tuple[float, float] | None  # the same without `?`
    asleep: tuple[float, float] | None  # the same without `?` and wake

    @property
    def first(self) -> float:
        """The seconds from the recording's start to the first span."""
        return self.whole[0] + self.timing.shift

    @property
    def last(self) -> float:
        """The seconds from the recording's start to the end of the last span."""
        return self.whole[1] + self.timing.shift

    def moved(self, seconds: float) -> "_Candidate":
        """Return the candidate `seconds` later."""
        return replace(self, timing=replace(self.timing, shift=self.timing.shift + seconds))


class _Recording:
    """Tests candidates against the length of one recording."""

    def __init__(self, scoring: Scoring, duration: float | None, epoch_seconds: float) -> None:
        self._scoring, self._duration, self._epoch = scoring, duration, epoch_seconds

    def is_covered_by(self, candidate: _Candidate) -> bool:
        """Tell whether a candidate runs from the recording's first epoch to its last, and no further."""
        if self._duration is None:
            return False
        epoch = max(self._epoch, self._scoring.epoch_seconds)
        whole_epochs = math.floor(self._duration / epoch + 1e-9) * epoch
        ends_with_it = whole_epochs - SLACK <= candidate.last < self._duration + epoch - SLACK
        return abs(candidate.first) < epoch / 2 and ends_with_it

    def fits(self, candidate: _Candidate) -> bool:
        """Tell whether a candidate can be this recording's."""
        timing, duration = candidate.timing, self._duration
        if timing.support is Support.REMOTE:
            return self.is_covered_by(candidate)
        if duration is None:
            return abs(candidate.first) <= EARLY
        epoch = max(self._epoch, self._scoring.epoch_seconds)
        last = duration if self._scoring.lasts_to_the_end else min(candidate.last, duration)
        least = LEAST_COVER * duration if timing.is_placed else duration - epoch
        # Where the clocks agree the file is this night's, and wake that outlasts the signal does no harm.
        inside = candidate.asleep if timing.is_by_clock else candidate.scored
        is_inside = inside is None or -epoch <= inside[0] + timing.shift <= inside[1] + timing.shift <= duration + epoch
        return is_inside and last - max(candidate.first, 0) >= least

    def stages(self, candidate: _Candidate) -> tuple[Stage, ...]:
        """Lay a candidate on the recording's epochs."""
        shift = candidate.timing.shift
        spans = [Span(span.onset + shift, span.end + shift, span.stage) for span in candidate.found.spans]
        if self._scoring.lasts_to_the_end and self._duration is not None:
            spans[-1] = spans[-1]._replace(end=self._duration)
        return on_epochs(self._scoring.name, spans, self._epoch, self._duration)


def place(scoring: Scoring, extent: Extent, epoch_seconds: float, option: TimeOption) -> Hypnogram:
    """Decide what a file's times mean, and give each epoch the stage at its middle.

    Of the timings that fit the recording, the only one is taken; or else the only one that covers it from its first
    epoch to its last; or else the only one that the file states. A choice that the file does not state is logged as a
    warning if it had a rival.

    Parameters
    ----------
    scoring : Scoring
        What the file says.
    extent : Extent
        When the recording was made. With its duration, the hypnogram has a stage for each of its whole epochs.
    epoch_seconds : float
        The length of the epochs to give.
    option : TimeOption
        What the user says of the times.

    Returns
    -------
    Hypnogram

    Raises
    ------
    StreamscoreError
        If no timing fits the recording, or several fit equally well. The message names the option that settles it.
    """
    check_epoch_length(epoch_seconds)
    extent = with_start(extent, option.start)
    recording = _Recording(scoring, extent.duration, epoch_seconds)
    candidates, error = _candidates(scoring, timings_of(scoring, extent, option))
    fitting = [candidate for candidate in candidates if recording.fits(candidate)]
    if not fitting and candidates and extent.duration is None:
        fitting = candidates[:1]
    if not fitting:
        raise error or _misfit(scoring, extent, epoch_seconds, recording, candidates)

    chosen, rival = _choose(scoring.name, recording, fitting)
    warnings = [*scoring.warnings, chosen.timing.warning, *_warnings_of_lines(scoring, extent, chosen)]
    if rival and chosen.timing.support is not Support.STATED:
        warnings.append(f"Its times were read as {chosen.timing.description}, which matches the recording's length.")
    elif rival and not recording.is_covered_by(chosen):
        warnings.append(f"Its times were read as {chosen.timing.description}.")
    if rival and warnings[-1].startswith("Its times were read") and rival.timing.option:
        warnings.append(f"If they are {rival.timing.description}, add --times {rival.timing.option}.")
    warnings.append(_warning_of_whole_hours(recording, chosen))

    LOG.info("The times of %s were read as %s.", printable(scoring.name), chosen.timing.description)
    if any(warnings):
        LOG.warning("%s: %s", printable(scoring.name), printable(" ".join(filter(None, warnings))))
    return Hypnogram(recording.stages(chosen), epoch_seconds, chosen.timing.description)


def _candidates(scoring: Scoring, timings: Sequence[Timing]) -> tuple[list[_Candidate], StreamscoreError | None]:
    """Find the stages by each timing. The error is why the first timing, which is the most literal, gives none."""
    candidates, first_error = [], None
    known: dict[int, _Candidate | None] = {}  # Timings that differ only in their shift share one list of marks.
    for timing in timings:
        if id(timing.marks) not in known:
            try:
                known[id(timing.marks)] = _candidate(scoring, timing)
            except StreamscoreError as error:
                known[id(timing.marks)] = None
                first_error = error if timing is timings[0] else first_error
        if candidate := known[id(timing.marks)]:
            candidates.append(replace(candidate, timing=timing))
    return candidates, first_error


def _candidate(scoring: Scoring, timing: Timing) -> _Candidate:
    """Find the stages by one timing, or raise the error that rules it out."""
    name, seconds = scoring.name, scoring.epoch_seconds
    marks = [_checked(name, mark, scoring.only_stages) for mark in timing.marks]
    found = stage_spans(name, marks, scoring.legend, seconds, only_stages=scoring.only_stages)
    steps = [after.onset - one.onset for one, after in pairwise(found.spans)]
    if not scoring.is_list and 2 * sum(0 < step < SLACK / 2 for step in steps) > len(steps) > 3 and seconds >= SLACK:
        raise StreamscoreError(
            f"The stages of {name} are under a second apart, so its times are not seconds.\nName their unit in the "
            "header, as in 'time (h)'. In a spreadsheet, format the column as a time before saving."
        )

    def bounds(*left_out: Stage) -> tuple[float, float] | None:
        spans = [span for span in found.spans if span.stage not in left_out]
        return (spans[0].onset, max(span.end for span in spans)) if spans else None

    return _Candidate(timing, found, bounds() or (0, 0), bounds(Stage.UNSCORED), bounds(Stage.UNSCORED, Stage.W))


def _checked(name: str, mark: Mark, only_stages: bool) -> Mark:
    """Refuse a stage that ends before it starts. Another event that does is given no length."""
    if mark.duration is None or mark.duration >= 0:
        return mark
    if only_stages or stage_named(mark.label):
        raise StreamscoreError(f"{name} has a stage {mark.where} that ends before it starts: mend or remove it")
    return mark._replace(duration=0.0)


def _choose(name: str, recording: _Recording, fitting: list[_Candidate]) -> tuple[_Candidate, _Candidate | None]:
    """Choose among the candidates that fit. Return a rival too, if one would give other stages."""
    if len(fitting) == 1:
        return fitting[0], None
    results = [(candidate, recording.stages(candidate)) for candidate in fitting]
    covering = [pair for pair in results if recording.is_covered_by(pair[0])]
    best = covering or results
    stated = [pair for pair in best if pair[0].timing.support is Support.STATED]
    chosen, stages = (stated or best)[0]
    if equal := next((other for other, theirs in stated or best if theirs != stages), None):
        raise _ambiguous(name, chosen.timing, equal.timing)
    return chosen, next((other for other, theirs in results if theirs != stages), None)


def _ambiguous(name: str, one: Timing, other: Timing) -> StreamscoreError:
    """Make the error for two timings that fit equally well."""
    options = " or ".join(f"--times {option}" for option in dict.fromkeys((one.option, other.option)) if option)
    remedy = f"Settle it with {options}." if one.option != other.option else ""
    return StreamscoreError(
        f"The times of {name} fit the recording in two ways: as {one.description}, and as {other.description}.\n"
        + (remedy or f"Add {options}; if that is not enough, export the stages with seconds from the start.")
    )


def _misfit(
    scoring: Scoring, extent: Extent, epoch_seconds: float, recording: _Recording, candidates: list[_Candidate]
) -> StreamscoreError:
    """Make the error for a file that fits in no way, with the likely cause."""
    duration, candidate = extent.duration or 0, candidates[0]
    refusal = f"{scoring.name} does not fit the recording"
    if scoring.is_list and not candidate.timing.is_by_clock:
        count = round(candidate.last / scoring.epoch_seconds)
        remedy = "for another epoch length, add an option like --times epoch=20."
        for seconds in USUAL_EPOCHS:
            if abs(count * seconds - duration) <= seconds:
                remedy = f"if its epochs last {seconds:g} s, add --times epoch={seconds:g}."
        return StreamscoreError(
            f"{refusal}: it has {candidate.last / epoch_seconds:.0f} epochs of {epoch_seconds:g} s, and the recording "
            f"has {int(duration / epoch_seconds)}.\nCheck that both are of the same night; {remedy}"
        )
    if extent.start and candidate.timing.is_by_clock:
        start = Time.of(extent.start).seconds
        for hours in (12, -12, *range(-23, 24)):
            moved = candidate.moved(hours * HOUR)
            if recording.fits(moved) if abs(hours) == 12 else recording.is_covered_by(moved):
                cause = "AM and PM are confused" if abs(hours) == 12 else "two clocks are set to different time zones"
                apart = min(abs(hours), 24 - abs(hours))
                return StreamscoreError(
                    f"{refusal}: its times are {apart} h out from the recording's start at {time_of_day(start)}, "
                    f"as when {cause}.\nIf both are of the same night, add --times "
                    f"start={time_of_day(start - hours * HOUR)}."
                )
    candidate = min(candidates, key=lambda each: (each.timing.support is Support.REMOTE, abs(each.first)))
    remedy = "Check that both are of the same night, and uncut."
    if candidate.timing.is_by_clock or not candidate.timing.is_placed:
        remedy += " If the recording's start time is wrong or missing, give it as in --times start=23:50:00."
    return StreamscoreError(
        f"{refusal}: read as {candidate.timing.description}, it runs from {candidate.first:.0f} s to "
        f"{candidate.last:.0f} s, and the recording lasts {duration:.0f} s.\n{remedy}"
    )


def _warnings_of_lines(scoring: Scoring, extent: Extent, chosen: _Candidate) -> list[str]:
    """Account for each line that could be an epoch and was not taken for one. Refuse if the length says that it is."""
    warnings = [
        f"{printable(mark.label)[:40]!r} {mark.where} is not a stage that we know, so its epochs are unscored."
        for mark in chosen.found.unknown[:1]
    ]
    if chosen.timing.support is Support.REMOTE:
        return warnings
    seconds, duration = scoring.epoch_seconds, extent.duration
    if scoring.skipped.titles:
        title = scoring.skipped.titles[-1]
        quoted = f"{printable(title.label)[:40]!r} on line {title.line}"
        if duration is not None and chosen.last + seconds <= duration + 1e-6:
            raise StreamscoreError(
                f"{scoring.name} is an epoch short unless {quoted} is one, and that is not a stage that we know.\n"
                "Say what it means with --codes 'LABEL=?', or put # before it if it is a title."
            )
        if duration is None or chosen.last < duration - 1e-6:
            warnings.append(f"{quoted} was taken for a title, and not for an epoch.")
    lines = [entry.line for entry in scoring.entries]
    blank = [one + 1 for one, after in pairwise(lines) if after > one + 1]
    if scoring.skipped.with_blanks and duration is None and 0 < 2 * len(blank) < len(lines):
        warnings.append(f"Blank lines, such as line {blank[0]}, were skipped. Write ? for an unscored epoch.")
    return warnings


def _warning_of_whole_hours(recording: _Recording, chosen: _Candidate) -> str:
    """Point out a file that has just the recording's length, and that the clocks shift by whole hours."""
    hours = round(chosen.first / HOUR)
    if not (hours and chosen.timing.is_by_clock and recording.is_covered_by(chosen.moved(-hours * HOUR))):
        return ""
    return (
        f"It is as long as the recording, but its clock puts it {abs(hours)} h {'later' if hours > 0 else 'earlier'}. "
        "If the two clocks are in different time zones, give the recording's start by its clock with --times start=."
    )
