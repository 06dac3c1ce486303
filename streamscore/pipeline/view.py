"""What the code that runs a scorer may ask about the pipeline between two pushes."""

from dataclasses import dataclass

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.leads import Lead
from streamscore.core.roles import Role
from streamscore.kernels.condition import new_conditioner
from streamscore.pipeline.extract import Extractor
from streamscore.pipeline.lead import LeadPipeline

TRACE_RATE = 100  # Hz, the rate of the filtered EEG that the standard features read


@dataclass(frozen=True)
class LeadStatus:
    """The health of one lead.

    Attributes
    ----------
    lead : Lead
        The lead that is described.
    role : Role
        What the lead is used for. A spare has the role of the EEG.
    flags : frozenset of str
        The artifact flags of the last epoch that closed.
    usable : bool
        Whether the lead had a signal for at least half of that epoch.
    judged : bool
        False before the first epoch closes, and just after a switch of leads. In the second case, `flags` and
        `usable` describe the lead that was replaced.
    recent_flag_bits : tuple of int
        The flag bits of each of the last whole seconds, oldest first.
    """

    lead: Lead
    role: Role
    flags: frozenset[str]
    usable: bool
    judged: bool
    recent_flag_bits: tuple[int, ...]


class PipelineView:
    """Answers questions about a running pipeline, so that callers need not know its parts.

    Parameters
    ----------
    extractor : Extractor
        The pipeline to look at.
    """

    def __init__(self, extractor: Extractor) -> None:
        self._extractor = extractor

    def update_every_second(self) -> None:
        """From now on, keep the flags of every lead and the filtered EEG up to date with the last whole second."""
        self._extractor.watch()

    @property
    def sample_count(self) -> int:
        """The number of samples that have been pushed."""
        return self._extractor.ring.count

    @property
    def seconds(self) -> float:
        """The seconds of signal that have been pushed."""
        return self.sample_count / self._extractor.rate

    @property
    def samples_to_close(self) -> int:
        """The number of further samples that would close the current epoch."""
        return self._extractor.samples_to_close

    @property
    def eeg_lead(self) -> Lead:
        """The lead that is being scored now, which is a spare if the first choice has failed."""
        return self._extractor.eeg.lead

    def eeg_flag_bits(self, second: int) -> int:
        """Return the flag bits of the scored lead in a recent second, counted from the start of the night."""
        return self._flag_bits(self._extractor.eeg, second)

    def leads(self, recent_seconds: int = 0) -> list[LeadStatus]:
        """Return the status of each lead in use, the scored EEG first, with the flags of its last `recent_seconds`."""
        return [self._status(lead, recent_seconds) for lead in self._extractor.leads]

    def spares(self, recent_seconds: int = 0) -> list[LeadStatus]:
        """Return the status of each spare lead, best first, with the flags of its last `recent_seconds`."""
        return [self._status(lead, recent_seconds) for lead in self._extractor.spares]

    def trace(self) -> Array:
        """Return the filtered EEG of the last whole seconds, up to an epoch's length, at `TRACE_RATE`."""
        epoch_seconds, whole_seconds = self._extractor.epoch_seconds, int(self.seconds)
        # The signal of the current epoch overwrites that of the previous one from the left.
        in_order = np.roll(self._extractor.eeg.signals[TRACE_RATE], -TRACE_RATE * (whole_seconds % epoch_seconds))
        return in_order[len(in_order) - TRACE_RATE * min(whole_seconds, epoch_seconds) :]

    @property
    def trace_lag(self) -> float:
        """The seconds by which the resampling filter delays `trace`."""
        _, taps, _ = new_conditioner(self._extractor.rate, TRACE_RATE, 1)
        return float((taps.shape[1] - 1) / 2 / self._extractor.rate)

    def _flag_bits(self, lead: LeadPipeline, second: int) -> int:
        return int(lead.inspector.per_second[second % self._extractor.epoch_seconds])

    def _status(self, lead: LeadPipeline, recent_seconds: int) -> LeadStatus:
        now = int(self.seconds)
        bits = tuple(self._flag_bits(lead, second) for second in range(max(now - recent_seconds, 0), now))
        return LeadStatus(lead.lead, lead.role, lead.flags, lead.usable, lead.judged, bits)
