"""Describes the present moment of a running bed, for the monitor."""

from streamscore.core.bed_state import Snapshot
from streamscore.core.flags import FLAT, GAP, flag_names
from streamscore.core.roles import Role
from streamscore.pipeline.scorer import Scorer
from streamscore.pipeline.view import LeadStatus
from streamscore.sources.base import Source

RECENT_SECONDS = 3  # long enough to read a flag, and short enough to show at once that a lead has come off


def snapshot(source: Source, scorer: Scorer) -> Snapshot:
    """Describe the source and the last seconds of each lead. Any thread may call this.

    Parameters
    ----------
    source : Source
        An open source.
    scorer : Scorer
        The scorer of that source, after `scorer.view.update_every_second()`.

    Returns
    -------
    Snapshot
        A copy that later samples do not change.
    """
    view = scorer.view
    leads = view.leads(RECENT_SECONDS)
    spares = view.spares(RECENT_SECONDS)
    flags: dict[str, frozenset[str]] = {}
    lost: list[str] = []
    for status in (*leads, *spares):
        label = status.lead.label
        flags.setdefault(label, _recent_flags(status))
        if _is_lost(status) and label not in lost:
            lost.append(label)
    scored_lead = leads[0].lead
    first_choice = scorer.montage.leads[Role.EEG]
    return Snapshot(
        seconds=view.seconds,
        source=source.health,
        trouble=source.trouble,
        trace=view.trace(),
        calibrated=scored_lead.calibrated,
        leads=flags,
        lost=tuple(lost),
        helping=tuple(status.lead.label for status in leads if status.role in scorer.helping),
        spares=tuple(status.lead.label for status in spares),
        replaced="" if scored_lead is first_choice else first_choice.label,
        model_status=scorer.stager.status,
        map=scorer.stager.view,
    )


def _recent_flags(status: LeadStatus) -> frozenset[str]:
    """Return the flags that were set in any of a lead's recent seconds."""
    bits = 0
    for second in status.recent_flag_bits:
        bits |= second
    return flag_names(bits)


def _is_lost(status: LeadStatus) -> bool:
    """Return whether a lead was missing or flat in all its recent seconds, or held no EEG in the last epoch."""
    recent = status.recent_flag_bits
    if len(recent) == RECENT_SECONDS and all(bits & (GAP | FLAT) for bits in recent):
        return True
    return status.judged and not status.usable and "not-eeg" in status.flags
