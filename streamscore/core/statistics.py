"""The sleep statistics of the AASM scoring manual."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from streamscore.core.errors import StreamscoreError
from streamscore.core.hypnogram import Hypnogram
from streamscore.core.stage import AASM, RK, RODENT, Stage


@dataclass(frozen=True)
class SleepStatistics:
    """The statistics of one night. Times are in minutes, and None stands for a figure that the night does not define.

    Attributes
    ----------
    time_in_bed : float
        The time from lights off to lights on.
    sleep_time : float
        The total time asleep.
    sleep_period : float
        The time from the first epoch of sleep to the end of the last.
    sleep_latency : float or None
        The time from lights off to the first epoch of sleep.
    rem_latency : float or None
        The time from sleep onset to the first epoch of REM.
    wake_after_onset : float or None
        The time awake between sleep onset and lights on. This is the AASM's WASO.
    wake_in_sleep_period : float or None
        The time awake between sleep onset and the last epoch of sleep. This is YASA's WASO.
    awakenings : int
        The number of changes from sleep to wake, including the last one.
    unscored : float
        The time in bed that has no stage.
    minutes : dict of Stage to float
        The time in each stage.
    transitions : dict of (Stage, Stage) to int
        How often an epoch of the first stage is followed by one of the second. The two may be the same stage.
    """

    time_in_bed: float
    sleep_time: float
    sleep_period: float
    sleep_latency: float | None
    rem_latency: float | None
    wake_after_onset: float | None
    wake_in_sleep_period: float | None
    awakenings: int
    unscored: float
    minutes: Mapping[Stage, float]
    transitions: Mapping[tuple[Stage, Stage], int]

    @property
    def efficiency(self) -> float | None:
        """The share of the time in bed that was slept."""
        return _share(self.sleep_time, self.time_in_bed)

    @property
    def stage_changes(self) -> int:
        """How often a scored epoch is followed by one of another stage."""
        return sum(count for (before, after), count in self.transitions.items() if before != after)

    @property
    def share_of_sleep(self) -> dict[Stage, float | None]:
        """Each sleep stage's share of the total sleep time."""
        return {stage: _share(minutes, self.sleep_time) for stage, minutes in self.minutes.items() if stage.asleep}

    @property
    def share_of_recording(self) -> dict[Stage, float | None]:
        """Each stage's share of the time in bed, which includes unscored time."""
        return {stage: _share(minutes, self.time_in_bed) for stage, minutes in self.minutes.items()}

    def rows(self) -> list[tuple[str, str]]:
        """Return the night's figures for display, each as its name and its value with the unit."""
        return [
            ("Time in bed", _minutes(self.time_in_bed)),
            ("Total sleep time", _minutes(self.sleep_time)),
            ("Sleep efficiency", percent(self.efficiency)),
            ("Sleep latency", _minutes(self.sleep_latency)),
            ("REM latency from sleep onset", _minutes(self.rem_latency)),
            ("Wake after sleep onset", _minutes(self.wake_after_onset)),
            ("Wake within the sleep period", _minutes(self.wake_in_sleep_period)),
            ("Awakenings", str(self.awakenings)),
            ("Stage changes", str(self.stage_changes)),
            ("Unscored", _minutes(self.unscored)),
        ]

    def stage_rows(self) -> list[tuple[str, str, str, str]]:
        """Return a row for each stage: its name, its time, its share of sleep and its share of the time in bed."""
        of_sleep, of_recording = self.share_of_sleep, self.share_of_recording
        return [
            (str(stage), _minutes(minutes), percent(of_sleep.get(stage)), percent(of_recording[stage]))
            for stage, minutes in self.minutes.items()
        ]

    def lines(self, title: str = "") -> list[str]:
        """Return `rows` and `stage_rows` as lines of plain text, under an optional title."""
        stages = [("Stage", "Time", "Of sleep", "Of recording"), *self.stage_rows()]
        return [
            *([title] if title else []),
            *(f"{name:<30}{value:>11}" for name, value in self.rows()),
            "",
            *("{:<6}{:>11}{:>10}{:>14}".format(*row) for row in stages),
        ]


def scope(basis: str, lights_off: float | None = None, lights_on: float | None = None) -> str:
    """Write the title that says which stages, and which part of the night, some statistics describe.

    Parameters
    ----------
    basis : str
        The kind of stages, such as `live` or `settled`.
    lights_off, lights_on : float or None
        The lights marks in seconds from the start, where the night has them.

    Returns
    -------
    str
    """
    title = f"Statistics of the {basis} stages"
    if lights_off is None and lights_on is None:
        return title
    first = "the start" if lights_off is None else "lights off"
    last = "the end" if lights_on is None else "lights on"
    return f"{title}, from {first} to {last}"


