"""Turn the rows or annotations of a scoring into stretches of one stage, and lay those on epochs."""

import math
import re
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from streamscore.core.errors import StreamscoreError
from streamscore.core.stage import Stage
from streamscore.core.stage_labels import (
    DISTURBANCES,
    VAGUE_STAGES,
    Legend,
    NoStagesError,
    interpret,
    is_code,
    plain,
    unknown_label,
)

MOST_EPOCHS = 1_000_000  # 46 days of 4 s epochs. A larger number is damage, and would only fill the memory.
DAY = 86_400.0  # s
SLACK = 1.0  # s by which rounded times may overlap
REPEATS = 3  # An unknown label that stands where a stage should this often is a stage, in a language that we lack.
# Events that are no stage, even where a scorer marks them only at the starts of epochs.
KNOWN_EVENTS = re.compile(
    r"arous|eveil|lights?o|apn|hypop|snor|desat|spindle|cue|stim|tone|sound|posit|supine|plm|bad|segment"
)


class Mark(NamedTuple):
    """A row or an annotation, which may be a stage or any other event.

    Attributes
    ----------
    onset : float
        In seconds.
    duration : float or None
        In seconds. None if the file gives none, so that a stage lasts until the next.
    label : str
        The text that may name a stage.
    line : int
        The line in the file, or 0 if the file has no lines.
    is_event : bool
        Whether the row is about another event, and only mentions the stage in which that began.
    """

    onset: float
    duration: float | None
    label: str
    line: int = 0
    is_event: bool = False

    @property
    def where(self) -> str:
        """Its place, for a message."""
        return f"on line {self.line}" if self.line else f"at {self.onset:g} s"


class Span(NamedTuple):
    """A stretch of one stage.

    Attributes
    ----------
    onset, end : float
        In seconds.
    stage : Stage
        The stage, which may be `?`.
    """

    onset: float
    end: float
    stage: Stage


class StageSpans(NamedTuple):
    """The stages that were found among some marks.

    Attributes
    ----------
    spans : list of Span
        In order of onset.
    unknown : list of Mark
        The few marks that stand where a stage should, with a label that is none. Their epochs have no stage.
    """

    spans: list[Span]
    unknown: list[Mark]


def stage_spans(name: str, marks: Sequence[Mark], legend: Legend, seconds: float, *, only_stages: bool) -> StageSpans:
    """Find the stages among some marks, and how long each lasts.

    Parameters
    ----------
    name : str
        The file's name, for messages.
    marks : sequence of Mark
        Its rows or annotations, in any order.
    legend : Legend
        What the user or the file says that labels mean.
    seconds : float
        The length of the file's epochs. A last stage without a duration lasts this long.
    only_stages : bool
        Whether every label has to be a stage. Otherwise the other events are skipped.

    Returns
    -------
    StageSpans

    Raises
    ------
    StreamscoreError
        If a stage's label is unknown, or two stages are given for one time. A `NoStagesError` if there is no stage.
    """
    meaning = _meaning_of_labels(name, marks, legend, seconds, only_stages)
    staged = sorted((mark for mark in marks if mark.label in meaning), key=lambda mark: mark.onset)
    staged = _without_events(staged, seconds)
    if not staged:
        raise no_stages(name)
    spans = _spans(staged, meaning, seconds)
    _check_overlaps(name, spans)

    others = [mark for mark in marks if mark.label not in meaning and plain(mark.label) not in DISTURBANCES]
    if any(mark.duration for mark in staged):
        unknown = _marks_in_holes(spans, others, seconds)
    else:
        unknown = _marks_like_changes(staged, others, seconds)
    counts = Counter(mark.label for mark in unknown)
    for mark in unknown:
        if counts[mark.label] >= REPEATS or plain(mark.label) in VAGUE_STAGES:
            raise unknown_label(name, mark.where, mark.label, counts)
    # A lone note among changes of stage is no reason for a warning, since it leaves no epoch without a stage.
    return StageSpans(spans, [mark for mark in unknown if mark.duration])


