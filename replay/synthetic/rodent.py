"""A synthetic day of a mouse. States blend into each other and epochs vary widely, so no threshold tells them apart."""

import numpy as np

from replay.recording import Samples
from replay.synthetic.tiles import TiledRecording, epoch_count

STAGES = ("W", "NREM", "REM")
# Per 4 s, counted from 92 expert-scored mice (OpenNeuro ds006366), leaving out the epochs scored as artifact.
TRANSITIONS = np.array([[0.9667, 0.0268, 0.0001], [0.0277, 0.9527, 0.0070], [0.0471, 0.0029, 0.9389]])

# Power in uV^2 of delta, theta, sigma and gamma waves and of neck muscle: a row for each stage.
POWERS = np.array([[350, 450, 60, 170, 700], [2600, 600, 330, 70, 90], [260, 1500, 110, 150, 45]])
# The standard deviation of the logarithm of each.
SPREAD = np.array([[0.4, 0.45, 0.3, 0.25, 0.8], [0.45, 0.3, 0.4, 0.25, 0.35], [0.3, 0.3, 0.3, 0.25, 0.3]])
THETA = (7.8, 6.0, 7.2)  # the peak frequency in each stage, in Hz
MEMORY = 0.7  # how much of an epoch's departure from its stage lasts into the next
CARRY = 0.25  # how much of the first epoch of a bout still looks like the stage before
TWITCHES = (0.0, 0.01, 0.12)  # the chance of a twitch in an epoch of each stage


class SyntheticRodent(TiledRecording):
    """A Markov chain of stages. The band powers of each epoch wander around those of its stage.

    Parameters
    ----------
    hours, seed, rate
        As for `synthetic_rodent`.
    """

    epoch_seconds = 4.0

    def __init__(self, hours: float, seed: int, rate: float) -> None:
        epochs = epoch_count(hours, seed, rate, self.epoch_seconds)
        thresholds = np.cumsum(TRANSITIONS / TRANSITIONS.sum(axis=1, keepdims=True), axis=1)[:, :-1]
        random = np.random.default_rng(seed)
        self._states, self._powers = np.empty(epochs, np.int8), np.empty((epochs, POWERS.shape[1]))
        state, departure = 0, np.zeros(POWERS.shape[1])
        for epoch in range(epochs):
            before, state = state, int(np.searchsorted(thresholds[state], random.random()))
            departure = MEMORY * departure + (1 - MEMORY**2) ** 0.5 * random.standard_normal(len(departure))
            self._states[epoch] = state
            self._powers[epoch] = (
                POWERS[state] ** (1 - CARRY) * POWERS[before] ** CARRY * np.exp(SPREAD[state] * departure)
            )
        super().__init__(
            "synthetic rodent", ("EEG", "EMG"), [STAGES[state] for state in self._states], hours, seed, rate
        )
        self._background = self.curve((0.1, 1, 10, 100, 16_000), (20, 120, 14, 0.15, 1e-5))
        self._waves = [
            np.array([self.peak(2.4, 1.1), self.peak(theta, width), self.peak(12, 2.5), self.peak(45, 18)])
            for theta, width in zip(THETA, (1.3, 1.6, 0.7), strict=True)
        ]
        self._muscle = self.curve((1, 10, 40, 150, 400, 16_000), (2e-4, 1e-3, 5e-3, 4e-3, 4e-4, 1e-8))

    def tile(self, epoch: int, channel: int, time: Samples) -> Samples:
        """Make noise with the epoch's powers, and on the EMG perhaps a twitch. See `TiledRecording.tile`."""
        random, state, powers = self.random(epoch, channel), self._states[epoch], self._powers[epoch]
        if self.signals[channel].label == "EEG":
            return self.noise(random, self._background + powers[:-1] @ self._waves[state])
        samples = self.noise(random, self._muscle * powers[-1])
        if random.random() < TWITCHES[state]:
            samples *= 1 + 4 * np.exp(-np.minimum(((time - random.uniform(0.5, 3.5)) / 0.08) ** 2, 50))
        return samples


def synthetic_rodent(hours: float = 24.0, seed: int = 0, rate: float = 250) -> SyntheticRodent:
    """Make a synthetic recording of a mouse's EEG and EMG, in microvolts.

    Parameters
    ----------
    hours : float
    seed : int
        The same seed gives the same recording.
    rate : float
        The sampling rate in Hz.

    Returns
    -------
    Recording
        Its attribute `stages` has the true stage of each 4 s.

    Examples
    --------
    >>> import replay
    >>> mouse = replay.synthetic_rodent(hours=1)
    >>> [signal.label for signal in mouse.signals], len(mouse.stages)
    (['EEG', 'EMG'], 900)
    """
    return SyntheticRodent(hours, seed, rate)
