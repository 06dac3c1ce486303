"""The artifact checks of one lead, run apart from a scorer."""

from streamscore.core.arrays import Array
from streamscore.core.leads import Lead
from streamscore.core.roles import Role
from streamscore.kernels.ring import first_sample
from streamscore.pipeline.ring import RingBuffer
from streamscore.quality.inspector import Inspector


class LeadChecks:
    """Checks an EEG lead as soon as its samples come, for a scorer that has to wait for a slower device.

    Parameters
    ----------
    lead : Lead
        The lead to check.
    rate : float
        The sampling rate, in Hz.
    epoch_seconds : int
        The length of the scorer's epochs.
    first : int
        The number of the first sample that will be pushed, counted from the start of the night.
    """

    def __init__(self, lead: Lead, rate: float, epoch_seconds: int, first: int = 0) -> None:
        self.lead = lead
        self._rate, self._epoch_seconds, self._start = rate, epoch_seconds, first / rate
        self._ring = RingBuffer([lead], rate, epoch_seconds)
        row, capacity = self._ring.rows[0], self._ring.capacity
        self._inspector = Inspector(row, capacity, rate, epoch_seconds, Role.EEG, lead.calibrated)
        self._seconds_done = 0

    def push(self, block: Array) -> list[tuple[float, int]]:
        """Take a (samples, channels) `block`, and return the end and the flag bits of each second that it completes."""
        seconds = []
        while len(block):
            second_ends = first_sample(self._seconds_done + 1, self._rate)
            wanted = second_ends - self._ring.count
            self._ring.write(block[:wanted])
            block = block[wanted:]
            if self._ring.count == second_ends:
                in_epoch = self._seconds_done % self._epoch_seconds
                self._inspector.advance(in_epoch + 1)
                self._seconds_done += 1
                seconds.append((self._start + self._seconds_done, int(self._inspector.per_second[in_epoch])))
        return seconds
