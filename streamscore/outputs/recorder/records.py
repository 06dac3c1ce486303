"""Cut blocks of any length into the records of a recording."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.blocks import Block, MultiRateBlock, other_rates, samples_beside
from streamscore.core.channels import Channel


@dataclass
class _RateGroup:
    """The channels that share a rate, and their samples that are not in a record yet."""

    ratio: float  # their rate divided by the main rate
    columns: list[int]
    waiting: list[Array] = field(default_factory=list)
    first: int = 0  # the index in the night of the first waiting sample


class Cutter:
    """Collect samples, and give each record as a flat array: the first channel's samples, then the second's.

    A channel whose own rate gives no whole number of samples in a record repeats a sample now and then.

    Parameters
    ----------
    channels : sequence of Channel
    rate : float
        The main rate in Hz.
    size : int
        The number of samples at the main rate in a record.
    own_rates : bool
        Whether the blocks are `MultiRateBlock`, and each channel is stored at its own rate.

    Attributes
    ----------
    size : int
    counts : list of int
        Each channel's number of samples in a record.
    count : int
        The number of samples at the main rate that have been pushed.
    """

    def __init__(self, channels: Sequence[Channel], rate: float, size: int, own_rates: bool) -> None:
        others = other_rates(channels, rate) if own_rates else {}
        at_other_rates = {column for columns in others.values() for column in columns}
        self._groups = [
            _RateGroup(1.0, [column for column in range(len(channels)) if column not in at_other_rates]),
            *(_RateGroup(own_rate / rate, columns) for own_rate, columns in others.items()),
        ]
        self.size, self.count = size, 0
        self.counts = [size] * len(channels)
        for group in self._groups:
            for column in group.columns:
                self.counts[column] = samples_beside(size, group.ratio)
        self._starts = np.cumsum([0, *self.counts])

    def push(self, block: Block) -> Iterator[Array]:
        """Take a block, and yield the records that it completes."""
        for group, samples in zip(self._groups, self._split(block), strict=True):
            group.waiting.append(samples)
        done = self.count // self.size
        self.count += len(block)
        complete = self.count // self.size
        if complete == done:
            return
        joined = [np.concatenate(group.waiting) for group in self._groups]
        firsts = [group.first for group in self._groups]
        for group, samples in zip(self._groups, joined, strict=True):
            next_first = int(complete * self.size * group.ratio + 1e-6)
            group.waiting, group.first = [samples[next_first - group.first :].copy()], next_first
        for number in range(done, complete):
            yield self._record(number, joined, firsts)

    def sparse_record(self, first: int, samples: Array) -> Array:
        """Return a record of NaN that holds `samples` of the first channels, from its sample `first` on."""
        record = np.full(self._starts[-1], np.nan)
        for column in self._groups[0].columns:
            if column < samples.shape[1]:
                start = self._starts[column] + first
                record[start : start + len(samples)] = samples[:, column]
        return record

    def _split(self, block: Block) -> list[Array]:
        """Return a block's samples for each group."""
        if len(self._groups) == 1:
            return [block.main if isinstance(block, MultiRateBlock) else block]
        assert isinstance(block, MultiRateBlock)
        return [block.main[:, self._groups[0].columns], *(samples for _, samples in block.others)]

    def _record(self, number: int, joined: list[Array], firsts: list[int]) -> Array:
        """Build the record with this index from each group's samples, which begin at the indices `firsts`."""
        if len(joined) == 1:
            start = number * self.size - firsts[0]
            return joined[0][start : start + self.size].T.astype(np.float64).ravel()
        record = np.empty(self._starts[-1])
        for group, samples, first in zip(self._groups, joined, firsts, strict=True):
            count = samples_beside(self.size, group.ratio)
            rows = ((number + np.arange(count) / count) * self.size * group.ratio + 1e-6).astype(int) - first
            record[self._starts[group.columns][:, None] + np.arange(count)] = samples[rows].T
        return record