def no_stages(name: str) -> NoStagesError:
    """Make the error for the file called `name`, which holds no stage."""
    return NoStagesError(f"{name} holds no sleep stages: give the file that the scorer exported")


def _meaning_of_labels(
    name: str, marks: Sequence[Mark], legend: Legend, seconds: float, only_stages: bool
) -> dict[str, Stage]:
    """Return the stage of each label that is one."""
    labels = {mark.label for mark in marks}
    meaning = {label: stage for label, stage in interpret(labels, legend).items() if stage}
    unknown = {label for label in labels if label not in meaning and plain(label) not in DISTURBANCES}
    if only_stages or (meaning and not unknown):
        if wrong := next((mark for mark in marks if mark.label in unknown), None):
            raise unknown_label(name, wrong.where, wrong.label, labels)
        meaning = dict.fromkeys(labels, Stage.UNSCORED) | meaning
    is_all_unscored = bool(meaning) and not unknown and any(labels)
    if set(meaning.values()) <= {Stage.UNSCORED} and not is_all_unscored:
        if coded := next((mark for mark in marks if is_code(mark.label) and (mark.duration or 0) >= seconds), None):
            raise unknown_label(name, coded.where, coded.label, labels)
        raise no_stages(name)
    return meaning


def _without_events(marks: list[Mark], seconds: float) -> list[Mark]:
    """Drop the marks that name a stage and do not score one, so that they cannot pass for a second scorer's.

    Those are the rows of other events, annotations of no length, and brief events such as an eye movement called REM.
    """
    if not any(mark.duration for mark in marks if not mark.is_event):
        # Each stage lasts until the next. An event's row then tells the stage at its onset, and nothing more.
        return [mark._replace(duration=None) for mark in marks if not mark.is_event or plain(mark.label)]

    def is_brief(mark: Mark) -> bool:
        return mark.duration is not None and mark.duration < seconds / 2

    scored = [mark for mark in marks if mark.duration and not mark.is_event and not is_brief(mark)]
    onsets = [mark.onset for mark in scored]
    ends = list(accumulate((mark.onset + (mark.duration or 0) for mark in scored), max))
    kept = []
    for mark in marks:
        before = bisect_right(onsets, mark.onset + 1e-3) - 1
        time_left = ends[before] - mark.onset if before >= 0 else -math.inf  # of the stage in which the mark begins
        if mark.is_event:
            keep = time_left <= SLACK and (mark.duration or 0) % seconds == 0
        elif mark.duration == 0:  # It is a stage if it continues the scoring, or if most stages have no length.
            keep = abs(time_left) <= 1e-3 or (time_left <= 0 and 2 * len(scored) <= len(marks))
        else:
            keep = time_left <= SLACK or not is_brief(mark)
        if keep:
            kept.append(mark)
    return kept


def _spans(marks: list[Mark], meaning: dict[str, Stage], seconds: float) -> list[Span]:
    """Give each mark of a stage its end."""
    onsets = [mark.onset for mark in marks]
    # Where a stage is named again for each epoch, an epoch that has some other row, or none, does not have that stage.
    named_again = sum(
        meaning[one.label] == meaning[following.label] and abs(following.onset - one.onset - seconds) < SLACK
        for one, following in pairwise(marks)
    )
    has_row_for_each_epoch = named_again >= max(REPEATS, len(marks) / 2)
    spans = []
    for mark in marks:
        following = bisect_right(onsets, mark.onset)
        if mark.duration:
            end = mark.onset + mark.duration
        elif following == len(onsets) or (has_row_for_each_epoch and onsets[following] - mark.onset > 1.5 * seconds):
            end = mark.onset + seconds
        else:
            end = onsets[following]
        spans.append(Span(mark.onset, end, meaning[mark.label]))
    return spans


