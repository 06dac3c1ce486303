"""Run the event detectors on whichever lead is being scored."""

from collections.abc import Sequence

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.epoch import Epoch
from streamscore.events.detector import Aim, Detector, Finding
from streamscore.pipeline.extract import Extractor


class LeadDetector:
    """Feeds the scored EEG lead to a `Detector`, and follows a switch to a spare lead.

    It takes the same blocks as the extractor, at the same time or earlier. No block may reach past an epoch's end.

    Parameters
    ----------
    extractor : Extractor
        The pipeline whose EEG lead is followed.
    aims : sequence of Aim, optional
        The phases of the slow wave whose moments are wanted.
    invert : bool, default False
        Whether the lead is upside down.

    Attributes
    ----------
    lead : Lead
        The lead that the detectors read.
    """

    def __init__(self, extractor: Extractor, aims: Sequence[Aim] = (), invert: bool = False) -> None:
        self._extractor, self._invert = extractor, invert
        self.lead = extractor.eeg.lead
        self._detector = Detector(extractor.rate, self.lead.label, aims, invert)
        self._has_warned = False

    def push(self, block: Array, first: int | None = None, age: float | None = None) -> list[Finding]:
        """Return what a (samples, channels) `block` shows. `first` and `age` are as for `Detector.push`."""
        lead = self.lead
        samples = block[:, lead.plus]
        if lead.minus is not None:
            ratio = lead.minus_scale / lead.plus_scale if lead.minus_scale and lead.plus_scale else 1.0
            with np.errstate(invalid="ignore", over="ignore"):  # A result that is not finite counts as missing.
                samples = samples - np.float64(ratio) * block[:, lead.minus]
        return self._detector.push(samples, first, age)

    def closed(self, epoch: Epoch) -> None:
        """Take an `epoch` that has just closed. Call this before any later sample is pushed."""
        self._detector.close_epoch(epoch.stage)
        if self._extractor.eeg.lead is not self.lead:
            self.lead, self._has_warned = self._extractor.eeg.lead, False
            self._detector.change_lead(self.lead.label)

    def polarity_warning(self) -> str:
        """Return a warning if the lead looks upside down, once for each lead. Otherwise return an empty string."""
        if self._has_warned or not self._detector.polarity.looks_inverted:
            return ""
        self._has_warned = True
        remedy = "leave out --invert" if self._invert else "add --invert"
        return (
            f"The slow waves on {self.lead.label} look upside down, so that troughs pass for peaks. "
            f"Check the wiring; if they are, {remedy}"
        )
