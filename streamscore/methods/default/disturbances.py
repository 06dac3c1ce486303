"""Simulating what amplifiers and loose wires do to band powers, for training on tables that have no raw signal."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.random import Generator

from streamscore.core.arrays import Array
from streamscore.features.clean import WEIGHTS
from streamscore.kernels.clean import HERTZ
from streamscore.methods.default.columns import WELCH
from streamscore.methods.default.schedules import sometimes

LOW_PASS = 5.0  # the most log power that a filter takes above 30 Hz
QUIETEST_NOISE = -3.5  # in log density against the night's theta; the loudest is as strong as that
CHANGING_NOISE = 0.3  # the chance that the noise starts or stops during the night
LOOKS = 25  # independent values in each hertz of an epoch's spectrum
SLICES_HZ = (0, 2, 4, 8, 12, 16, 22, 30, 48)  # the noise in each slice scatters independently of the others


def low_passed(powers: Array, strength: float, random: Generator) -> Array:
    """Imitate another amplifier's powers above 30 Hz: weakened by a filter, and over a noise floor of its own.

    Parameters
    ----------
    powers : ndarray, shape (epochs, bands)
        The powers of the fast bands.
    strength : float
        Scales the change.
    random : Generator
        Draws the filter and the floor.

    Returns
    -------
    ndarray
    """
    usual = np.nan_to_num(powers, posinf=0, neginf=0)
    floor = np.median(usual, axis=0) * np.exp(random.uniform(-6, 0.5) + 0.1 * random.normal(size=powers.shape))
    return powers * np.exp(-strength * LOW_PASS * sometimes(random)) + strength * floor


class Hiss:
    """Adds broadband noise to band powers, with the scatter from epoch to epoch that real noise has.

    Parameters
    ----------
    bands : sequence of str
        The standard name of each column.
    """

    def __init__(self, bands: Sequence[str]) -> None:
        slices = [(low <= HERTZ) & (high > HERTZ) for low, high in pairwise(SLICES_HZ)]
        self._shares = np.array([[WEIGHTS[band][chosen].sum() for band in bands] for chosen in slices])
        self._middles = np.array([HERTZ[chosen].mean() for chosen in slices])
        self._scatter = 1 / np.sqrt(LOOKS * self._shares.sum(axis=0))
        self._medians = np.isin(bands, WELCH)  # which scatter more than means

    def __call__(self, powers: Array, theta: float, random: Generator) -> Array:
        """Add mostly white noise to `powers`, at most as dense as the theta band, whose usual power is `theta`."""
        tilt = (self._middles / 30) ** (-0.5 * sometimes(random) * random.integers(2))
        density = theta / WEIGHTS["stft_theta"].sum() * np.exp(random.uniform(QUIETEST_NOISE, 0)) * tilt
        by_slice = random.normal(size=(len(powers), len(density))) / np.sqrt(LOOKS * np.diff(SLICES_HZ))
        own, crossed = self._scatter * random.normal(size=(2, *powers.shape))
        noise = np.maximum((density * (1 + by_slice)) @ self._shares * (1 + 0.9 * self._medians * own), 0)
        if random.random() < CHANGING_NOISE:
            np.split(noise, [random.integers(len(noise))])[int(random.random() < 0.4)][:] = 0
        return np.maximum(powers + noise + np.sqrt(2 * np.abs(powers) * noise) * crossed, 0.3 * noise)


def mislabelled(lead: Array, eeg: Array, other: Array, muscle: Array, random: Generator) -> Array:
    """Imitate a helping lead that carries the wrong signal, all night or from some time on.

    Parameters
    ----------
    lead : ndarray, shape (epochs, bands)
        Its true powers.
    eeg, other : ndarray, shape (epochs, bands)
        The powers of the EEG and of the other helping lead, either of which may take its place.
    muscle : ndarray, shape (epochs,)
        A power that follows the muscles, to imitate an EMG in its place.
    random : Generator
        Draws the mistake.

    Returns
    -------
    ndarray
    """
    scatter = np.exp(0.2 * random.random() * random.normal(size=lead.shape))
    wrong = (eeg * scatter, other, other, muscle[:, None] * scatter)[random.integers(4)]
    return wrong if random.random() < 0.7 else _from_some_time(lead, wrong, random)


def gone_bad(lead: Array, random: Generator) -> Array:
    """Turn the powers of a helping `lead` into steady noise or unrelated EEG, from a `random` time on."""
    spectrum = lead[random.integers(len(lead))] * np.exp(
        random.uniform(-1, 3) + random.random() * np.arange(lead.shape[1])
    )
    noise = spectrum * np.exp(0.15 * random.normal(size=lead.shape))
    return _from_some_time(lead, noise if random.random() < 0.6 else np.roll(lead, len(lead) // 3, axis=0), random)


def _from_some_time(before: Array, after: Array, random: Generator) -> Array:
    start = random.integers(len(before))
    return np.concatenate([before[:start], after[start:]])
