"""What the report takes from the signal itself: typical epochs, the level of the EMG, and what cues met."""

from collections.abc import Sequence

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.audit import Audit
from streamscore.core.cue import Cue
from streamscore.core.detection import Detection
from streamscore.core.epoch import Epoch
from streamscore.core.errors import StreamscoreError
from streamscore.core.montage import Lead, LeadChoice, choose_montage
from streamscore.core.night import ScoredNight
from streamscore.core.roles import Role
from streamscore.core.stage import Stage
from streamscore.core.text import printable
from streamscore.cues.audit import landings
from streamscore.quality.channel_watcher import ChannelFault, ChannelWatcher
from streamscore.report.content import MARGIN, Example, Muscle
from streamscore.sources.excerpts import lead_epochs, lead_rate, lead_samples, scored_lead
from streamscore.sources.file import FileSource

EMG_FROM = 10.0  # Hz, as the AASM manual has EMG displayed. Below that lie drift, movement and the EEG.


def typical_epochs(night: ScoredNight) -> dict[Stage, Epoch]:
    """Choose a typical epoch of each stage.

    Parameters
    ----------
    night : ScoredNight
        A night whose epochs have spectra.

    Returns
    -------
    dict of Stage to Epoch
        Among the stage's unflagged and confident epochs, the one whose spectrum is nearest to their median.
    """
    typical = {}
    for stage in night.stages:
        epochs = [epoch for epoch, settled in zip(night.epochs, night.settled, strict=True) if settled == stage]
        if not epochs:
            continue
        epochs = [epoch for epoch in epochs if epoch.stage == stage] or epochs
        epochs = [epoch for epoch in epochs if not epoch.flags] or epochs
        usual = np.median([epoch.confidence for epoch in epochs])
        epochs = [epoch for epoch in epochs if not epoch.confidence < usual]
        spectra = np.log(np.fmax(np.array([epoch.spectrum for epoch in epochs]), np.finfo(float).tiny))
        typical[stage] = epochs[np.abs(spectra - np.median(spectra, axis=0)).sum(axis=1).argmin()]
    return typical


def example(source: FileSource, epoch: Epoch) -> Example:
    """Read from `source` the samples of the lead that was scored in `epoch`."""
    lead = scored_lead(source, epoch)
    rate = lead_rate(source.recording, lead)
    first, last = round((epoch.onset - MARGIN) * rate), round((epoch.end + MARGIN) * rate)
    return Example(epoch, lead_samples(source.recording, lead, first, last), rate, "µV" if lead.calibrated else "")


def channel_faults(source: FileSource) -> list[ChannelFault]:
    """Find the stretches in which any channel of `source` was flat, railed, missing or drowned in mains."""
    watcher = ChannelWatcher(source.channels, source.rate)
    for block in source.blocks():
        watcher.push(block)
    return watcher.faults


def muscle(source: FileSource, night: ScoredNight) -> Muscle | None:
    """Measure the EMG of each epoch of `night` above `EMG_FROM`. Return None if `source` has no EMG lead."""
    if (lead := source.montage.leads.get(Role.EMG)) is None:
        return None
    from scipy.signal import periodogram

    rate, levels = lead_rate(source.recording, lead), []
    for _, epochs in lead_epochs(source.recording, lead, night.epochs):
        hertz, density = periodogram(epochs, rate, ("tukey", 0.1))
        levels += list(np.sqrt(density[:, hertz >= EMG_FROM].sum(axis=1) * rate / epochs.shape[1]))
    return Muscle(np.array(levels), "µV" if lead.calibrated else "")


def audit_of(
    source: FileSource, night: ScoredNight, cues: Sequence[Cue], detections: Sequence[Detection], invert: bool
) -> Audit:
    """Find out from the signal where each cue landed.

    Parameters
    ----------
    source : FileSource
        The recording.
    night : ScoredNight
        Its epochs, which say which lead was scored when.
    cues : sequence of Cue
        The cues. Each is judged on the lead that it names, or else on the lead that was scored at its time.
    detections : sequence of Detection
        The events in the recording, among which are the arousals.
    invert : bool
        Whether the EEG is upside down.

    Returns
    -------
    Audit
    """
    named = {label: _named_lead(source, label) for label in {cue.lead for cue in cues} if label}
    duration, calibrated = source.recording.duration, set[bool]()

    def read(cue: Cue, start: float, end: float) -> tuple[Array, float]:
        index = min(max(int(cue.time // night.epochs[0].duration), 0), len(night.epochs) - 1)
        lead = named.get(cue.lead) or scored_lead(source, night.epochs[index])
        rate = lead_rate(source.recording, lead)
        calibrated.add(lead.calibrated)
        if not 0 <= cue.time < duration:
            return np.zeros(0), rate
        samples = lead_samples(source.recording, lead, round(start * rate), round(end * rate))
        return -samples if invert else samples, rate

    return Audit(cues, landings(cues, detections, read), detections, "µV" if all(calibrated) else "")


def _named_lead(source: FileSource, label: str) -> Lead:
    """Return the lead of `source` that has this `label`."""
    for lead in (source.montage.leads[Role.EEG], *source.montage.spares):
        if lead.label == label:
            return lead
    try:
        return choose_montage(source.channels, (), LeadChoice(eeg=label)).leads[Role.EEG]
    except StreamscoreError:
        raise StreamscoreError(
            f"The cues were timed on {printable(label)}, which {source.name} does not have. Give their own recording."
        ) from None
