"""Samples of channels that do not share one rate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.channels import Channel


def other_rates(channels: Sequence[Channel], rate: float) -> dict[float, list[int]]:
    """The channels that have a rate of their own, by that rate."""
    groups: dict[float, list[int]] = {}
    for column, channel in enumerate(channels):
        if channel.rate and channel.rate != rate:
            groups.setdefault(channel.rate, []).append(column)
    return groups


def samples_beside(count: int, ratio: float) -> int:
    """How many samples a channel at `ratio` times the main rate has had, by the time that the main one has `count`."""
    return math.ceil(count * ratio - 1e-6)


@dataclass(frozen=True, slots=True)
class MultiRateBlock:
    """A stretch of time on channels of several rates. It has the length of `main`, and is sliced like it."""

    main: Array
    """(samples, channels): every channel, brought to the main rate."""
    first: int
    """The number of its first sample."""
    others: tuple[tuple[float, Array], ...]
    """For each group of `other_rates`, its rate over the main one, and its samples as they were measured."""

    def __len__(self) -> int:
        return len(self.main)

    def __getitem__(self, rows: slice) -> "MultiRateBlock":
        start, stop, _ = rows.indices(len(self))
        others = []
        for ratio, samples in self.others:
            origin, low, high = (samples_beside(self.first + row, ratio) for row in (0, start, stop))
            others.append((ratio, samples[low - origin : high - origin]))
        return MultiRateBlock(self.main[rows], self.first + start, tuple(others))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.main, dtype) if copy else np.asarray(self.main, dtype)


Block = Array | MultiRateBlock


def missing(first: int, count: int, channels: Sequence[Channel], rate: float, own_rates: bool) -> Block:
    """So many samples, from number `first` on, of which nothing is known."""
    main = np.full((count, len(channels)), np.nan)
    others = []
    for own, columns in other_rates(channels, rate).items() if own_rates else ():
        length = samples_beside(first + count, own / rate) - samples_beside(first, own / rate)
        others.append((own / rate, np.full((length, len(columns)), np.nan)))
    return MultiRateBlock(main, first, tuple(others)) if others else main
