"""One connection to one sender."""

from contextlib import suppress

import numpy as np

from replay import lsl
from streamscore.core.arrays import Array
from streamscore.sources.lsl.discovery import Stream, describe, replay_speed

CONNECT_SECONDS = 3.0
PULL_SECONDS = 0.1  # the longest wait inside liblsl, and how much signal is gathered before it is worth waking for
PULL_VALUES = 1 << 15
FEWEST_BUFFERED = 1 << 20  # samples: a sender may run faster than real time without saying so


class Lost(Exception):
    """The sender has gone."""


class Inlet:
    def __init__(self, stream: Stream) -> None:
        pylsl = lsl.load()
        self.stream = stream
        self._correction = 0.0
        try:
            info = pylsl.StreamInlet(stream.info, max_buflen=1, recover=False).info(CONNECT_SECONDS)
            self.channels = describe(stream, info)
            seconds = max(lsl.USUAL_BUFFER, lsl.STALL * replay_speed(info), FEWEST_BUFFERED / stream.rate)
            # liblsl's own recovery would pick up a restarted sender silently, even at another rate.
            self._inlet = pylsl.StreamInlet(
                stream.info, max_buflen=max(1, int(min(seconds, lsl.MOST_BUFFERED / stream.rate))), recover=False
            )
            self._inlet.open_stream(CONNECT_SECONDS)
        except RuntimeError:
            raise Lost from None
        self.correction()  # sets off the first measurement
        self._most = max(PULL_VALUES // stream.width, 64)
        self._enough = min(max(1, int(PULL_SECONDS * stream.rate)), self._most)

    def has_samples(self) -> bool:
        return bool(self._inlet.samples_available())

    def pull(self, wanted: int) -> tuple[Array, Array]:
        """Samples and their raw timestamps, as soon as `wanted` samples are in, or after a short wait."""
        try:
            samples, stamps = self._inlet.pull_chunk(
                PULL_SECONDS, self._most, min_samples=max(1, min(wanted, self._enough)), as_numpy=True
            )
        except RuntimeError:
            raise Lost from None
        return np.asarray(samples, np.float64), stamps

    def correction(self, wait: float = 0.0) -> float:
        """Seconds to add to the sender's clock to get this machine's, as last measured."""
        with suppress(RuntimeError):
            self._correction = self._inlet.time_correction(wait)
        return self._correction
