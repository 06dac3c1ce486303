"""What the report takes from the signal itself: a typical epoch of each stage, and the level of the EMG."""

import numpy as np

from replay import Recording
from streamscore.core.arrays import Array
from streamscore.core.epoch import Epoch
from streamscore.core.montage import Lead
from streamscore.core.night import ScoredNight
from streamscore.core.roles import Role
from streamscore.core.stage import Stage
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
    leads = (source.montage.leads[Role.EEG], *source.montage.spares)  # a spare may have taken over by then
    lead = next((lead for lead in leads if lead.label == next(iter(epoch.lead_flags), "")), leads[0])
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


def _samples(recording: Recording, lead: Lead, first: int, last: int) -> Array:
    """At the rate of the lead's first channel, with NaN outside the recording."""
    rate, channels = recording.signals[lead.plus].rate, [lead.plus, *([] if lead.minus is None else [lead.minus])]
    low = max(first, 0)
    blocks = recording.blocks(channels, rate, (last - first) / rate, (low / rate, last / rate))
    both = np.concatenate([np.empty((0, len(channels))), *blocks])
    samples = both @ np.array([lead.plus_scale or 1, -(lead.minus_scale or 1)])[: len(channels)]
    return np.pad(samples, (low - first, last - low - len(samples)), constant_values=np.nan)
