"""The artifact checks of one lead."""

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
    """How a kind of lead is judged."""

    checks: int  # besides gap, flat and clipped, which count on every lead
    lenience: float  # multiplies the thresholds on size
    brain: bool  # the lead picks up EEG


EEG = Profile(MAINS | POP | MUSCLE | MOVEMENT | EYE | SWEAT | NOT_EEG, 1.0, True)
EOG = Profile(MAINS | POP | MUSCLE | MOVEMENT | NOT_EEG, 3.0, True)  # slow eye movements look like sweat
EMG = Profile(MAINS, 5.0, False)  # a twitch looks like a pop
PROFILES = {Role.EEG: EEG, Role.OCCIPITAL: EEG, Role.EOG: EOG, Role.EOG2: EOG, Role.EOG_ACROSS: EOG, Role.EMG: EMG}


@cache
def _network(answer: str) -> State:
    """With the last layer that tells `eeg` from all else, or the one that tells what cannot even be an `eog`."""
    network = new_state(likeness.NETWORK)
    with np.load(Path(__file__).with_name("likeness.npz")) as weights:
        network["first"], network["last"] = weights["first"].T, weights[answer]
        network["second"], network["biases"] = weights["second"][:-1].T, weights["second"][-1]
    return network


class Inspector:
    """Reads a row of the ring buffer: raw samples, NaN where missing, in microvolts if `calibrated`."""

    def __init__(self, row: Array, capacity: int, rate: float, epoch_seconds: int, role: Role, calibrated: bool):
        self._blank = new_state(checks.LAYOUT)
        for name, value in {"rate": rate, "capacity": capacity, **design(rate), **PROFILES[role]._asdict()}.items():
            self._blank[name] = value
        self._state = new_state(checks.LAYOUT)
        self.restart(0, calibrated)
        self.measures = np.zeros(epoch_seconds, checks.MEASURES)
        """What was measured in each second of the epoch so far."""
        self.traits = self._state["traits"][0]
        """What the latest seconds look like."""
        self.per_second = np.zeros(epoch_seconds, np.int64)
        """The flag bits of each second of the epoch so far. They are never revised; `eye` comes a second late."""
        self.verdict = np.zeros(2, np.int64)
        """Once the epoch has closed: its flag bits, and whether at least half of it had the lead's signal."""
        network = _network("eog" if PROFILES[role] is EOG else "eeg")
        self.advance = bind(checks.advance, self._state, network, row, self.measures, self.per_second, self.verdict)

    def restart(self, second: int, calibrated: bool) -> None:
        """Between epochs: the row now holds another lead. Forget the baselines and go on from `second`."""
        self._state[:] = self._blank
        self._state["second"], self._state["calibrated"] = second, calibrated
