"""One connection to one sender."""

from contextlib import suppress

import numpy as np

from replay import lsl
from replay.description import Description
from streamscore.core.arrays import Array
from streamscore.sources.lsl.discovery import Stream, text_of

CONNECT_SECONDS = 3.0
PULL_SECONDS = 0.1  # the longest wait inside liblsl, and how much signal is gathered before it is worth waking for
PULL_VALUES = 1 << 15
FEWEST_BUFFERED = 1 << 20  # samples: a sender may run faster than real time without saying so
MEASURE_SECONDS = 1.0  # between looks at the offset of the sender's clock


class Lost(Exception):
    """The sender has gone."""


class Inlet:
    """Gives a stream's samples in its units, stamped by this machine's clock.

    Without its own recovery, liblsl throws away what it holds when the sender leaves. With it, it silently goes on with
    any sender of the same source id. So it may recover, but is then `in_doubt`, and gives nothing until `become`.
    """

    def __init__(self, stream: Stream) -> None:
        pylsl = lsl.load()
        self.now = pylsl.local_clock
        self._describe(stream)
        seconds = max(lsl.USUAL_BUFFER, lsl.STALL * self.description.speed, FEWEST_BUFFERED / stream.rate)
        self._inlet = pylsl.StreamInlet(
            stream.info, max_buflen=max(1, int(min(seconds, lsl.MOST_BUFFERED / stream.rate)))
        )
        self._doubted: list[tuple[Array, Array]] = []
        self._most = max(PULL_VALUES // stream.width, 64)
        self._offset = self._measured = 0.0
        self._last: float | None = None  # the last stamp, unless the sender has fallen silent since
        self.in_doubt = False
        self._measure(CONNECT_SECONDS)
        try:
            self._inlet.open_stream(CONNECT_SECONDS)
        except RuntimeError:
            raise Lost from None

    def become(self, stream: Stream) -> None:
        """What liblsl has gone on with is this stream."""
        self._describe(stream)
        self._measure(CONNECT_SECONDS)
        self._inlet.was_clock_reset()
        self.in_doubt = False

    def has_samples(self) -> bool:
        """Whether any wait to be pulled."""
        return bool(self._inlet.samples_available())

    def pull(self, wanted: int) -> tuple[Array, Array] | None:
        """Samples and their stamps, as soon as `wanted` samples are in, or after a short wait. 0 waits for none."""
        if self.in_doubt:
            return None
        samples, stamps = self._doubted.pop(0) if self._doubted else self._raw(wanted)
        if self._inlet.was_clock_reset():  # which liblsl says once it has recovered
            self.in_doubt = True
            samples, stamps = self._sift(samples, stamps)
        elif self.now() - self._measured > MEASURE_SECONDS:
            self._measure(0.0)
        if not len(stamps):
            self._last = None
            return None
        self._last, scales = stamps[-1], self.description.scales
        return np.asarray(samples if scales is None else samples * scales, np.float64), stamps + self._offset

    def _raw(self, wanted: int) -> tuple[Array, Array]:
        enough = max(1, min(wanted, int(PULL_SECONDS * self.stream.rate)), self._inlet.samples_available())
        try:
            parts = [self._inlet.pull_chunk(PULL_SECONDS * bool(wanted), min(enough, self._most), as_numpy=True)]
            if waiting := min(self._inlet.samples_available(), self._most):
                parts.append(self._inlet.pull_chunk(0.0, waiting, as_numpy=True))
        except RuntimeError:
            raise Lost from None
        return _joined(parts)

    def _sift(self, samples: Array, stamps: Array) -> tuple[Array, Array]:
        """Of all that liblsl holds, what runs on from the old sender's last stamp is that sender's."""
        parts = [(samples, stamps)]
        while self.has_samples() and len(parts) * self._most < lsl.MOST_BUFFERED:
            parts.append(self._raw(0))
        samples, stamps = _joined(parts)
        steps = np.abs(np.diff(stamps, prepend=np.inf if self._last is None else self._last))
        breaks = np.flatnonzero(steps > MEASURE_SECONDS / 2 + 1 / self.stream.rate)
        old = int(breaks[0]) if len(breaks) else len(stamps)
        self._doubted = [(samples[old:], stamps[old:])] * (old < len(stamps))
        return samples[:old], stamps[:old]

    def _describe(self, stream: Stream) -> None:
        try:
            info = lsl.load().StreamInlet(stream.info, max_buflen=1, recover=False).info(CONNECT_SECONDS)
            self.stream, self.description = stream, Description.parse(text_of(info.as_xml))
        except (RuntimeError, ValueError, SyntaxError):
            raise Lost from None

    def _measure(self, wait: float) -> None:
        self._measured = self.now()
        with suppress(RuntimeError):
            self._offset = self._inlet.time_correction(wait)


def _joined(parts: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    if len(parts) == 1:
        return parts[0]
    return np.concatenate([samples for samples, _ in parts]), np.concatenate([stamps for _, stamps in parts])


def appeared(stream: Stream) -> float | None:
    """When a stream was made, on this machine's clock; None if its sender does not answer."""
    try:
        inlet = lsl.load().StreamInlet(stream.info, max_buflen=1, recover=False)
        return stream.info.created_at() + inlet.time_correction(CONNECT_SECONDS)
    except RuntimeError:
        return None
