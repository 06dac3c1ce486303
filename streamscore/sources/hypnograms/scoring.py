"""What any hypnogram file says, and how that is laid on a recording's epochs."""

import math
import re
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

from replay import Annotation
from streamscore.core.errors import StreamscoreError
from streamscore.core.hypnogram import Hypnogram
from streamscore.core.spans import MOST_EPOCHS
from streamscore.core.stage import Stage
from streamscore.sources.hypnograms.labels import DISTURBANCES, VAGUE, Legend, interpret, is_code, plain, unknown_label

DAY = 86_400.0  # s
SLACK = 1.0  # s by which rounded times may overlap
EARLY = 3 * 3600.0  # s: a clock time this little before the recording's start is not taken for the next day's
LEAST_COVER = 0.5  # of the recording. Scoring often runs only from lights off to lights on, but less is another night
REPEATS = 3  # an unknown event that fills holes in the stages this often is a stage
# Events that are no stage, even where a scorer marks them only at the starts of epochs.
EVENTS = re.compile(
    r"arous|eveil|lights?o|apn|hypop|snor|desat|spindle|cue|stim|tone|sound|posit|supine|plm|bad|segment"
)


class NoStagesError(StreamscoreError):
    """The file can be read, but it holds no sleep stages."""


class Event(NamedTuple):
    """A row or an annotation, which may be a stage. Times are in seconds."""

    onset: float
    duration: float
    """0 where none is given: the stage then lasts until the next."""
    label: str
    line: int = 0


class Span(NamedTuple):
    """A stretch of one stage, in seconds."""

    onset: float
    end: float
    stage: Stage


@dataclass
class Scoring:
    """The stages that a file gives, and what it says of their time and their maker."""

    name: str
    spans: list[Span]
    """In order of onset, in seconds."""
    timed: bool = True
    """The file says when each stage starts. Otherwise only its length shows that it belongs to a recording."""
    start: datetime | None = None
    """The date and time of second 0, where the file has them."""
    time_of_day: float | None = None
    """The seconds from midnight to second 0, for a file that has only clock times."""
    ours: bool = False
    """The stages are streamscore's own calls."""
    inside: bool = False
    """The stages are annotations of the recording itself, so they need no proof that they belong to it."""

    def hypnogram(
        self, epoch_seconds: float, start: datetime | None = None, duration: float | None = None
    ) -> Hypnogram:
        """Each epoch takes the stage at its middle. With `duration`, there is one for each whole epoch of it."""
        if not epoch_seconds > 0:
            raise StreamscoreError(f"epochs of {epoch_seconds} s are impossible: give a length above 0")
        shift = self._shift(start, duration or 0)
        spans = [Span(onset + (shift or 0), end + (shift or 0), stage) for onset, end, stage in self.spans]
        if duration is None:
            count = max((span.end for span in spans), default=0) / epoch_seconds + 0.5 - 1e-9
        else:
            if not self.inside:
                self._check_fit(spans, epoch_seconds, duration, anchored=shift is not None)
            count = duration / epoch_seconds + 1e-9
        if not count <= MOST_EPOCHS:
            raise StreamscoreError(
                f"{self.name} runs for {count * epoch_seconds / DAY:.3g} days: "
                "its times must be clock times, or seconds from the start of the recording"
            )
        stages = [Stage.UNSCORED] * max(int(count), 0)
        done = 0
        for onset, end, stage in spans:
            if stage != Stage.UNSCORED:
                first, last = (math.ceil(min(max(t / epoch_seconds, 0), len(stages)) - 0.5) for t in (onset, end))
                first, done = max(first, done), max(last, done)
                stages[first:done] = [stage] * (done - first)
        return Hypnogram(tuple(stages), epoch_seconds)

    def _shift(self, start: datetime | None, duration: float) -> float | None:
        """The seconds from the recording's start to the file's second 0, where clocks tell."""
        if start is None:
            return None
        start = start.replace(tzinfo=None)
        if self.time_of_day is not None:
            midnight = start.replace(hour=0, minute=0, second=0, microsecond=0)
            return (self.time_of_day - (start - midnight).total_seconds() + EARLY) % DAY - EARLY
        if self.start is not None and abs(shift := (self.start - start).total_seconds()) < max(DAY, duration):
            return shift
        return None  # a date far from the recording's was made anonymous, or is the day of export

    def _check_fit(self, spans: list[Span], epoch_seconds: float, duration: float, anchored: bool) -> None:
        # Where the clocks agree the file is this night's, and wake that outlasts the signal does no harm.
        idle = {Stage.UNSCORED, Stage.W} if anchored else {Stage.UNSCORED}
        scored = [span for span in spans if span.stage not in idle]
        first, last = (spans[0].onset, max(span.end for span in spans)) if spans else (0, 0)
        placed = self.timed and (anchored or self.time_of_day is None)
        least = LEAST_COVER * duration if placed else duration - epoch_seconds
        if min(last, duration) - max(first, 0) >= least and all(
            -epoch_seconds <= span.onset and span.end <= duration + epoch_seconds for span in scored
        ):
            return
        if self.timed:
            raise StreamscoreError(
                f"{self.name} does not fit the recording: it runs from {first:.0f} s to {last:.0f} s, "
                f"and the recording lasts {duration:.0f} s.\nCheck that both are of the same night, and uncut."
            )
        raise StreamscoreError(
            f"{self.name} does not fit the recording: it has {last / epoch_seconds:.0f} epochs of {epoch_seconds:g} s, "
            f"and the recording has {int(duration / epoch_seconds)}.\nCheck that both are of the same night; "
            "for another epoch length, start the file with a line like '# 1 value per 20 seconds'."
        )


