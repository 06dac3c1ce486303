"""Foresee a disk that has no room for the night's recording."""

import shutil
import time
from pathlib import Path

from streamscore.engine.plan import Plan
from streamscore.sources.base import Source

OPEN_NIGHT_SECONDS = 12 * 3600  # The length that is assumed for a night without a set end.
SAMPLE_BYTES = 3  # An EDF+ recording takes 2, but it turns into BDF+ with its first large sample.
ANNOTATION_BYTES_PER_SECOND = 256  # A generous allowance for annotations and the rows of the tables.


def shortage(plan: Plan, source: Source, seconds_done: float, beds: int) -> str:
    """Compare the room that the rest of the recording needs with the room that is free.

    Parameters
    ----------
    plan : Plan
        The bed's plan.
    source : Source
        The open source.
    seconds_done : float
        The seconds that were recorded before a resume.
    beds : int
        The number of beds in the run. The others are taken to need as much of the same disk.

    Returns
    -------
    str
        A warning if the disk will be full before the night ends, and otherwise an empty text.
    """
    if not plan.record:
        return ""
    folder = Path(plan.record).resolve().parent
    try:
        free = shutil.disk_usage(folder).free
    except OSError:
        return ""
    rates = [channel.rate if source.own_rates and channel.rate else source.rate for channel in source.channels]
    bytes_per_second = beds * (SAMPLE_BYTES * sum(rates) + ANNOTATION_BYTES_PER_SECOND)
    seconds = _seconds_left(plan, source, seconds_done)
    if free >= bytes_per_second * seconds:
        return ""
    return (
        f"The disk of {plan.record} has {free / 1e6:,.0f} MB free, which may be full after "
        f"{free / bytes_per_second / 3600:.1f} h. The next {seconds / 3600:.1f} h need up to "
        f"{bytes_per_second * seconds / 1e6:,.0f} MB. Make room now, or record to another disk."
    )


def _seconds_left(plan: Plan, source: Source, seconds_done: float) -> float:
    """Return how much longer the night will last at most."""
    lengths = [source.duration, plan.seconds, plan.epochs and plan.epochs * plan.model.epoch_seconds]
    limits = [length - seconds_done for length in lengths if length]
    if plan.until is not None and not source.waits:
        limits.append(plan.until - time.time())
    return min(limits, default=OPEN_NIGHT_SECONDS)
