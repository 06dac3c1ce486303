"""From samples to each epoch's features and artifact flags."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from streamscore.core.arrays import Array
from streamscore.core.blocks import MultiRateBlock
from streamscore.core.channels import Channel, check_rate
from streamscore.core.errors import StreamscoreError
from streamscore.core.montage import Montage
from streamscore.core.roles import Role
from streamscore.features import STANDARD, FeatureSet
from streamscore.kernels.jit import Advance
from streamscore.kernels.ring import first_sample
from streamscore.methods import feature_set
from streamscore.pipeline.lead import LeadPipeline
from streamscore.pipeline.wiring import Wiring

SHORTEST_EPOCH, LONGEST_EPOCH = 4, 300  # seconds; the shortest is one Welch frame
STRIDE = 10  # s between calls of the kernels

SINGLE, DOUBLE = np.dtype(np.float32), np.dtype(np.float64)

Closed = TypeVar("Closed")


class Extractor:
    """Kernels take whole seconds, so that results cannot depend on how the samples were cut up.

    They are called only every few seconds: in a real night, fetching their code costs more than running it. The last
    call comes a second before the close, which so has only that second left to do.
    """

    def __init__(
        self,
        rate: float,
        channels: Sequence[Channel],
        montage: Montage,
        epoch_seconds: int,
        feature_sets: Mapping[Role, Sequence[str]],
        *,
        only: Collection[str] | None = None,
        own_rates: bool = False,
    ) -> None:
        check_rate(rate)
        if not SHORTEST_EPOCH <= epoch_seconds <= LONGEST_EPOCH:
            raise StreamscoreError(f"An epoch must last {SHORTEST_EPOCH} to {LONGEST_EPOCH} s, not {epoch_seconds}.")
        self.rate, self.epoch_seconds, self._width = float(rate), epoch_seconds, len(channels)
        leads = [*montage.leads.items(), *((Role.EEG, spare) for spare in montage.spares)]
        self._wiring = Wiring([lead for _, lead in leads], channels, self.rate, epoch_seconds, own_rates)
        self.ring = self._wiring.main

        named = feature_sets.get(Role.EEG, ())
        wanted = {**feature_sets, Role.EEG: (*STANDARD, *named)}
        sets = [{name: feature_set(name) for name in wanted.get(role, ())} for role in montage.leads]
        self.all_names = _columns(montage.leads, sets)
        unread = () if only is None else [name for name in STANDARD if not set(sets[0][name].names) & set(only)]
        self.left_out = tuple(name for name in unread if name not in named)
        """The standard sets that do not run, since they hold none of the columns in `only`."""
        sets[0] = {name: each for name, each in sets[0].items() if name not in self.left_out}
        self.names = _columns(montage.leads, sets)
        self.values = np.zeros(len(self.names))
        """The features of the epoch that closed last, as a model sees them: NaN for a lead without signal."""
        self.measured = self.values
        """The same, but with what was measured on a lead that is dead and not missing."""

        self._all: list[LeadPipeline] = []
        rest = self.values
        for number, (role, lead) in enumerate(leads):
            its_sets = sets[number] if number < len(sets) else {}
            out, rest = np.split(rest, [sum(len(each.names) for each in its_sets.values())])
            place, bandwidth = self._wiring.place(number), self._wiring.bandwidth(number, lead)
            self._all.append(LeadPipeline(*place, bandwidth, epoch_seconds, role, lead, its_sets, out))
        self.leads, self.spares = self._all[: len(sets)], self._all[len(sets) :]
        self.eeg = self.leads[0]
        self.steps = [step for lead in self._all for _, step in lead.steps]
        self._watched: list[Advance] = []
        self._calls = range((epoch_seconds - 2) % STRIDE + 1, epoch_seconds, STRIDE)  # in seconds of an epoch
        self._start = 0  # of this epoch, in seconds
        self._done = 0  # seconds of it that the kernels have taken
        self._next_call = 0  # this and the next are counts of samples
        self._next_epoch = first_sample(epoch_seconds, self.rate)

    def watch(self) -> None:
        """From now on, keep every lead's flags and the EEG's filtered signal up to the last whole second."""
        self._watched = [lead.inspector.advance for lead in self._all]
        self._watched += [step for name, step in self.eeg.steps if name == "filter"]
        self._next_call = 0

    @property
    def samples_to_close(self) -> int:
        """How many more samples would close the epoch."""
        return self._next_epoch - self.ring.count

    def push(self, samples: ArrayLike | MultiRateBlock, close: Callable[[], Closed]) -> list[Closed]:
        """Take a (samples, channels) array, and return what `close` gives at the end of each epoch."""
        block: Any = samples
        ring, closed = self.ring, []
        write: Any = ring.write
        if type(block) is MultiRateBlock:
            write = self._wiring.write
        elif not (  # with cold caches, these cost half as much as a slice of the shape and a set of types
            type(block) is np.ndarray
            and (block.dtype is SINGLE or block.dtype is DOUBLE)
            and block.ndim == 2
            and block.shape[1] == self._width
        ):
            block = self.checked(block)
        if not (size := len(block)):
            return []
        count = ring.count + size
        while count > self._next_epoch:
            room = self._next_epoch - ring.count
            write(block[:room])
            block = block[room:]
            closed.append(self._close(close))
        write(block)
        if count == self._next_epoch:
            closed.append(self._close(close))
        elif count >= self._next_call:
            self._catch_up()
        return closed

    def _catch_up(self) -> None:
        before, due = self._done, self._calls
        while self.ring.count >= first_sample(self._start + self._done + 1, self.rate):
            self._done += 1
        for step in self.steps if any(before < second <= self._done for second in due) else self._watched:
            step(self._done)
        later = (second for second in due if second > self._done)
        coming = self._done + 1 if self._watched else next(later, self.epoch_seconds)
        self._next_call = first_sample(self._start + coming, self.rate)

    def _close(self, close: Callable[[], Closed]) -> Closed:
        seconds = self.epoch_seconds
        for step in self.steps:
            step(seconds)
        for lead in self._all:
            lead.finish()
        self.measured = self.values
        for lead in self.leads:
            if not lead.usable:
                self.measured = self.measured.copy()
                lead.blank()
        result = close()
        if not self.eeg.usable:
            self._fail_over()
        self._start += seconds
        self._done = 0
        self._next_epoch = first_sample(self._start + seconds, self.rate)
        return result

    def _fail_over(self) -> None:
        """Trade the dead EEG lead for the first spare that had signal in this epoch."""
        # When the whole stream drops out, a spare is no better off, and a lead that returns keeps its baselines.
        for number, spare in enumerate(self.spares, len(self.leads)):
            if spare.usable:
                dead, second = self.eeg.lead, self._start + self.epoch_seconds
                self._wiring.rewire(0, spare.lead)
                self._wiring.rewire(number, dead)
                self.eeg.take_over(spare.lead, second)
                spare.take_over(dead, second)
                spare.usable = False
                return

    def checked(self, samples: ArrayLike) -> Array:
        """The samples as a (samples, channels) array of floats."""
        block = samples if type(samples) is np.ndarray and samples.dtype in (SINGLE, DOUBLE) else _as_floats(samples)
        if block.shape[1:] == (self._width,) or block.size == 0 or (block.ndim == 1 and self._width == 1):
            return block.reshape(-1, self._width)
        raise StreamscoreError(
            f"Samples must have the shape (samples, {self._width}), not {block.shape}. "
            "If the channels come first, transpose the array."
        )


def _columns(roles: Iterable[Role], sets: Sequence[Mapping[str, FeatureSet]]) -> tuple[str, ...]:
    pairs = zip(roles, sets, strict=True)
    return tuple(role.prefix + name for role, its_sets in pairs for each in its_sets.values() for name in each.names)


def _as_floats(samples: ArrayLike) -> Array:
    try:
        if isinstance(samples, np.ma.MaskedArray):
            return np.ma.filled(samples.astype(np.float64), np.nan)
        return np.asarray(samples, np.float64)
    except (TypeError, ValueError) as error:
        raise StreamscoreError(f"Samples must be a (samples, channels) array of numbers: {error}") from None
