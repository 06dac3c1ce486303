"""Cutting blocks of any length into records."""

from collections.abc import Iterator, Sequence

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.blocks import Block, MultiRateBlock, other_rates, samples_beside
from streamscore.core.channels import Channel


class Cutter:
    """A record has `size` samples of the main rate. A channel whose own rate does not fit repeats one now and then."""

    def __init__(self, channels: Sequence[Channel], rate: float, size: int, own_rates: bool) -> None:
        groups = other_rates(channels, rate) if own_rates else {}
        apart = {column for columns in groups.values() for column in columns}
        self._columns = [[each for each in range(len(channels)) if each not in apart], *groups.values()]
        self._ratios, self.size = [1.0, *(own / rate for own in groups)], size
        self.counts = [size] * len(channels)
        """Each channel's samples in a record."""
        for ratio, columns in zip(self._ratios, self._columns, strict=True):
            for column in columns:
                self.counts[column] = samples_beside(size, ratio)
        self._starts = np.cumsum([0, *self.counts])
        self.count = 0
        """Samples of the main rate so far."""
        self._waiting: list[list[Array]] = [[] for _ in self._ratios]
        self._firsts = [0] * len(self._ratios)

    def push(self, block: Block) -> Iterator[Array]:
        """The records that `block` completes."""
        main = block.main if isinstance(block, MultiRateBlock) else block
        parts = [main]
        if len(self._ratios) > 1:
            assert isinstance(block, MultiRateBlock)
            parts = [main[:, self._columns[0]], *(samples for _, samples in block.others)]
        for waiting, part in zip(self._waiting, parts, strict=True):
            waiting.append(part)
        done, self.count = self.count // self.size, self.count + len(main)
        if self.count // self.size > done:
            joined = [np.concatenate(waiting) for waiting in self._waiting]
            firsts = self._firsts
            self._firsts = [int(self.count // self.size * self.size * ratio + 1e-6) for ratio in self._ratios]
            self._waiting = [
                [each[new - old :].copy()] for each, old, new in zip(joined, firsts, self._firsts, strict=True)
            ]
            for number in range(done, self.count // self.size):
                yield self._record(number, joined, firsts)

    def spread(self, first: int, samples: Array) -> Array:
        """A record with these samples of the first channels, from its sample `first` on, and nothing else."""
        record = np.full(self._starts[-1], np.nan)
        for column in (each for each in self._columns[0] if each < samples.shape[1]):
            record[self._starts[column] + first :][: len(samples)] = samples[:, column]
        return record

    def _record(self, number: int, joined: list[Array], firsts: list[int]) -> Array:
        if len(joined) == 1:
            return joined[0][number * self.size - firsts[0] :][: self.size].T.astype(np.float64).ravel()
        record = np.empty(self._starts[-1])
        for ratio, columns, samples, first in zip(self._ratios, self._columns, joined, firsts, strict=True):
            count = self.counts[columns[0]]
            rows = ((number + np.arange(count) / count) * self.size * ratio + 1e-6).astype(int) - first
            record[self._starts[columns][:, None] + np.arange(count)] = samples[rows].T
        return record
