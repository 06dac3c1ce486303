"""Find lost radio packets by a board's packet counter.

BrainFlow stamps samples when they arrive, or spreads them over the time since the last packet. A short loss therefore
leaves no step in the timestamps, and only the counter shows it.
"""

from typing import NamedTuple

import numpy as np

from streamscore.core.arrays import Array

FEWEST_REGULAR = 10  # packets must have followed each other as expected before the counter is believed
BUNCHING = 0.5  # s. A dongle may pass on this much signal at once, so a loss may exceed the timestamps' step by it.


class Numbering(NamedTuple):
    """How a board numbers its packets.

    Attributes
    ----------
    modulus : int or None
        The number of values after which the counter starts again, if that is known.
    step : int
        How much the counter rises from one packet to the next.
    samples : int
        The number of samples in a packet, which all bear its number.
    """

    modulus: int | None = None
    step: int = 1
    samples: int = 1


def numbering_of(board: str) -> Numbering:
    """Return the numbering of the board with this name, such as `cyton-daisy`."""
    if board == "cyton-daisy":  # One sample takes two radio packets.
        return Numbering(256, step=2)
    if board in ("cyton", "cyton-wifi", "synthetic"):
        return Numbering(256)
    if board in ("ganglion", "ganglion-native"):
        return Numbering(100, samples=2)
    if board.startswith("muse"):
        return Numbering(65536, samples=12)
    return Numbering()


class PacketCounter:
    """Insert missing samples where a board's counter shows that packets were lost.

    The counter is ignored unless it mostly rises as `numbering` says. It shows a long loss only up to its modulus,
    and the timeline finds the rest from the timestamps.

    Parameters
    ----------
    numbering : Numbering
    rate : float
        The sampling rate in Hz.

    Attributes
    ----------
    lost : int
        The number of samples that have been inserted.
    """

    def __init__(self, numbering: Numbering, rate: float) -> None:
        self._numbering, self._rate = numbering, rate
        self.lost = 0
        self._regular = self._irregular = 0  # changes of the counter by one step, and by anything else
        self._last: tuple[float, float] | None = None  # the number and the timestamp of the last sample

    def restart(self) -> None:
        """Forget the last packet, because the board has been opened again and counts from the start."""
        self._last = None

    def fill(self, samples: Array, stamps: Array, numbers: Array) -> tuple[Array, Array]:
        """Add a row of NaN, with a timestamp, for each lost sample of a chunk.

        Parameters
        ----------
        samples : ndarray, shape (samples, channels)
        stamps : ndarray, shape (samples,)
            The timestamps in seconds.
        numbers : ndarray, shape (samples,)
            The counter's value for each sample.

        Returns
        -------
        samples, stamps : ndarray
        """
        last_number, last_stamp = self._last or (numbers[0], stamps[0])
        self._last = numbers[-1], stamps[-1]
        previous_stamps = np.concatenate([[last_stamp], stamps[:-1]])
        lost = self._lost_before(np.diff(numbers, prepend=last_number))
        # Where a packet's samples are spread over the time since the last one, each step holds only a part of a loss.
        time_passed = (stamps - previous_stamps) * self._numbering.samples
        lost[lost / self._rate > time_passed + BUNCHING] = 0
        if not lost.any():
            return samples, stamps

        self.lost += int(lost.sum())
        rows = np.arange(len(stamps)) + np.cumsum(lost)
        filled = np.full((rows[-1] + 1, samples.shape[1]), np.nan)
        filled_stamps = np.full(len(filled), -np.inf)
        filled[rows], filled_stamps[rows] = samples, stamps
        for index in np.flatnonzero(lost):
            # The lost samples, and those of the next packet, cannot have been measured faster than the rate.
            first = rows[index] - lost[index]
            span = filled_stamps[first : rows[index] + self._numbering.samples]
            np.maximum(span, previous_stamps[index] + np.arange(1, len(span) + 1) / self._rate, out=span)
        return filled, filled_stamps

    def _lost_before(self, changes: Array) -> Array:
        """Convert each change of the counter to the number of samples that were lost at that place."""
        modulus, step, samples = self._numbering
        changes = np.nan_to_num(changes, posinf=0, neginf=0)
        if modulus:
            changes = changes % modulus
        regular = int(np.count_nonzero(changes == step))
        self._regular += regular
        self._irregular += int(np.count_nonzero(changes)) - regular
        if self._regular < max(FEWEST_REGULAR, self._irregular):
            return np.zeros(len(changes), np.int64)
        packets = np.clip(changes // step - 1, 0, 1 << 31)
        return packets.astype(np.int64) * samples
