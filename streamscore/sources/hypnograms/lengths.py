"""Decide how long each entry of a hypnogram lasts: whether a column holds ends or durations, and in what unit."""

from collections.abc import Sequence
from itertools import pairwise
from statistics import median

from streamscore.core.spans import SLACK, Mark
from streamscore.core.stage_labels import interpret
from streamscore.sources.hypnograms.scoring import Entry, Scoring

FEWEST_ROWS = 4  # Fewer stages show no pattern that could outweigh the header.
MOST = 0.8  # the share of rows that has to show a pattern
LEAST_UNIT_RATIO = 10  # Durations that are this far off the spacing of the rows are in another unit.


def stage_positions(scoring: Scoring, entries: Sequence[Entry]) -> list[int]:
    """Return the positions of those `entries` of a `scoring` that score a stage, or all positions if none does."""
    meaning = interpret({entry.label for entry in entries}, scoring.legend)
    found = [position for position, entry in enumerate(entries) if meaning[entry.label] and not entry.is_event]
    return found or list(range(len(entries)))


def marks_of(scoring: Scoring, entries: Sequence[Entry]) -> list[Mark]:
    """Give each entry its onset and duration in seconds.

    The rows outweigh the header: ends that lie before their starts are durations, and durations that equal the next
    row's start are ends.

    Parameters
    ----------
    scoring : Scoring
        What the file says.
    entries : sequence of Entry
        Its entries, with times that all count from one moment.

    Returns
    -------
    list of Mark
    """
    stages = [entries[position] for position in stage_positions(scoring, entries)]
    has_pattern = len(stages) >= FEWEST_ROWS
    ends_are_durations = has_pattern and _most([each.end.seconds < each.start.seconds for each in stages if each.end])
    pairs = [(one.start.seconds, one.length, after.start.seconds) for one, after in pairwise(stages) if one.length]
    durations_are_ends = has_pattern and _most(
        [abs(length - following) < 1e-3 for start, length, following in pairs if start > 0]
    )
    unit = _unit_of_durations(pairs, scoring.epoch_seconds) if has_pattern and not durations_are_ends else 1.0

    def duration_of(entry: Entry) -> float | None:
        if entry.end is not None:
            return entry.end.seconds if ends_are_durations else round(entry.end.seconds - entry.start.seconds, 6)
        if entry.length is None or unit is None:
            return None
        return entry.length - entry.start.seconds if durations_are_ends and entry.length else entry.length * unit

    return [Mark(each.start.seconds, duration_of(each), each.label, each.line, each.is_event) for each in entries]


def _most(votes: Sequence[bool]) -> bool:
    """Tell whether there are enough votes, and most are in favour."""
    return len(votes) >= FEWEST_ROWS - 2 and sum(votes) >= (MOST if len(votes) > 10 else 0.6) * len(votes)


def _unit_of_durations(pairs: Sequence[tuple[float, float, float]], epoch_seconds: float) -> float | None:
    """Return the seconds in the unit of the durations, or None if they are nominal and say nothing.

    Each of `pairs` is a stage's start, its duration, and the start of the next stage.
    """
    if not pairs:
        return 1.0
    ratios = [(following - start) / length for start, length, following in pairs]
    usual = median(ratios)
    if usual > 0 and not 1 / LEAST_UNIT_RATIO < usual < LEAST_UNIT_RATIO:
        if usual > 1 and all(length == pairs[0][1] <= SLACK for _, length, _ in pairs):
            return None  # Each is a marker, which lasts a sample or a second.
        if _most([abs(ratio / usual - 1) < 0.01 for ratio in ratios]) and _is_a_unit(usual, epoch_seconds):
            return usual
    return 1.0


def _is_a_unit(seconds: float, epoch_seconds: float) -> bool:
    """Tell whether so many seconds are an epoch, a minute, or a fraction of a second such as one sample."""
    is_a_fraction = abs(1 / seconds - round(1 / seconds)) < 1e-6 and seconds < 1 / 61
    return is_a_fraction or any(abs(seconds - unit) < 1e-6 for unit in (epoch_seconds, 60))
