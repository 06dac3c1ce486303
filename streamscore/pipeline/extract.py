"""From samples to each epoch's features and artifact flags."""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from streamscore.core.arrays import Array
from streamscore.core.channels import check_rate
from streamscore.core.errors import StreamscoreError
from streamscore.core.montage import Montage
from streamscore.core.roles import Role
from streamscore.features import STANDARD
from streamscore.kernels.ring import first_sample
from streamscore.methods import feature_set
from streamscore.pipeline.lead import LeadPipeline
from streamscore.pipeline.ring import RingBuffer
from streamscore.quality.inspector import Inspector

SHORTEST_EPOCH, LONGEST_EPOCH = 4, 300  # seconds; the shortest is one Welch frame

_FLOATS = frozenset({np.dtype(np.float32), np.dtype(np.float64)})

Closed = TypeVar("Closed")


class Extractor:
    """Advances every kernel a second at a time, so that results cannot depend on how the samples were cut up."""

    def __init__(
        self, rate: float, width: int, montage: Montage, epoch_seconds: int, feature_sets: Mapping[Role, Sequence[str]]
    ) -> None:
        check_rate(rate)
        if not SHORTEST_EPOCH <= epoch_seconds <= LONGEST_EPOCH:
            raise StreamscoreError(f"An epoch must last {SHORTEST_EPOCH} to {LONGEST_EPOCH} s, not {epoch_seconds}.")
        self.rate, self.epoch_seconds, self._width = float(rate), epoch_seconds, width
        self.ring = RingBuffer([*montage.leads.values(), *montage.spares], self.rate, epoch_seconds)

        wanted = {**feature_sets, Role.EEG: (*STANDARD, *feature_sets.get(Role.EEG, ()))}
        sets = {role: {name: feature_set(name) for name in wanted.get(role, ())} for role in montage.leads}
        columns = {role: [name for each in sets[role].values() for name in each.names] for role in sets}
        self.names = tuple(role.prefix + name for role in columns for name in columns[role])
        self.values = np.zeros(len(self.names))
        """The features of the epoch that closed last, as a model sees them: NaN for a lead without signal."""
        self.measured = self.values
        """A new array for each epoch, which keeps what was measured on a lead that is dead but not missing."""
        self.leads: list[LeadPipeline] = []
        column = 0
        for row, (role, lead) in enumerate(montage.leads.items()):
            out = self.values[column : column + len(columns[role])]
            self.leads.append(LeadPipeline(self.ring, row, self.rate, epoch_seconds, role, lead, sets[role], out))
            column += len(out)
        self.eeg = self.leads[0]
        self.steps = [step for lead in self.leads for _, step in lead.steps]

        self._spares = list(montage.spares)
        self._spare_inspectors = [
            Inspector(row, self.ring.capacity, self.rate, epoch_seconds, Role.EEG, spare.calibrated)
            for row, spare in zip(self.ring.rows[len(self.leads) :], self._spares, strict=True)
        ]
        self._start = 0  # of this epoch, in seconds
        self._done = 0  # seconds of it that the kernels have taken
        self._next_second = self._sample_at(1)
        self._next_epoch = self._sample_at(epoch_seconds)

    @property
    def samples_to_close(self) -> int:
        return self._next_epoch - self.ring.count

    def push(self, samples: ArrayLike, close: Callable[[], Closed]) -> list[Closed]:
        """Take a (samples, channels) array, and return what `close` gives at the end of each epoch."""
        block = samples if type(samples) is np.ndarray and samples.dtype in _FLOATS else _as_floats(samples)
        if block.ndim != 2 or block.shape[1] != self._width:
            block = self._reshaped(block)
        ring, closed = self.ring, []
        while len(block) >= (room := self._next_epoch - ring.count):
            ring.write(block[:room])
            block = block[room:]
            closed.append(self._close(close))
        if len(block):
            ring.write(block)
            if ring.count >= self._next_second:
                self._catch_up()
        return closed

    def _sample_at(self, second: int) -> int:
        return first_sample(second, self.rate)

    def _catch_up(self) -> None:
        while self.ring.count >= self._next_second:
            self._done += 1
            self._next_second = self._sample_at(self._start + self._done + 1)
        for step in self.steps:
            step(self._done)

    def _close(self, close: Callable[[], Closed]) -> Closed:
        for step in self.steps:
            step(self.epoch_seconds)
        for lead in self.leads:
            lead.finish()
        self.measured = self.values.copy()
        for lead in self.leads:
            if not lead.usable:
                lead.blank()
        result = close()
        if not self.eeg.usable:
            self._fail_over()
        self._start += self.epoch_seconds
        self._done = 0
        self._next_second = self._sample_at(self._start + 1)
        self._next_epoch = self._sample_at(self._start + self.epoch_seconds)
        return result

    def _fail_over(self) -> None:
        """Trade the dead EEG lead for the first spare that had signal in this epoch."""
        for i, (spare, inspector) in enumerate(zip(self._spares, self._spare_inspectors, strict=True)):
            inspector.restart(self._start, spare.calibrated)
            inspector.advance(self.epoch_seconds)
            # When the whole stream drops out, a spare is no better off, and a lead that returns keeps its baselines.
            if inspector.verdict[1]:
                self._spares[i] = self.eeg.lead
                self.ring.wire(len(self.leads) + i, self.eeg.lead)
                self.ring.wire(0, spare)
                self.eeg.take_over(spare, self._start + self.epoch_seconds)
                return

    def _reshaped(self, block: Array) -> Array:
        if block.size == 0 or (block.ndim == 1 and self._width == 1):
            return block.reshape(-1, self._width)
        raise StreamscoreError(
            f"Samples must have the shape (samples, {self._width}), not {block.shape}. "
            "If the channels come first, transpose the array."
        )


def _as_floats(samples: ArrayLike) -> Array:
    try:
        if isinstance(samples, np.ma.MaskedArray):
            return np.ma.filled(samples.astype(np.float64), np.nan)
        return np.asarray(samples, np.float64)
    except (TypeError, ValueError) as error:
        raise StreamscoreError(f"Samples must be a (samples, channels) array of numbers: {error}") from None