def stage_set(seen: Iterable[Stage]) -> tuple[Stage, ...]:
    """Find the scoring scheme that some stages come from.

    Parameters
    ----------
    seen : iterable of Stage
        The stages that occur in a hypnogram.

    Returns
    -------
    tuple of Stage
        All stages of the first of `AASM`, `RK` and `RODENT` that holds them. If none does, the stages that were seen
        together with the rodent stages.
    """
    scored = set(seen) - {Stage.UNSCORED}
    mixed = tuple(stage for stage in Stage if stage in scored or stage in RODENT)
    return next((scheme for scheme in (AASM, RK, RODENT) if scored <= set(scheme)), mixed)


def sleep_statistics(
    hypnogram: Hypnogram,
    lights_off: float | None = None,
    lights_on: float | None = None,
    *,
    stages: Sequence[Stage] = (),
) -> SleepStatistics:
    """Compute the sleep statistics of the time in bed.

    An unscored epoch counts as time in bed, but as neither sleep nor wake.

    Parameters
    ----------
    hypnogram : Hypnogram
        The stages of the night.
    lights_off, lights_on : float or None
        The limits of the time in bed, in seconds from the start. By default, the start and the end of the hypnogram.
    stages : sequence of Stage
        Stages to list in the result even if they never occur.

    Returns
    -------
    SleepStatistics

    Examples
    --------
    >>> from streamscore import Hypnogram, Stage, sleep_statistics
    >>> statistics = sleep_statistics(Hypnogram((Stage.W, Stage.N1, Stage.N2, Stage.N2)))
    >>> statistics.sleep_time, statistics.efficiency
    (1.5, 0.75)
    """
    window = epochs_in_bed(hypnogram, lights_off, lights_on)
    night = hypnogram.stages[window.start : window.stop]
    epoch_minutes = hypnogram.epoch_seconds / 60
    counts = Counter(night)
    asleep = [index for index, stage in enumerate(night) if stage.asleep]
    onset, end = (asleep[0], asleep[-1] + 1) if asleep else (0, 0)
    scored = [stage for stage in night if stage != Stage.UNSCORED]
    return SleepStatistics(
        time_in_bed=len(night) * epoch_minutes,
        sleep_time=len(asleep) * epoch_minutes,
        sleep_period=(end - onset) * epoch_minutes,
        sleep_latency=onset * epoch_minutes if asleep else None,
        rem_latency=(night.index(Stage.REM) - onset) * epoch_minutes if counts[Stage.REM] else None,
        wake_after_onset=night[onset:].count(Stage.W) * epoch_minutes if asleep else None,
        wake_in_sleep_period=night[onset:end].count(Stage.W) * epoch_minutes if asleep else None,
        awakenings=sum(before.asleep and after == Stage.W for before, after in pairwise(scored)),
        unscored=counts[Stage.UNSCORED] * epoch_minutes,
        minutes={stage: counts[stage] * epoch_minutes for stage in stage_set([*stages, *counts])},
        transitions=Counter(pair for pair in pairwise(night) if Stage.UNSCORED not in pair),
    )


def epochs_in_bed(hypnogram: Hypnogram, lights_off: float | None, lights_on: float | None) -> range:
    """Find the epochs whose middle lies between lights off and lights on.

    Parameters
    ----------
    hypnogram : Hypnogram
        The stages of the night.
    lights_off, lights_on : float or None
        In seconds from the start. None stands for the start or the end of the hypnogram.

    Returns
    -------
    range
        The indices of those epochs.

    Raises
    ------
    StreamscoreError
        If lights on comes before lights off.
    """
    if lights_off is not None and lights_on is not None and lights_on < lights_off:
        raise StreamscoreError(f"lights on ({lights_on:g} s) comes before lights off ({lights_off:g} s): swap them")

    def epoch_at(seconds: float) -> int:
        return math.ceil(min(max(seconds / hypnogram.epoch_seconds, 0), len(hypnogram)) - 0.5)

    return range(epoch_at(lights_off or 0), len(hypnogram) if lights_on is None else epoch_at(lights_on))


def stage_at(hypnogram: Hypnogram, seconds: float) -> Stage:
    """Return the stage of `hypnogram` at so many `seconds` from its start, or `?` if that lies outside it."""
    if not 0 <= seconds < hypnogram.duration:
        return Stage.UNSCORED
    return hypnogram.stages[int(seconds // hypnogram.epoch_seconds)]


def _share(part: float, whole: float) -> float | None:
    """Divide, and give None where there is nothing to divide by."""
    return part / whole if whole else None


def _minutes(minutes: float | None) -> str:
    """Format a time in minutes, or `-` if it is not defined."""
    return "-" if minutes is None else f"{minutes:.1f} min"


def percent(share: float | None) -> str:
    """Format a share as a percentage.

    Parameters
    ----------
    share : float or None
        A fraction of 1, or None if it is not defined.

    Returns
    -------
    str
        Such as `87.5%`, or `-` for None.
    """
    return "-" if share is None else f"{100 * share:.1f}%"
