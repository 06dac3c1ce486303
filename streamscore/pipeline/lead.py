"""The kernels that run on one lead."""

from collections.abc import Mapping

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.flags import GAP, flag_names
from streamscore.core.montage import Lead
from streamscore.core.roles import Role
from streamscore.features import FeatureSet, Track
from streamscore.kernels import condition, welch
from streamscore.kernels.jit import State, bind
from streamscore.pipeline.ring import RingBuffer
from streamscore.quality.inspector import Inspector


class LeadPipeline:
    """Runs the artifact checks, the filter and the feature sets of one lead.

    Parameters
    ----------
    ring : RingBuffer
        The buffer that holds the lead.
    row : int
        The lead's row in that buffer.
    source_rate : float
        The lowest sampling rate that the lead has had, in Hz.
    epoch_seconds : int
        The length of an epoch.
    role : Role
        What the lead is used for, which decides how it is checked.
    lead : Lead
        The lead that the row holds at first.
    feature_sets : mapping of str to FeatureSet
        The features to compute. A spare has none, and is only checked.
    out : ndarray
        Receives the features of all sets, in their order.

    Attributes
    ----------
    steps : list of (str, callable)
        The kernels with their names, in the order in which they must be called.
    flags : frozenset of str
        The artifact flags of the last epoch that closed.
    usable : bool
        Whether the lead had a signal for at least half of that epoch.
    judged : bool
        Whether `flags` and `usable` describe this lead. They do not just after it has replaced another.
    signals : dict of int to ndarray
        The filtered epoch at each rate. Beyond the seconds that have arrived, it still holds the previous epoch.
    spectrum : ndarray
        The median Welch density of the last epoch, if the Welch set runs.
    inspector : Inspector
        The artifact checks.
    """

    def __init__(
        self,
        ring: RingBuffer,
        row: int,
        source_rate: float,
        epoch_seconds: int,
        role: Role,
        lead: Lead,
        feature_sets: Mapping[str, FeatureSet],
        out: Array,
    ) -> None:
        self.lead, self.role = lead, role
        self.flags: frozenset[str] = frozenset()
        self.usable = True
        self.judged = False
        self.spectrum = np.zeros(welch.BINS)
        self.inspector = Inspector(ring.rows[row], ring.capacity, ring.rate, epoch_seconds, role, lead.calibrated)
        self.steps = [("artifacts", self.inspector.advance)]
        self.signals: dict[int, Array] = {}
        self._out = out
        self._conditioners: list[State] = []
        for name, each in feature_sets.items():
            if each.rate not in self.signals:
                self.signals[each.rate] = np.zeros(each.rate * epoch_seconds)
                state, taps, history = condition.new_conditioner(ring.rate, each.rate, ring.capacity)
                advance = bind(condition.advance, state, taps, history, ring.rows[row], self.signals[each.rate])
                self.steps.append(("filter", advance))
                self._conditioners.append(state)
            track = Track(self.signals[each.rate], self.inspector.per_second, self.spectrum, source_rate)
            self.steps.append((name, each.start(track, out[: len(each.names)])))
            out = out[len(each.names) :]

    def finish(self) -> None:
        """Read the verdict of the checks, once the steps have closed an epoch."""
        bits, usable = self.inspector.verdict.tolist()
        self.flags, self.usable, self.judged = flag_names(bits), bool(usable), True
        if not usable and bits & GAP:
            self.blank()

    def blank(self) -> None:
        """Set the lead's features and spectrum to NaN."""
        self._out[:] = self.spectrum[:] = np.nan

    def take_over(self, lead: Lead, second: int) -> None:
        """Note that the row holds another `lead` from this `second` of the night on. Call it between epochs."""
        self.lead, self.judged = lead, False
        self.inspector.restart(second, lead.calibrated)
        for state in self._conditioners:
            condition.forget_level(state)
