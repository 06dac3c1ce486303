"""Messages about leads and channels that lose their signal, and about a model that is still learning."""

from dataclasses import replace
from typing import NamedTuple

from streamscore.core.bed_state import BedState
from streamscore.core.blocks import Block
from streamscore.core.channels import Kind, kinds
from streamscore.core.epoch import Epoch
from streamscore.core.event import Level
from streamscore.core.stage import Stage
from streamscore.core.text import printable
from streamscore.engine.notifier import Notifier
from streamscore.pipeline.scorer import Scorer
from streamscore.pipeline.view import LeadStatus
from streamscore.quality.channel_watcher import ChannelFault, ChannelWatcher, describe_faults
from streamscore.sources.base import Source

STATUS_SECONDS = 300  # seconds of signal between two messages on a learning model's progress, to keep the log short


class _LostLead(NamedTuple):
    """A lead that had no usable signal in an epoch. `use` is "spare", "helping", or empty if the stages need it."""

    use: str
    flags: frozenset[str]


class LeadStatusReporter:
    """Reports leads that fail, recover or are replaced, and the progress of a model that learns as it runs.

    A spare or a helping lead that fails gives a note and no alarm, because the stages go on without it.

    Parameters
    ----------
    scorer : Scorer
        The scorer whose leads are followed.
    notifier : Notifier
        Receives the messages and the alarms.
    """

    def __init__(self, scorer: Scorer, notifier: Notifier) -> None:
        self._scorer = scorer
        self._notifier = notifier
        self._say = notifier.say
        self._notices_said = len(scorer.stager.notices)
        self._scored_label = scorer.view.eeg_lead.label
        self._lost_labels: set[str] = set()
        self._was_learning = False

    def on_epoch(self, epoch: Epoch) -> None:
        """Report what changed in an epoch. Call this before the scorer is given more samples."""
        self._report_leads()
        self._report_learning(epoch)
        notices = self._scorer.stager.notices
        for _, notice in notices[self._notices_said :]:
            self._say(notice, Level.MARK)
        self._notices_said = len(notices)

    def _report_leads(self) -> None:
        eeg, *others = self._scorer.view.leads()
        lost = self._lost_leads(eeg, others)
        for label in sorted(lost.keys() - self._lost_labels):
            self._report_loss(label, lost[label])
        for label in sorted(self._lost_labels - lost.keys()):
            self._notifier.clear_alarm(f"lead {label}")
            self._say(f"{label} has signal again", Level.NOTE)
        if eeg.lead.label != self._scored_label:
            self._say(f"Switched from {self._scored_label} to {eeg.lead.label}", Level.MARK)
        self._scored_label = eeg.lead.label
        self._lost_labels = set(lost)

    def _lost_leads(self, eeg: LeadStatus, others: list[LeadStatus]) -> dict[str, _LostLead]:
        """Return the leads without signal, by label. A lead that has several uses is given its most important one."""
        lost = {}
        for spare in self._scorer.view.spares():
            if not spare.usable:
                lost[spare.lead.label] = _LostLead("spare", spare.flags)
        for other in reversed(others):
            if not other.usable:
                lost[other.lead.label] = _LostLead("helping" if other.role in self._scorer.helping else "", other.flags)
        if not eeg.usable:
            # Just after a switch, the EEG's status still describes the lead that was replaced.
            lost[self._scored_label] = _LostLead("", eeg.flags)

        stream_is_gone = not eeg.usable and "gap" in eeg.flags and eeg.lead.label == self._scored_label
        if stream_is_gone:  # the alarm for the EEG is enough, without a note for every spare and helping lead
            return {label: lead for label, lead in lost.items() if not lead.use or label in self._lost_labels}
        return lost

    def _report_loss(self, label: str, lead: _LostLead) -> None:
        has_other_signal = "not-eeg" in lead.flags and not lead.flags & {"gap", "flat"}
        missing = "EEG" if has_other_signal else "signal"
        if lead.use:
            self._say(f"No {missing} on the {lead.use} lead {label}", Level.NOTE)
        else:
            self._notifier.raise_alarm(f"lead {label}", f"No {missing} on {label}")

    def _report_learning(self, epoch: Epoch) -> None:
        status = self._scorer.stager.status if epoch.stage is Stage.UNSCORED else ""
        reminder_is_due = epoch.end % STATUS_SECONDS < epoch.duration
        if status and (reminder_is_due or not self._was_learning):
            self._say(status, Level.NOTE)
        self._was_learning = bool(status)


class ChannelWarnings:
    """Warns of any channel that is flat, railed, missing or drowned in mains, whether or not it is scored.

    A warning goes to the screen, the log and the recording. It raises no alarm, and does not touch the stage.

    Parameters
    ----------
    source : Source
        The open source.
    unit : str or None
        The user's `--unit`, which overrules the units that the electrodes claim.
    scorer : Scorer
        The bed's scorer, which has been given any samples from before a resume.
    state : BedState
        The state whose `lead_warnings` are kept up to date.
    notifier : Notifier
        Receives the messages.
    """

    def __init__(self, source: Source, unit: str | None, scorer: Scorer, state: BedState, notifier: Notifier) -> None:
        channels = [
            replace(channel, unit=unit) if unit and kind is not Kind.OTHER else channel
            for channel, kind in zip(source.channels, kinds(source.channels), strict=True)
        ]
        self._watcher = ChannelWatcher(channels, source.rate, start=scorer.view.seconds)
        leads = (*scorer.montage.leads.values(), *scorer.montage.spares)
        self._lead_columns = {lead.plus for lead in leads if lead.minus is None}
        self._state = state
        self._notifier = notifier

    def on_samples(self, block: Block) -> None:
        """Look at the next samples of every channel."""
        if changes := self._watcher.push(block):
            self._state.lead_warnings = {printable(fault.label): fault.fault for fault in self._watcher.active}
            for text in describe_faults([change for change in changes if not self._is_lost_lead(change)]):
                self._notifier.say(text, Level.MARK)

    def _is_lost_lead(self, change: ChannelFault) -> bool:
        """Tell whether `LeadStatusReporter` announces this fault, as a lead without signal."""
        return change.column in self._lead_columns and change.fault in ("flat", "missing")
