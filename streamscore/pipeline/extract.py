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
STRIDE = 10  # seconds between calls of the kernels. After a pause, fetching a kernel costs more than a second's work

FLOAT_TYPES = (np.dtype(np.float32), np.dtype(np.float64))  # which the ring buffer takes without a copy

Closed = TypeVar("Closed")


class Extractor:
    """Turns samples into the features and artifact flags of each epoch.

    The kernels take whole seconds, so that no result depends on how the samples were cut into chunks. They advance
    every `STRIDE` seconds, in step with the epoch's last second, so that little is left to do when the epoch closes.

    Parameters
    ----------
    rate : float
        The sampling rate in Hz.
    channels : sequence of Channel
        The columns of the samples.
    montage : Montage
        The leads to use, and the spares for the EEG.
    epoch_seconds : int
        The length of an epoch.
    feature_sets : mapping of Role to sequence of str
        The feature sets of each lead. The EEG lead has the standard sets too.
    only : collection of str, optional
        Run only those standard sets that hold one of these columns, or that `feature_sets` names.
    own_rates : bool
        Whether the blocks are `MultiRateBlock`s, which keep each channel at its own rate.

    Attributes
    ----------
    names : tuple of str
        The columns that are computed.
    all_names : tuple of str
        The columns that would be computed without `only`.
    left_out : tuple of str
        The standard sets that do not run because of `only`.
    values : ndarray
        The features of the last epoch that closed, as a model sees them: NaN for a lead without signal.
    measured : ndarray
        The same features as they are reported. Only a lead whose samples were missing is NaN, and a flat one is not.
    leads, spares : list of LeadPipeline
        The leads in use, with the EEG first, and the leads that can take over from the EEG.
    eeg : LeadPipeline
        The lead that is scored.
    ring : RingBuffer
        The buffer at the main rate.
    steps : list of callable
        The kernels of all leads, in the order in which they are called.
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

        eeg_sets = feature_sets.get(Role.EEG, ())
        wanted = {**feature_sets, Role.EEG: (*STANDARD, *eeg_sets)}
        sets = [{name: feature_set(name) for name in wanted.get(role, ())} for role in montage.leads]
        self.all_names = _columns(montage.leads, sets)
        self.left_out = () if only is None else _unneeded_sets(only, eeg_sets)
        sets[0] = {name: each for name, each in sets[0].items() if name not in self.left_out}
        self.names = _columns(montage.leads, sets)
        self.values = self.measured = np.zeros(len(self.names))

        self._pipelines: list[LeadPipeline] = []
        unassigned = self.values
        for number, (role, lead) in enumerate(leads):
            lead_sets = sets[number] if number < len(sets) else {}
            out, unassigned = np.split(unassigned, [sum(len(each.names) for each in lead_sets.values())])
            ring, row = self._wiring.place(number)
            source_rate = self._wiring.source_rate(number, lead)
            self._pipelines.append(LeadPipeline(ring, row, source_rate, epoch_seconds, role, lead, lead_sets, out))
        self.leads, self.spares = self._pipelines[: len(sets)], self._pipelines[len(sets) :]
        self.eeg = self.leads[0]
        self.steps = [step for lead in self._pipelines for _, step in lead.steps]
        self._steps_every_second: list[Advance] = []
        self._start_epoch(0)

    def watch(self) -> None:
        """From now on, keep the flags of every lead and the filtered EEG up to date with the last whole second."""
        self._steps_every_second = [lead.inspector.advance for lead in self._pipelines]
        self._steps_every_second += [step for name, step in self.eeg.steps if name == "filter"]
        self._plan_next_call()

    @property
    def samples_to_close(self) -> int:
        """The number of further samples that would close the current epoch."""
        return self._count_at_close - self.ring.count

    def push(self, samples: ArrayLike | MultiRateBlock, close: Callable[[], Closed]) -> list[Closed]:
        """Take in the next samples.

        Parameters
        ----------
        samples : array_like or MultiRateBlock
            Any number of samples, with the shape (samples, channels).
        close : callable
            Called at the end of each epoch, while `values` and the leads describe that epoch.

        Returns
        -------
        list
            What `close` returned each time.
        """
        block: Any
        write: Callable[[Any], None]
        if isinstance(samples, MultiRateBlock):
            block, write = samples, self._wiring.write
        else:
            block, write = self.checked(samples), self.ring.write
        ring, closed = self.ring, []
        if len(block) == 0:
            return []
        count = ring.count + len(block)
        while count > self._count_at_close:
            room = self.samples_to_close
            write(block[:room])
            block = block[room:]
            closed.append(self._close(close))
        write(block)
        if count == self._count_at_close:
            closed.append(self._close(close))
        elif count >= self._count_at_next_call:
            self._advance()
        return closed

    def _start_epoch(self, second: int) -> None:
        """Begin the epoch that starts at this second of the night."""
        self._onset = second
        self._count_at_close = first_sample(second + self.epoch_seconds, self.rate)
        self._seconds_arrived = 0
        self._next_stride = (self.epoch_seconds - 2) % STRIDE + 1  # so that one stride ends a second before the close
        self._plan_next_call()

    def _plan_next_call(self) -> None:
        """Work out at which sample count a kernel next has work."""
        self._second_of_next_call = self._seconds_arrived + 1 if self._steps_every_second else self._next_stride
        self._count_at_next_call = first_sample(self._onset + self._second_of_next_call, self.rate)

    def _advance(self) -> None:
        """Bring the kernels that are due up to the last whole second."""
        self._seconds_arrived = self._second_of_next_call
        while self.ring.count >= first_sample(self._onset + self._seconds_arrived + 1, self.rate):
            self._seconds_arrived += 1
        steps = self._steps_every_second
        while self._next_stride <= self._seconds_arrived:
            steps = self.steps
            self._next_stride += STRIDE
        for step in steps:
            step(self._seconds_arrived)
        self._plan_next_call()

    def _close(self, close: Callable[[], Closed]) -> Closed:
        """Finish the epoch, call `close`, and begin the next epoch."""
        for step in self.steps:
            step(self.epoch_seconds)
        for lead in self._pipelines:
            lead.finish()
        self.measured = self.values
        for lead in self.leads:
            if not lead.usable:
                self.measured = self.measured.copy()
                lead.blank()
        result = close()
        self._start_epoch(self._onset + self.epoch_seconds)
        if not self.eeg.usable:
            self._fail_over()
        return result

    def _fail_over(self) -> None:
        """Swap the dead EEG lead with the first spare that had a signal in the last epoch."""
        # When the whole stream drops out, no spare is usable, so the lead stays and keeps its baselines.
        for number, spare in enumerate(self.spares, len(self.leads)):
            if spare.usable:
                dead = self.eeg.lead
                self._wiring.rewire(0, spare.lead)
                self._wiring.rewire(number, dead)
                self.eeg.take_over(spare.lead, self._onset)
                spare.take_over(dead, self._onset)
                spare.usable = False
                return

    def checked(self, samples: ArrayLike) -> Array:
        """Return `samples` as a (samples, channels) array of float32 or float64, or raise a `StreamscoreError`."""
        block = samples if type(samples) is np.ndarray and samples.dtype in FLOAT_TYPES else _as_floats(samples)
        if block.ndim == 2 and block.shape[1] == self._width:
            return block
        if block.size == 0 or (block.ndim == 1 and self._width == 1):
            return block.reshape(-1, self._width)
        raise StreamscoreError(
            f"Samples must have the shape (samples, {self._width}), not {block.shape}. "
            "If the channels come first, transpose the array."
        )


def _unneeded_sets(columns: Collection[str], named_sets: Sequence[str]) -> tuple[str, ...]:
    """The standard sets that hold none of the columns and are not among the named sets."""
    unread = (name for name in STANDARD if set(feature_set(name).names).isdisjoint(columns))
    return tuple(name for name in unread if name not in named_sets)


def _columns(roles: Iterable[Role], sets: Sequence[Mapping[str, FeatureSet]]) -> tuple[str, ...]:
    """The names of the features of all leads, each with the prefix of its lead's role."""
    pairs = zip(roles, sets, strict=True)
    return tuple(role.prefix + name for role, lead_sets in pairs for each in lead_sets.values() for name in each.names)


def _as_floats(samples: ArrayLike) -> Array:
    """The samples as float64, with NaN for those that are masked."""
    try:
        if isinstance(samples, np.ma.MaskedArray):
            return np.ma.filled(samples.astype(np.float64), np.nan)
        return np.asarray(samples, np.float64)
    except (TypeError, ValueError) as error:
        raise StreamscoreError(f"Samples must be a (samples, channels) array of numbers: {error}") from None
