"""Blocks of samples whose channels do not all have the same rate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.channels import Channel


def other_rates(channels: Sequence[Channel], rate: float) -> dict[float, list[int]]:
    """Group the channels whose rate differs from the main rate.

    Parameters
    ----------
    channels : sequence of Channel
        All channels of a source.
    rate : float
        The source's main rate, in Hz.

    Returns
    -------
    dict of float to list of int
        For each other rate, the columns of the channels that have it.
    """
    groups: dict[float, list[int]] = {}
    for column, channel in enumerate(channels):
        if channel.rate and channel.rate != rate:
            groups.setdefault(channel.rate, []).append(column)
    return groups


def samples_beside(count: int, ratio: float) -> int:
    """Count the samples that a channel at another rate has delivered by a given moment.

    Parameters
    ----------
    count : int
        The moment, as a number of samples at the main rate.
    ratio : float
        The channel's rate divided by the main rate.

    Returns
    -------
    int
    """
    return math.ceil(count * ratio - 1e-6)


@dataclass(frozen=True, slots=True)
class MultiRateBlock:
    """A stretch of time on channels of several rates. Its length and its slices count samples at the main rate.

    Attributes
    ----------
    main : ndarray, shape (samples, channels)
        Every channel, resampled to the main rate.
    first : int
        The index of the block's first sample, counted from the start of the night.
    others : tuple of (float, ndarray)
        For each group of `other_rates`: its rate divided by the main rate, and its samples as they were measured.
    """

    main: Array
    first: int
    others: tuple[tuple[float, Array], ...]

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
    """Make a block of NaN that stands for samples that never arrived.

    Parameters
    ----------
    first : int
        The index of the first missing sample, counted from the start of the night.
    count : int
        The number of missing samples, at the main rate.
    channels : sequence of Channel
        All channels of the source.
    rate : float
        The main rate, in Hz.
    own_rates : bool
        Whether the source keeps each channel at its own rate.

    Returns
    -------
    ndarray or MultiRateBlock
        A block of the kind that the source would have given.
    """
    main = np.full((count, len(channels)), np.nan)
    groups = other_rates(channels, rate)
    if not own_rates or not groups:
        return main
    others = []
    for own_rate, columns in groups.items():
        ratio = own_rate / rate
        length = samples_beside(first + count, ratio) - samples_beside(first, ratio)
        others.append((ratio, np.full((length, len(columns)), np.nan)))
    return MultiRateBlock(main, first, tuple(others))