def _check_overlaps(name: str, spans: list[Span]) -> None:
    """Refuse two stages for one time."""
    longest = None  # the span that ends last, of those so far
    for span in spans:
        if span.stage == Stage.UNSCORED:
            continue
        if longest and longest.stage != span.stage and longest.end - span.onset > SLACK:
            raise StreamscoreError(
                f"{name} gives both {longest.stage} and {span.stage} at {span.onset:g} s.\n"
                "Keep one scorer's stages, with times that are exact to the second and do not go back."
            )
        if longest is None or span.end > longest.end:
            longest = span


def _marks_in_holes(spans: list[Span], others: list[Mark], seconds: float) -> list[Mark]:
    """Find the other marks that fill whole epochs which no stage covers."""
    onsets, found = [span.onset for span in spans], []
    for mark in others:
        before = bisect_right(onsets, mark.onset + SLACK) - 1
        is_in_hole = before < 0 or spans[before].end <= mark.onset + SLACK
        fills_epochs = mark.duration and mark.duration % seconds == 0 and _is_on_grid(mark.onset - onsets[0], seconds)
        if is_in_hole and fills_epochs and not KNOWN_EVENTS.search(plain(mark.label)):
            found.append(mark)
    return found


def _marks_like_changes(stages: list[Mark], others: list[Mark], seconds: float) -> list[Mark]:
    """Find the other labels that occur only at the starts of epochs for which no stage is given."""
    first = stages[0].onset
    taken = {round((mark.onset - first) / seconds) for mark in stages}
    by_label = defaultdict(list)
    for mark in others:
        by_label[mark.label].append(mark)
    found = []
    for label, marks in by_label.items():
        offsets = [mark.onset - first for mark in marks]
        is_like_a_stage = all(_is_on_grid(each, seconds) and round(each / seconds) not in taken for each in offsets)
        if is_like_a_stage and not KNOWN_EVENTS.search(plain(label)):
            found += marks
    return found


def _is_on_grid(offset: float, seconds: float) -> bool:
    """Tell whether `offset` is a whole number of epochs."""
    return abs(math.remainder(offset, seconds)) < SLACK / 4


def on_epochs(name: str, spans: Sequence[Span], epoch_seconds: float, duration: float | None) -> tuple[Stage, ...]:
    """Give each epoch the stage at its middle.

    Parameters
    ----------
    name : str
        The file's name, for messages.
    spans : sequence of Span
        In order of onset, in seconds from the start of the recording.
    epoch_seconds : float
        The length of an epoch.
    duration : float or None
        The recording's length in seconds. Without it, the epochs end where the spans do.

    Returns
    -------
    tuple of Stage
        One for each whole epoch, with `?` where no span lies.
    """
    if duration is None:
        count = max((span.end for span in spans), default=0) / epoch_seconds + 0.5 - 1e-9
    else:
        count = duration / epoch_seconds + 1e-9
    if not count <= MOST_EPOCHS:
        raise StreamscoreError(
            f"{name} runs for {count * epoch_seconds / DAY:.3g} days: "
            "its times must be clock times, or seconds from the start of the recording"
        )
    stages = [Stage.UNSCORED] * max(int(count), 0)

    def first_epoch_after(time: float) -> int:
        return math.ceil(min(max(time / epoch_seconds, 0), len(stages)) - 0.5)

    filled = 0
    for span in spans:
        if span.stage != Stage.UNSCORED:
            first, last = max(first_epoch_after(span.onset), filled), max(first_epoch_after(span.end), filled)
            stages[first:last] = [span.stage] * (last - first)
            filled = last
    return tuple(stages)


def check_epoch_length(epoch_seconds: float) -> None:
    """Refuse an `epoch_seconds` that is not a finite number above 0."""
    if not 0 < epoch_seconds < math.inf:
        raise StreamscoreError(f"epochs of {epoch_seconds} s are impossible: give a length above 0")
