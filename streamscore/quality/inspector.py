"""Run the artifact checks on one lead."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.flags import EYE, MAINS, MOVEMENT, MUSCLE, NOT_EEG, POP, SWEAT
from streamscore.core.roles import Role
from streamscore.kernels.jit import State, bind, new_state
from streamscore.kernels.quality import checks, likeness
from streamscore.quality.filters import design


class Profile(NamedTuple):
    """How a kind of lead is judged.

    Attributes
    ----------
    checks : int
        The flag bits that are looked for, besides gap, flat and clipped, which count on every lead.
    tolerance : float
        Multiplies the thresholds on size.
    brain : bool
        Whether the lead picks up EEG.
    """

    checks: int
    tolerance: float
    brain: bool


EEG = Profile(MAINS | POP | MUSCLE | MOVEMENT | EYE | SWEAT | NOT_EEG, 1.0, True)
EOG = Profile(MAINS | POP | MUSCLE | MOVEMENT | NOT_EEG, 3.0, True)  # slow eye movements look like sweat
EMG = Profile(MAINS, 5.0, False)  # a twitch looks like a pop
PROFILES = {Role.EEG: EEG, Role.OCCIPITAL: EEG, Role.EOG: EOG, Role.EOG2: EOG, Role.EOG_ACROSS: EOG, Role.EMG: EMG}


@cache
def _network(answer: str) -> State:
    """Load the network with one of its last layers: `eeg` refuses all else, and `eog` only what eyes cannot make."""
    network = new_state(likeness.NETWORK)
    with np.load(Path(__file__).with_name("likeness.npz")) as weights:
        network["first"], network["last"] = weights["first"].T, weights[answer]
        network["second"], network["biases"] = weights["second"][:-1].T, weights["second"][-1]
    return network


class Inspector:
    """Runs the artifact checks on one row of the ring buffer.

    Parameters
    ----------
    row : ndarray
        The lead's raw samples, with NaN for a missing one.
    capacity : int
        The number of samples after which the row wraps around.
    rate : float
        The sampling rate in Hz.
    epoch_seconds : int
        The length of an epoch.
    role : Role
        What the lead is used for, which decides the checks.
    calibrated : bool
        Whether the samples are in microvolts.

    Attributes
    ----------
    advance : callable
        Takes the number of seconds of the epoch that have arrived, and checks those that are new.
    per_second : ndarray of int
        The flag bits of each second of the epoch so far. They are never revised, and `eye` comes a second late.
    verdict : ndarray of two int
        Once an epoch has closed: its flag bits, and whether at least half of it had the lead's signal.
    measures : ndarray
        What was measured in each second of the epoch so far.
    traits : ndarray
        The description of the latest two seconds, from which the network tells EEG from other signals.
    """

    def __init__(self, row: Array, capacity: int, rate: float, epoch_seconds: int, role: Role, calibrated: bool):
        self._blank = new_state(checks.LAYOUT)
        for name, value in {"rate": rate, "capacity": capacity, **design(rate), **PROFILES[role]._asdict()}.items():
            self._blank[name] = value
        self._state = new_state(checks.LAYOUT)
        self.restart(0, calibrated)
        self.measures = np.zeros(epoch_seconds, checks.MEASURES)
        self.traits = self._state["traits"][0]
        self.per_second = np.zeros(epoch_seconds, np.int64)
        self.verdict = np.zeros(2, np.int64)
        network = _network("eog" if PROFILES[role] is EOG else "eeg")
        self.advance = bind(checks.advance, self._state, network, row, self.measures, self.per_second, self.verdict)

    def restart(self, second: int, calibrated: bool) -> None:
        """Between two epochs, forget all that was learnt, and go on from `second` with another lead in the row."""
        self._state[:] = self._blank
        self._state["second"], self._state["calibrated"] = second, calibrated
