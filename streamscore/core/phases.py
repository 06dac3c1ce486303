"""Sum up a rodent's sleep by light and dark phase, and by the hour."""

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
    """Convert a time of day to seconds since midnight.

    Parameters
    ----------
    moment : datetime or time
        The time of day. A date is ignored.

    Returns
    -------
    float
    """
    return HOUR * moment.hour + 60 * moment.minute + moment.second + moment.microsecond / 1e6


@dataclass(frozen=True)
class LightPhase:
    """The hours of each day in which the lights are on.

    Attributes
    ----------
    on : time
        When the lights go on.
    off : time
        When the lights go off. In a reversed cycle this is earlier in the day than `on`.
    """

    on: time
    off: time

    @classmethod
    def parse(cls, text: str) -> "LightPhase":
        """Read a light phase from text such as `07:00-19:00` or `7-19`."""
        clock = r"\s*([01]?\d|2[0-4])(?:[:.]([0-5]\d))?\s*"
        if found := re.fullmatch(f"{clock}[-\u2013]{clock}", text):
            on, off = (time(int(found[at]) % 24, int(found[at + 1] or 0)) for at in (1, 3))
            if on != off:
                return cls(on, off)
        raise StreamscoreError(
            f"{printable(text)!r} is no light phase: give the times at which the lights go on and off, like 07:00-19:00"
        )

    def at(self, start: datetime, seconds: float) -> str:
        """Return `LIGHT` or `DARK` for the moment that lies `seconds` after `start`."""
        since_on = (since_midnight(start) + seconds - since_midnight(self.on)) % DAY
        return LIGHT if since_on < (since_midnight(self.off) - since_midnight(self.on)) % DAY else DARK

    def __str__(self) -> str:
        return f"{self.on:%H:%M}-{self.off:%H:%M}"


@dataclass
class Tally:
    """The time, bouts and transitions of each stage in one part of a recording.

    An unscored epoch ends a bout, and counts in no share and no transition.

    Attributes
    ----------
    seconds : dict of Stage to float
        The time spent in each stage.
    bouts : dict of Stage to list of float
        The whole length, in seconds, of each bout that begins in this part.
    transitions : Counter of (Stage, Stage)
        The changes of stage. Each counts in the part where the new stage begins.
    """

    seconds: defaultdict[Stage, float] = field(default_factory=lambda: defaultdict(float))
    bouts: defaultdict[Stage, list[float]] = field(default_factory=lambda: defaultdict(list))
    transitions: Counter[tuple[Stage, Stage]] = field(default_factory=Counter)

    def share(self, stage: Stage) -> float | None:
        """Return a stage's share of the scored time, or None if nothing was scored."""
        scored = sum(seconds for each, seconds in self.seconds.items() if each != Stage.UNSCORED)
        return self.seconds.get(stage, 0.0) / scored if scored else None

    def mean_bout(self, stage: Stage) -> float | None:
        """Return the mean length of a stage's bouts in seconds, or None if there was no bout."""
        return sum(bouts) / len(bouts) if (bouts := self.bouts.get(stage)) else None


def tallies(hypnogram: Hypnogram, parts: Sequence[Key]) -> Mapping[Key, Tally]:
    """Sum up a hypnogram separately for each of its parts.

    Parameters
    ----------
    hypnogram : Hypnogram
        The stages.
    parts : sequence
        For each epoch, the part that it belongs to, such as its light phase or its hour.

    Returns
    -------
    dict
        A `Tally` for each part, in the order in which the parts begin.
    """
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
    """Find the light phase at the middle of each epoch.

    Parameters
    ----------
    hypnogram : Hypnogram
        The epochs.
    start : datetime or None
        The time of the first sample, if it is known.
    light : LightPhase or None
        The hours of light, if they are known.

    Returns
    -------
    list of str
        `LIGHT` or `DARK` for each epoch, or `ALL` throughout if either `start` or `light` is unknown.
    """
    middles = ((index + 0.5) * hypnogram.epoch_seconds for index in range(len(hypnogram)))
    return [light.at(start, middle) if light and start else ALL for middle in middles]


def hours_of(hypnogram: Hypnogram, start: datetime | None, light: LightPhase | None) -> list[float]:
    """Find the hour that holds the middle of each epoch.

    Parameters
    ----------
    hypnogram : Hypnogram
        The epochs.
    start : datetime or None
        The time of the first sample. Without it, hours are counted from the first sample.
    light : LightPhase or None
        If given, hours are counted from lights on. Otherwise they are the hours of the clock.

    Returns
    -------
    list of float
        For each epoch, the start of its hour in seconds from the first sample. The first may be negative.
    """
    into_first_hour = 0.0
    if start:
        origin = since_midnight(light.on) if light else 0
        into_first_hour = (since_midnight(start) - origin) % HOUR
    middles = ((index + 0.5) * hypnogram.epoch_seconds for index in range(len(hypnogram)))
    return [(middle + into_first_hour) // HOUR * HOUR - into_first_hour for middle in middles]
