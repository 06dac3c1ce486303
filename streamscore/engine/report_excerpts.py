"""What the report takes from the signal itself: typical epochs, the level of the EMG, and what cues met."""

from collections.abc import Sequence

import numpy as np

from replay import Recording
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
from streamscore.report.content import MARGIN, Example, Muscle
from streamscore.sources.file import FileSource

EMG_FROM = 10.0  # Hz, as the AASM manual has EMG displayed: below it lie drift, movement and the EEG
EPOCHS_AT_ONCE = 32


def typical_epochs(night: ScoredNight) -> dict[Stage, Epoch]:
    """For each stage, the epoch whose spectrum is nearest the stage's median, among clean and confident ones."""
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
    """The samples of the lead that was scored in `epoch`."""
    lead = _scored_in(source, epoch)
    rate = source.recording.signals[lead.plus].rate
    first, last = round((epoch.onset - MARGIN) * rate), round((epoch.end + MARGIN) * rate)
    return Example(epoch, _samples(source.recording, lead, first, last), rate, "µV" if lead.calibrated else "")


def muscle(source: FileSource, night: ScoredNight) -> Muscle | None:
    """The root mean square of each epoch of the EMG lead above `EMG_FROM`; None without such a lead."""
    if (lead := source.montage.leads.get(Role.EMG)) is None:
        return None
    from scipy.signal import periodogram

    rate, levels = source.recording.signals[lead.plus].rate, []
    size = int(night.epochs[0].duration * rate)
    for at in range(0, len(night.epochs), EPOCHS_AT_ONCE):
        firsts = np.array([round(epoch.onset * rate) for epoch in night.epochs[at : at + EPOCHS_AT_ONCE]])
        samples = _samples(source.recording, lead, firsts[0], firsts[-1] + size)
        epochs = samples[(firsts - firsts[0])[:, None] + np.arange(size)]
        hertz, density = periodogram(epochs, rate, ("tukey", 0.1))
        levels += list(np.sqrt(density[:, hertz >= EMG_FROM].sum(axis=1) * rate / size))
    return Muscle(np.array(levels), "µV" if lead.calibrated else "")


def audit_of(
    source: FileSource, night: ScoredNight, cues: Sequence[Cue], detections: Sequence[Detection], invert: bool
) -> Audit:
    """Each cue is judged on the lead that it names, or else on the one that was scored then."""
    named = {label: _named(source, label) for label in {cue.lead for cue in cues} if label}
    duration, used = source.recording.duration, set[bool]()

    def read(cue: Cue, start: float, end: float) -> tuple[Array, float]:
        index = min(max(int(cue.time // night.epochs[0].duration), 0), len(night.epochs) - 1)
        lead = named.get(cue.lead) or _scored_in(source, night.epochs[index])
        rate = source.recording.signals[lead.plus].rate
        used.add(lead.calibrated)
        if not 0 <= cue.time < duration:
            return np.zeros(0), rate
        samples = _samples(source.recording, lead, round(start * rate), round(end * rate))
        return -samples if invert else samples, rate

    return Audit(cues, landings(cues, detections, read), detections, "µV" if all(used) else "")


def _named(source: FileSource, label: str) -> Lead:
    for lead in (source.montage.leads[Role.EEG], *source.montage.spares):
        if lead.label == label:
            return lead
    try:
        return choose_montage(source.channels, (), LeadChoice(eeg=label)).leads[Role.EEG]
    except StreamscoreError:
        raise StreamscoreError(
            f"The cues were timed on {printable(label)}, which {source.name} does not have. Give their own recording."
        ) from None


def _scored_in(source: FileSource, epoch: Epoch) -> Lead:
    leads = (source.montage.leads[Role.EEG], *source.montage.spares)  # a spare may have taken over by then
    return next((lead for lead in leads if lead.label == next(iter(epoch.lead_flags), "")), leads[0])


def _samples(recording: Recording, lead: Lead, first: int, last: int) -> Array:
    """At the rate of the lead's first channel, with NaN outside the recording."""
    rate, channels = recording.signals[lead.plus].rate, [lead.plus, *([] if lead.minus is None else [lead.minus])]
    low = max(first, 0)
    blocks = recording.blocks(channels, rate, (last - first) / rate, (low / rate, last / rate))
    both = np.concatenate([np.empty((0, len(channels))), *blocks])
    samples = both @ np.array([lead.plus_scale or 1, -(lead.minus_scale or 1)])[: len(channels)]
    return np.pad(samples, (low - first, last - low - len(samples)), constant_values=np.nan)
