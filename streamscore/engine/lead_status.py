"""What is worth saying as the epochs close."""

from streamscore.core.epoch import Epoch
from streamscore.core.event import Level, Say
from streamscore.core.stage import Stage
from streamscore.pipeline.scorer import Scorer

STATUS_SECONDS = 300  # of signal, between words on the progress of a model that is learning


class LeadStatusReporter:
    """Tells of leads that die, return and are replaced, and of a model that is still learning.

    A spare or a helping lead raises no alarm: the stages go on without it.
    """

    def __init__(self, scorer: Scorer, say: Say) -> None:
        self._scorer, self._say = scorer, say
        self._lead = scorer.extractor.eeg.lead.label
        self._lost: set[str] = set()
        self._learning = False

    def after(self, epoch: Epoch) -> None:
        """Call it with each epoch, before the scorer is given more samples."""
        scorer, eeg = self._scorer, self._scorer.extractor.eeg
        # Each lead without signal: what to call it, and its flags. After a switch, the EEG's are the dead lead's.
        lost = {each.lead.label: ("the spare lead ", each.flags) for each in scorer.extractor.spares if not each.usable}
        for each in scorer.extractor.leads[:0:-1]:
            if not each.usable:
                lost[each.lead.label] = "the helping lead " * (each.role in scorer.helping), each.flags
        if not eeg.usable:
            lost[self._lead] = "", eeg.flags
        together = "gap" in eeg.flags and not eeg.usable and eeg.lead.label == self._lead  # the stream has gone
        lost = {label: how for label, how in lost.items() if not (together and how[0]) or label in self._lost}
        for label in sorted(lost.keys() - self._lost):
            role, flags = lost[label]
            what = "EEG" if "not-eeg" in flags and not flags & {"gap", "flat"} else "signal"
            self._say(f"No {what} on {role}{label}", Level.NOTE if role else Level.ALARM)
        for label in sorted(self._lost - lost.keys()):
            self._say(f"{label} has signal again", Level.NOTE)
        if eeg.lead.label != self._lead:
            self._say(f"Switched from {self._lead} to {eeg.lead.label}", Level.MARK)
        self._lead, self._lost = eeg.lead.label, set(lost)

        status = scorer.stager.status if epoch.stage is Stage.UNSCORED else ""
        if status and (not self._learning or epoch.end % STATUS_SECONDS < epoch.duration):
            self._say(status, Level.NOTE)
        self._learning = bool(status)