def is_signed(text: str) -> bool:
    """Whether a note or an annotation says that streamscore made what it stands among."""
    return bool(re.search(r"scored by streamscore|^(comment/)?streamscore\b", text, re.IGNORECASE))


def annotated(name: str, marks: Sequence[Annotation], legend: Legend, seconds: float) -> Scoring:
    """The stages among a recording's annotations. Those that we published count only if there are no others."""
    events = [Event(mark.onset, mark.duration, mark.text) for mark in marks]
    others = [event for event, mark in zip(events, marks, strict=True) if not mark.source.startswith("streamscore-")]
    try:
        spans = stage_spans(name, others, legend, seconds, strict=False)
    except NoStagesError:
        return Scoring(name, stage_spans(name, events, legend, seconds, strict=False), ours=True)
    return Scoring(name, spans, ours=any(map(is_signed, {event.label for event in others})))


def stage_spans(name: str, events: Sequence[Event], legend: Legend, seconds: float, *, strict: bool) -> list[Span]:
    """The stages among `events`. If `strict`, each has to be one. A last stage without an end lasts `seconds`."""
    labels = {event.label for event in events}
    meaning = interpret(labels, legend)
    unknown = {label for label in labels if meaning[label] is None and plain(label) not in DISTURBANCES}
    if strict or (not unknown and any(meaning.values())):
        if wrong := next((event for event in events if event.label in unknown), None):
            raise unknown_label(name, _where(wrong), wrong.label, labels)
        meaning = {label: stage or Stage.UNSCORED for label, stage in meaning.items()}
    staged = sorted((event, stage) for event in events if (stage := meaning[event.label]))
    if not any(stage != Stage.UNSCORED for _, stage in staged) and (
        unknown or not any(meaning.values()) or not any(labels)
    ):
        if coded := next((event for event in events if is_code(event.label) and event.duration >= seconds), None):
            raise unknown_label(name, _where(coded), coded.label, labels)
        raise NoStagesError(f"{name} holds no sleep stages: give the file that the scorer exported")

    onsets = [event.onset for event, _ in staged]
    # Where a stage is named again for each epoch, an epoch that has some other row, or none, does not have it.
    again = sum(a == b and abs(y.onset - x.onset - seconds) < SLACK for (x, a), (y, b) in pairwise(staged))
    by_epoch = again >= max(REPEATS, len(staged) / 2)
    spans = []
    for event, stage in staged:
        following = bisect_right(onsets, event.onset)
        until = onsets[following] if following < len(onsets) else event.onset + seconds
        if by_epoch and until - event.onset > 1.5 * seconds:
            until = event.onset + seconds
        spans.append(Span(event.onset, event.onset + event.duration if event.duration > 0 else until, stage))
    _check_overlaps(name, spans)
    others = [event for event in events if event.label in unknown]
    _check_holes(name, spans, others, seconds)
    _check_changes(name, [event for event, _ in staged], others, seconds)
    return spans


def _where(event: Event) -> str:
    return f"on line {event.line}" if event.line else f"at {event.onset:g} s"


def _check_overlaps(name: str, spans: list[Span]) -> None:
    for before, after in pairwise(span for span in spans if span.stage != Stage.UNSCORED):
        if before.stage != after.stage and before.end - after.onset > SLACK:
            raise StreamscoreError(
                f"{name} gives both {before.stage} and {after.stage} at {after.onset:g} s.\n"
                "Keep one scorer's stages, with times that are exact to the second and do not go back."
            )


def _check_holes(name: str, spans: list[Span], others: list[Event], seconds: float) -> None:
    """A stage in a language that we lack would otherwise pass for an event, and its epochs for unscored."""
    onsets, fillers = [span.onset for span in spans], Counter[str]()
    for event in others:
        before = bisect_right(onsets, event.onset + SLACK) - 1
        in_a_hole = before < 0 or spans[before].end <= event.onset + SLACK
        if in_a_hole and event.duration and event.duration % seconds == 0 == (event.onset - onsets[0]) % seconds:
            fillers[event.label] += 1
            if fillers[event.label] == REPEATS:
                raise unknown_label(name, _where(event), event.label, (other.label for other in others))


def _check_changes(name: str, stages: list[Event], others: list[Event], seconds: float) -> None:
    """The same where rows have no duration: the stage before the unknown one would otherwise last through it."""
    if any(event.duration for event in stages):
        return
    first, taken = stages[0].onset, {round((event.onset - stages[0].onset) / seconds) for event in stages}
    places = defaultdict(list)
    for event in others:
        places[event.label].append(((event.onset - first) / seconds, event))
    for label, found in places.items():
        like_a_stage = all(abs(at - round(at)) * seconds < SLACK / 4 and round(at) not in taken for at, _ in found)
        if like_a_stage and (plain(label) in VAGUE or (len(found) >= REPEATS and not EVENTS.search(plain(label)))):
            raise unknown_label(name, _where(found[0][1]), label, places)
