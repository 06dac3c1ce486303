"""A rodent's sleep by light and dark phase and by the hour."""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, time
from itertools import groupby, pairwise
from typing import TypeVar

from streamscore.core.errors import StreamscoreError
from streamscore.core.hypnogram import Hypnogram
from streamscore.core.stage import Stage
from streamscore.core.text import printable

HOUR, DAY = 3600, 86_400  # s
LIGHT, DARK, ALL = "light", "dark", "all"

Key = TypeVar("Key", bound=Hashable)


def since_midnight(moment: datetime | time) -> float:
    """In seconds."""
    return HOUR * moment.hour + 60 * moment.minute + moment.second + moment.microsecond / 1e6


@dataclass(frozen=True)
class LightPhase:
    """When the lights go on and off each day. In a reversed cycle they are on through midnight."""

    on: time
    off: time

    @classmethod
    def parse(cls, text: str) -> "LightPhase":
        """From `07:00-19:00`, or `7-19`."""
        clock = r"\s*([01]?\d|2[0-4])(?:[:.]([0-5]\d))?\s*"
        if found := re.fullmatch(f"{clock}[-\u2013]{clock}", text):
            on, off = (time(int(found[at]) % 24, int(found[at + 1] or 0)) for at in (1, 3))
            if on != off:
                return cls(on, off)
        raise StreamscoreError(
            f"{printable(text)!r} is no light phase: give the times at which the lights go on and off, like 07:00-19:00"
        )

    def at(self, start: datetime, seconds: float) -> str:
        """`LIGHT` or `DARK`, so many seconds after `start`."""
        since_on = (since_midnight(start) + seconds - since_midnight(self.on)) % DAY
        return LIGHT if since_on < (since_midnight(self.off) - since_midnight(self.on)) % DAY else DARK

    def __str__(self) -> str:
        return f"{self.on:%H:%M}-{self.off:%H:%M}"


@dataclass
class Tally:
    """The stages in some part of a recording. `?` ends a bout, and is in no share and no transition."""

    seconds: defaultdict[Stage, float] = field(default_factory=lambda: defaultdict(float))
    bouts: defaultdict[Stage, list[float]] = field(default_factory=lambda: defaultdict(list))
    """The whole length, in seconds, of each bout that begins in this part."""
    transitions: Counter[tuple[Stage, Stage]] = field(default_factory=Counter)
    """Changes of stage, counted in the part where the new stage begins."""

    def share(self, stage: Stage) -> float | None:
        """Of the time that was scored; None if none was."""
        scored = sum(seconds for each, seconds in self.seconds.items() if each != Stage.UNSCORED)
        return self.seconds.get(stage, 0.0) / scored if scored else None

    def mean_bout(self, stage: Stage) -> float | None:
        """In seconds; None without a bout."""
        return sum(bouts) / len(bouts) if (bouts := self.bouts.get(stage)) else None


def tallies(hypnogram: Hypnogram, parts: Sequence[Key]) -> Mapping[Key, Tally]:
    """For each part, in the order in which they begin. `parts` has one for each epoch."""
    found = {part: Tally() for part in dict.fromkeys(parts)}
    first = 0
    for stage, run in groupby(hypnogram.stages):
        count = sum(1 for _ in run)
        if stage != Stage.UNSCORED:
            found[parts[first]].bouts[stage].append(count * hypnogram.epoch_seconds)
        first += count
    for part, stage in zip(parts, hypnogram.stages, strict=True):
        found[part].seconds[stage] += hypnogram.epoch_seconds
    for part, pair in zip(parts[1:], pairwise(hypnogram.stages), strict=True):
        if pair[0] != pair[1] and Stage.UNSCORED not in pair:
            found[part].transitions[pair] += 1
    return found


def phases_of(hypnogram: Hypnogram, start: datetime | None, light: LightPhase | None) -> list[str]:
    """The phase at the middle of each epoch; `ALL` if the phases are not known."""
    middles = ((index + 0.5) * hypnogram.epoch_seconds for index in range(len(hypnogram)))
    return [light.at(start, middle) if light and start else ALL for middle in middles]


def hours_of(hypnogram: Hypnogram, start: datetime | None, light: LightPhase | None) -> list[float]:
    """When the hour began that holds the middle of each epoch, in seconds from the start; the first may be negative.

    Hours are counted from lights on, or else are the clock's, or else are counted from the start.
    """
    late = (since_midnight(start) - (since_midnight(light.on) if light else 0)) % HOUR if start else 0
    return [((index + 0.5) * hypnogram.epoch_seconds + late) // HOUR * HOUR - late for index in range(len(hypnogram))]
