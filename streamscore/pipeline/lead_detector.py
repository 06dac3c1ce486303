"""The detectors on whichever lead is being scored."""

from collections.abc import Sequence

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.epoch import Epoch
from streamscore.events.detector import Aim, Detector, Finding
from streamscore.pipeline.extract import Extractor


class LeadDetector:
    """Takes the blocks that `extractor` takes, or takes them ahead of it. None may reach past an epoch's end."""

    def __init__(self, extractor: Extractor, aims: Sequence[Aim] = (), invert: bool = False) -> None:
        self._extractor, self._invert = extractor, invert
        self.lead = extractor.eeg.lead
        self._detector = Detector(extractor.rate, self.lead.label, aims, invert)
        self._doubted = False

    def push(self, block: Array, first: int | None = None, age: float | None = None) -> list[Finding]:
        """What a (samples, channels) array shows. `first` and `age` are as for `Detector.push`."""
        lead = self.lead
        samples = block[:, lead.plus]
        if lead.minus is not None:
            ratio = lead.minus_scale / lead.plus_scale if lead.minus_scale and lead.plus_scale else 1.0
            with np.errstate(invalid="ignore", over="ignore"):  # what is no number counts as missing
                samples = samples - np.float64(ratio) * block[:, lead.minus]
        return self._detector.push(samples, first, age)

    def closed(self, epoch: Epoch) -> None:
        """Call it with each epoch, before any later sample."""
        self._detector.close_epoch(epoch.stage)
        if self._extractor.eeg.lead is not self.lead:
            self.lead, self._doubted = self._extractor.eeg.lead, False
            self._detector.change_lead(self.lead.label)

    def polarity_warning(self) -> str:
        """A warning that the lead looks upside down, once for each lead that does."""
        if self._doubted or not self._detector.polarity.looks_inverted:
            return ""
        self._doubted = True
        remedy = "leave out --invert" if self._invert else "add --invert"
        return (
            f"The slow waves on {self.lead.label} look upside down, so that troughs pass for peaks. "
            f"Check the wiring; if they are, {remedy}"
        )
