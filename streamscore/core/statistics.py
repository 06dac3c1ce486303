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
    """Times are in minutes and shares are fractions. None stands for what the night does not define."""

    time_in_bed: float
    sleep_time: float
    sleep_period: float
    """From the first epoch of sleep to the end of the last."""
    sleep_latency: float | None
    rem_latency: float | None
    """From sleep onset."""
    wake_after_onset: float | None
    """From sleep onset to lights on, as the AASM counts it."""
    wake_in_sleep_period: float | None
    """The same without the wake that follows the last sleep, as YASA counts it."""
    awakenings: int
    """Changes from sleep to W, the last one included."""
    unscored: float
    minutes: Mapping[Stage, float]
    transitions: Mapping[tuple[Stage, Stage], int]
    """How often an epoch of the first stage is followed by one of the second, which may be the same."""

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
        """Of the total sleep time, for each stage of sleep."""
        return {stage: _share(minutes, self.sleep_time) for stage, minutes in self.minutes.items() if stage.asleep}

    @property
    def share_of_recording(self) -> dict[Stage, float | None]:
        """Of the time from lights off to lights on, unscored time included."""
        return {stage: _share(minutes, self.time_in_bed) for stage, minutes in self.minutes.items()}

    def rows(self) -> list[tuple[str, str]]:
        """The night's figures as (name, value with unit)."""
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
        """(stage, time, share of sleep, share of recording time)."""
        of_sleep, of_recording = self.share_of_sleep, self.share_of_recording
        return [
            (str(stage), _minutes(minutes), percent(of_sleep.get(stage)), percent(of_recording[stage]))
            for stage, minutes in self.minutes.items()
        ]

    def lines(self, title: str = "") -> list[str]:
        """Both tables as plain text, under a title such as `scope` gives."""
        stages = [("Stage", "Time", "Of sleep", "Of recording"), *self.stage_rows()]
        return [
            *([title] if title else []),
            *(f"{name:<30}{value:>11}" for name, value in self.rows()),
            "",
            *("{:<6}{:>11}{:>10}{:>14}".format(*row) for row in stages),
        ]


def scope(basis: str, lights_off: float | None = None, lights_on: float | None = None) -> str:
    """Says what statistics are of. `basis` is `live` or `settled`."""
    first = "the start" if lights_off is None else "lights off"
    last = "the end" if lights_on is None else "lights on"
    bounded = (lights_off, lights_on) != (None, None)
    return f"Statistics of the {basis} stages" + f", from {first} to {last}" * bounded


def stage_set(seen: Iterable[Stage]) -> tuple[Stage, ...]:
    """The scoring scheme that these stages come from."""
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
    """The statistics of the time in bed, which is the whole hypnogram unless the lights say otherwise.

    The lights are in seconds from the start. `stages` are listed even if they never occur. `?` is neither sleep nor
    wake, but it is time in bed.
    """
    window = epochs_in_bed(hypnogram, lights_off, lights_on)
    night = hypnogram.stages[window.start : window.stop]
    step = hypnogram.epoch_seconds / 60
    counts = Counter(night)
    asleep = [index for index, stage in enumerate(night) if stage.asleep]
    onset, end = (asleep[0], asleep[-1] + 1) if asleep else (0, 0)
    scored = [stage for stage in night if stage != Stage.UNSCORED]
    return SleepStatistics(
        time_in_bed=len(night) * step,
        sleep_time=len(asleep) * step,
        sleep_period=(end - onset) * step,
        sleep_latency=onset * step if asleep else None,
        rem_latency=(night.index(Stage.REM) - onset) * step if counts[Stage.REM] else None,
        wake_after_onset=night[onset:].count(Stage.W) * step if asleep else None,
        wake_in_sleep_period=night[onset:end].count(Stage.W) * step if asleep else None,
        awakenings=sum(before.asleep and after == Stage.W for before, after in pairwise(scored)),
        unscored=counts[Stage.UNSCORED] * step,
        minutes={stage: counts[stage] * step for stage in stage_set([*stages, *counts])},
        transitions=Counter(pair for pair in pairwise(night) if Stage.UNSCORED not in pair),
    )


def epochs_in_bed(hypnogram: Hypnogram, lights_off: float | None, lights_on: float | None) -> range:
    """The epochs whose middle lies between lights off and lights on."""
    if lights_off is not None and lights_on is not None and lights_on < lights_off:
        raise StreamscoreError(f"lights on ({lights_on:g} s) comes before lights off ({lights_off:g} s): swap them")

    def epoch_at(seconds: float) -> int:
        return math.ceil(min(max(seconds / hypnogram.epoch_seconds, 0), len(hypnogram)) - 0.5)

    return range(epoch_at(lights_off or 0), len(hypnogram) if lights_on is None else epoch_at(lights_on))


def _share(part: float, whole: float) -> float | None:
    return part / whole if whole else None


def _minutes(minutes: float | None) -> str:
    return "-" if minutes is None else f"{minutes:.1f} min"


def percent(share: float | None) -> str:
    """A share as it is shown; `-` for one that is not defined."""
    return "-" if share is None else f"{100 * share:.1f}%"
