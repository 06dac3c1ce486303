"""Surrogate nights: noise with each epoch's real spectrum, beside the real stages.

A table of band powers holds none of the published methods' features. But those features are spectral or nearly so, and
can be measured on noise with the same band powers. Such a surrogate is not EEG: it has no spindles or K-complexes.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import pywt
from numpy.random import Generator
from scipy import fft, signal

from replay import Recording
from replay.recording import Signal
from streamscore.core.arrays import Array
from streamscore.core.errors import StreamscoreError
from streamscore.core.roles import Role
from streamscore.engine.files import extract_file
from streamscore.fitting.night import Night
from streamscore.kernels import stft, welch
from streamscore.kernels.condition import HIGH_PASS_HZ
from streamscore.staging.gain import logs

RATE, SECONDS = 100, 30
HERTZ = np.arange(0.125, RATE / 2, 0.25)  # at which a spectrum is estimated

_DWT = ("a5", "d5", "d4", "d3", "d2")
MEANS = (*(f"dwt_{array}" for array in _DWT), *(f"stft_{band}" for band in stft.BANDS_HZ))
MEDIANS = tuple(f"welch_{band}" for band in welch.BANDS_HZ)
COLUMNS = (*MEANS, *MEDIANS)

# What is expected of a spectrum before its bands are known, in log density.
USUAL = -1.5 * np.log(HERTZ + 0.5) - np.log1p((0.5 / HERTZ) ** 4)
BROAD, FINE = (2.0, 1.5), (0.6, 0.2)  # the size of departures from it, and their width in log frequency
# How far each column may miss, in log power. A median of frames also lies below the mean where there are bursts.
MISS, BURSTS = 0.08, 0.3
ROUNDS = 4  # of Gauss-Newton
SPELL = 10  # epochs in a row, where only some are made
BURST_SECONDS = 3
MOST_BURSTS = 1.5  # log of mean over median power


def surrogate_of(
    night: Night, feature_sets: Sequence[str], random: Generator, epochs: int | None = None, back: float = 0.0
) -> Night:
    """Measure features on a surrogate of a night's EEG lead.

    Parameters
    ----------
    night : Night
        A night with the band powers `COLUMNS`.
    feature_sets : sequence of str
        The sets to run on the surrogate, beyond the standard ones.
    random : Generator
        Draws the noise.
    epochs : int, optional
        Make only about this many epochs, in short runs. The others have no signal.
    back : float
        Move the lead this share of the way to the occipital lead, in log power. A central lead lies between the two.

    Returns
    -------
    Night
        The same stages, with the surrogate's features.
    """
    bands = night.columns(COLUMNS, "surrogate")
    chosen = np.isfinite(logs(bands)).all(axis=1)
    if epochs:
        spells = -(-len(night) // SPELL)
        chosen &= np.repeat(random.permutation(spells) < epochs / SPELL, SPELL)[: len(night)]
    if not chosen.any():
        raise StreamscoreError(f"{night.name} has no epoch with band powers to make a surrogate from. Leave it out.")
    spectra, bursts = spectra_of(bands[chosen])
    if back:
        spectra *= np.exp(back * _towards_occipital(night)[chosen])
    noise = _Noise(noise_with(spectra, bursts, random))
    names, measured = extract_file(noise, epoch_seconds=SECONDS, feature_sets={Role.EEG: feature_sets})
    features = np.full((len(night), len(names)), np.nan)
    features[chosen] = measured
    return replace(night, names=names, features=features)


def spectra_of(bands: Array) -> tuple[Array, Array]:
    """Estimate the smoothest spectra that have the given band powers.

    Parameters
    ----------
    bands : ndarray, shape (epochs, `COLUMNS`)
        The band powers.

    Returns
    -------
    spectra : ndarray, shape (epochs, `HERTZ`)
        The densities.
    bursts : ndarray, shape (epochs, `MEDIANS`)
        The log of each band's mean power over its median power.
    """
    responses, wanted = _responses(), np.log(bands)
    apart = np.subtract.outer(*[np.log(HERTZ + 1)] * 2)
    prior = sum(size**2 * np.exp(-((apart / width) ** 2) / 2) for size, width in (BROAD, FINE))
    is_median = np.arange(len(COLUMNS)) >= len(MEANS)
    noise = MISS**2 * np.eye(len(COLUMNS)) + BURSTS**2 * (np.outer(is_median, is_median) + np.diag(is_median)) / 2
    usual = USUAL + (wanted - np.log(responses @ np.exp(USUAL))).mean(axis=1, keepdims=True)
    density = usual
    for _ in range(ROUNDS):
        parts = np.exp(density)[:, None] * responses
        powers = parts.sum(axis=2)
        slopes = parts / powers[..., None]
        miss = wanted - np.log(powers) + np.einsum("ebf,ef->eb", slopes, density - usual)
        reach = (slopes.reshape(-1, len(HERTZ)) @ prior).reshape(slopes.shape)
        pull = np.linalg.solve(reach @ slopes.transpose(0, 2, 1) + noise, miss[..., None])
        density = usual + (pull * reach).sum(axis=1)
    bursts = (np.log(np.exp(density) @ responses.T) - wanted)[:, is_median]
    return np.exp(density), np.clip(bursts, 0, MOST_BURSTS)


def noise_with(spectra: Array, bursts: Array, random: Generator) -> Array:
    """Make an epoch of random-phase noise for each spectrum.

    Parameters
    ----------
    spectra, bursts : ndarray
        From `spectra_of`. Each band waxes and wanes as much as `bursts` says.
    random : Generator
        Draws the phases and the bursts.

    Returns
    -------
    ndarray
        The epochs end to end, at `RATE`.
    """
    length = RATE * SECONDS
    hertz = fft.rfftfreq(length, 1 / RATE)
    unfiltered = spectra * (1 + (HIGH_PASS_HZ / HERTZ) ** 2)  # the pipeline takes this off again
    sizes = np.sqrt([np.interp(hertz, HERTZ, row, left=0) * RATE * length / 2 for row in unfiltered])
    waves = sizes * np.exp(2j * np.pi * random.random(sizes.shape))
    band_of = np.searchsorted([low for low, _ in welch.BANDS_HZ.values()][1:], hertz)
    epochs = np.zeros((len(spectra), length))
    for band, burst in enumerate(bursts.T):
        steady = fft.irfft(waves * (band_of == band))
        swell = signal.resample(random.normal(size=(len(spectra), SECONDS // BURST_SECONDS)), length, axis=1)
        bursty = steady * np.exp(np.sqrt(burst / 2)[:, None] * swell)  # log-normal power: its mean over its median
        epochs += bursty * (steady.std(axis=1) / bursty.std(axis=1))[:, None]
    # Each epoch is periodic, so one that is turned to start at zero joins the next without a step.
    return np.concatenate([np.roll(epoch, -np.abs(epoch).argmin()) for epoch in epochs])


class _Noise(Recording):
    def __init__(self, samples: Array) -> None:
        self.name, self.signals, self.duration = "surrogate", (Signal("EEG", "", RATE),), len(samples) / RATE
        self._samples = samples[:, None]

    def read(self, channels: Sequence[int], first: int, last: int) -> Array:
        return self._samples[first:last, channels]


def _towards_occipital(night: Night) -> Array:
    """Return the occipital lead's log density less the scored lead's, apart from its gain; or zeros without it."""
    back = night.columns([Role.OCCIPITAL.prefix + name for name in MEDIANS], "surrogate", optional=True)
    difference = np.ma.masked_invalid(logs(back) - logs(night.columns(MEDIANS, "surrogate")))
    centres = np.log(list(welch.BANDS_HZ.values())).mean(axis=1)
    spreading = [np.interp(np.log(HERTZ), centres, band) for band in np.eye(len(MEDIANS))]
    return np.ma.filled(difference - difference.mean(), 0) @ spreading


@cache
def _responses() -> Array:
    """Compute what a density of one in each bin of `HERTZ` adds to each of `COLUMNS`."""
    time = np.arange(RATE * SECONDS) / RATE
    sines = np.sqrt(2 * (HERTZ[1] - HERTZ[0])) * np.sin(2 * np.pi * HERTZ[:, None] * time)
    rows = [np.sum(array**2, axis=1) / len(time) for array in pywt.wavedec(sines, "db4", level=5)[: len(_DWT)]]
    hertz, density = signal.welch(sines, RATE, "hann", stft.FRAME, detrend=False)
    rows += [
        density[:, (hertz >= low) & (hertz <= high)].sum(axis=1) * hertz[1] for low, high in stft.BANDS_HZ.values()
    ]
    rows += [((low < HERTZ) & (high > HERTZ)) * (HERTZ[1] - HERTZ[0]) for low, high in welch.BANDS_HZ.values()]
    return np.array(rows)
