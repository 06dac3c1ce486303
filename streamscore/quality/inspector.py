"""The artifact checks of one lead."""

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.roles import Role
from streamscore.kernels import quality
from streamscore.kernels.jit import bind, new_state


class Inspector:
    """Reads a row of the ring buffer: raw samples, NaN where missing, in microvolts if `calibrated`."""

    def __init__(self, row: Array, capacity: int, rate: float, epoch_seconds: int, role: Role, calibrated: bool):
        self._state = new_state(quality.LAYOUT)
        self._state["rate"], self._state["capacity"] = rate, capacity
        self.per_second = np.zeros(epoch_seconds, np.int64)
        """The flag bits of each second of the epoch so far."""
        self.verdict = np.zeros(2, np.int64)
        """Once the epoch has closed: its flag bits, and whether at least half of it had signal."""
        self.advance = bind(quality.advance, self._state, row, self.per_second, self.verdict)

    def restart(self, second: int, calibrated: bool) -> None:
        """Between epochs: the row now holds another lead. Forget the baselines and go on from `second`."""
        self._state["second"] = second
