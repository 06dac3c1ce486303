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
    """Artifact checks on a row of the ring buffer; then the filtered signal, and the feature sets on that.

    With no feature sets it only watches the lead's health, as for a spare.
    """

    def __init__(
        self,
        ring: RingBuffer,
        row: int,
        bandwidth: float,
        epoch_seconds: int,
        role: Role,
        lead: Lead,
        feature_sets: Mapping[str, FeatureSet],
        out: Array,
    ) -> None:
        self.lead, self.role, rate = lead, role, ring.rate
        self.flags: frozenset[str] = frozenset()
        self.usable: int = True
        self.judged = False
        """Whether `flags` and `usable` are of this lead, and not of the one that it has replaced."""
        self.blanked = False
        """Whether most of the last epoch's samples were missing."""
        self.spectrum = np.zeros(welch.BINS)
        self.inspector = Inspector(ring.rows[row], ring.capacity, rate, epoch_seconds, role, lead.calibrated)
        self.steps = [("artifacts", self.inspector.advance)]
        """By name, and to be called in this order."""
        self.signals: dict[int, Array] = {}
        """The filtered epoch, by rate. Past the seconds that have arrived lies the end of the one before."""
        self._out = out
        self._conditioners: list[State] = []
        for name, each in feature_sets.items():
            if each.rate not in self.signals:
                self.signals[each.rate] = np.zeros(each.rate * epoch_seconds)
                state, taps, history = condition.new_conditioner(rate, each.rate, ring.capacity)
                advance = bind(condition.advance, state, taps, history, ring.rows[row], self.signals[each.rate])
                self.steps.append(("filter", advance))
                self._conditioners.append(state)
            track = Track(self.signals[each.rate], self.inspector.per_second, self.spectrum, bandwidth)
            self.steps.append((name, each.start(track, out[: len(each.names)])))
            out = out[len(each.names) :]

    def finish(self) -> None:
        """After the steps have closed an epoch."""
        bits, self.usable = self.inspector.verdict.tolist()
        self.flags, self.judged = flag_names(bits), True
        self.blanked = not self.usable and bool(bits & GAP)
        if self.blanked:
            self.blank()

    def blank(self) -> None:
        """Make its features missing."""
        self._out[:] = self.spectrum[:] = np.nan

    def take_over(self, lead: Lead, second: int) -> None:
        """Between epochs: from this second on, the row holds another lead."""
        self.lead, self.judged = lead, False
        self.inspector.restart(second, lead.calibrated)
        for state in self._conditioners:
            condition.forget_level(state)
