"""Read a stretch of one lead from a recording."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from replay import Recording
from streamscore.core.arrays import Array
from streamscore.core.epoch import Epoch
from streamscore.core.montage import Lead
from streamscore.core.roles import Role
from streamscore.sources.file import FileSource

SECONDS_AT_ONCE = 7200  # Of a lead that are read together, which bounds the memory for a recording of days.


def scored_lead(source: FileSource, epoch: Epoch) -> Lead:
    """Return the EEG lead of `source` that was scored in `epoch`: the chosen one, or a spare that had taken over."""
    leads = (source.montage.leads[Role.EEG], *source.montage.spares)
    label = next(iter(epoch.lead_flags), "")
    return next((lead for lead in leads if lead.label == label), leads[0])


def lead_rate(recording: Recording, lead: Lead) -> float:
    """Return the sampling rate of the first channel of `lead` in `recording`."""
    return recording.signals[lead.plus].rate


def scored_epochs(source: FileSource, epochs: Sequence[Epoch]) -> Iterator[tuple[list[int], Array, Lead, float]]:
    """Read the EEG that was scored in some epochs.

    Parameters
    ----------
    source : FileSource
        The recording.
    epochs : sequence of Epoch
        The epochs, in order.

    Yields
    ------
    indices : list of int
        The indices of several epochs.
    samples : ndarray, shape (epochs, samples)
        Their unfiltered samples.
    lead : Lead
        The lead that was scored in them.
    rate : float
        Its sampling rate.
    """
    for lead, run in groupby(epochs, lambda epoch: scored_lead(source, epoch)):
        for indices, samples in lead_epochs(source.recording, lead, list(run)):
            yield indices, samples, lead, lead_rate(source.recording, lead)


def lead_epochs(recording: Recording, lead: Lead, epochs: Sequence[Epoch]) -> Iterator[tuple[list[int], Array]]:
    """Read `lead` of `recording` in the `epochs`. Yield the indices of several, and an (epochs, samples) array."""
    rate = lead_rate(recording, lead)
    for _, run in groupby(epochs, lambda epoch: epoch.onset // SECONDS_AT_ONCE):
        together = list(run)
        firsts, size = [round(epoch.onset * rate) for epoch in together], round(together[0].duration * rate)
        samples = lead_samples(recording, lead, firsts[0], firsts[-1] + size)
        rows = np.array([samples[first - firsts[0] :][:size] for first in firsts])
        yield [epoch.index for epoch in together], rows


def lead_samples(recording: Recording, lead: Lead, first: int, last: int, rate: float | None = None) -> Array:
    """Read a lead's unfiltered samples.

    Parameters
    ----------
    recording : Recording
        The recording.
    lead : Lead
        One channel, or the difference of two.
    first, last : int
        The first sample, and the one after the last. They may lie outside the recording.
    rate : float, optional
        The rate at which samples are counted and returned. By default, `lead_rate`.

    Returns
    -------
    ndarray
        In microvolts if the lead's unit is known, with NaN where there is no sample.
    """
    rate = rate or lead_rate(recording, lead)
    channels, weights = [lead.plus], [lead.plus_scale or 1]
    if lead.minus is not None:
        channels.append(lead.minus)
        weights.append(-(lead.minus_scale or 1))
    start = max(first, 0)
    blocks = recording.blocks(channels, rate, (last - first) / rate, (start / rate, last / rate))
    samples = np.concatenate([np.empty((0, len(channels))), *blocks]) @ np.array(weights, float)
    return np.pad(samples, (start - first, last - start - len(samples)), constant_values=np.nan)
