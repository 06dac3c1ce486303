"""What is worth saying as the epochs close."""

from streamscore.core.epoch import Epoch
from streamscore.core.event import Level, Say
from streamscore.core.stage import Stage
from streamscore.pipeline.scorer import Scorer

STATUS_SECONDS = 300  # of signal, between words on the progress of a model that is learning


class Commentary:
    """Tells of leads that die, return and are replaced, and of a model that is still learning."""

    def __init__(self, scorer: Scorer, say: Say) -> None:
        self._scorer, self._say = scorer, say
        self._lead = scorer.extractor.eeg.lead.label
        self._lost: set[str] = set()
        self._learning = False

    def after(self, epoch: Epoch) -> None:
        """Call it with each epoch, before the scorer is given more samples."""
        eeg, *others = self._scorer.extractor.leads
        lost = {each.lead.label for each in others if not each.usable} | (set() if eeg.usable else {self._lead})
        for label in sorted(lost - self._lost):
            self._say(f"No signal on {label}", Level.ALARM)
        for label in sorted((self._lost - lost) & epoch.lead_flags.keys()):
            self._say(f"{label} has signal again", Level.NOTE)
        if eeg.lead.label != self._lead:
            self._say(f"Switched from {self._lead} to {eeg.lead.label}", Level.MARK)
        self._lead, self._lost = eeg.lead.label, lost

        status = self._scorer.stager.status if epoch.stage is Stage.UNSCORED else ""
        if status and (not self._learning or epoch.end % STATUS_SECONDS < epoch.duration):
            self._say(status, Level.NOTE)
        self._learning = bool(status)
