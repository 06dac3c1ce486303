"""One connection to one LSL sender."""

from contextlib import suppress

import numpy as np

from replay import lsl
from replay.description import Description
from streamscore.core.arrays import Array
from streamscore.sources.lsl.discovery import Stream, text_of

CONNECT_SECONDS = 3.0  # the longest wait for a sender to answer
PULL_SECONDS = 0.1  # the longest wait inside liblsl, and the most signal that is collected before it is returned
PULL_VALUES = 1 << 15  # the most numbers that one call of liblsl returns
FEWEST_BUFFERED = 1 << 20  # samples, since a sender may run faster than real time without saying so
OFFSET_SECONDS = 1.0  # between readings of the offset of the sender's clock
BREAK_SECONDS = 0.5  # A step this large in the timestamps separates an old sender's samples from a new one's.


class Lost(Exception):
    """The sender has gone."""


class Inlet:
    """Read a stream's samples in its physical units, with timestamps on this computer's clock.

    If liblsl may not reconnect by itself, it throws away the samples that it holds when the sender leaves. If it may,
    it silently goes on with any sender that has the same source id. So it is allowed to, but the inlet is then
    `in_doubt`, and returns nothing until `confirm` says that the new sender is the right one.

    Parameters
    ----------
    stream : Stream

    Attributes
    ----------
    stream : Stream
    description : Description
        What the sender says about its channels.
    in_doubt : bool

    Raises
    ------
    Lost
        If the sender does not answer.
    """

    def __init__(self, stream: Stream) -> None:
        pylsl = lsl.load()
        self._now = pylsl.local_clock
        self.stream, self.description = stream, _describe(stream)
        self.in_doubt = False
        seconds = max(lsl.buffer_seconds(stream.rate, self.description.speed), int(FEWEST_BUFFERED / stream.rate))
        self._inlet = pylsl.StreamInlet(stream.info, max_buflen=seconds)
        self._unconfirmed: tuple[Array, Array] | None = None  # the new sender's first samples and timestamps
        self._most_samples = max(PULL_VALUES // stream.width, 64)
        self._offset = self._offset_read_at = 0.0
        self._last_stamp: float | None = None  # None once the sender has fallen silent
        self._read_offset(CONNECT_SECONDS)
        try:
            self._inlet.open_stream(CONNECT_SECONDS)
        except RuntimeError as error:
            raise Lost from error

    def confirm(self, stream: Stream) -> None:
        """Accept that liblsl has reconnected to this stream, and return its samples from now on."""
        self.stream, self.description = stream, _describe(stream)
        self._read_offset(CONNECT_SECONDS)
        self._inlet.was_clock_reset()  # Asking clears the flag.
        self.in_doubt = False

    def has_samples(self) -> bool:
        """Tell whether samples are waiting to be pulled."""
        return bool(self._inlet.samples_available())

    def pull(self, wanted: int) -> tuple[Array, Array] | None:
        """Return samples and their timestamps as soon as there are `wanted`, or after a short wait. 0 does not wait."""
        if self.in_doubt:
            return None
        offset = self._offset
        if self._now() - self._offset_read_at > OFFSET_SECONDS:
            self._read_offset(0.0)
        samples, stamps = self._unconfirmed or self._pull_raw(wanted)
        self._unconfirmed = None
        if self._inlet.was_clock_reset():  # liblsl says this once it has reconnected.
            self.in_doubt, self._offset = True, offset  # The new offset may be the new sender's.
            samples, stamps = self._keep_back_new_sender(samples, stamps)
        if not len(stamps):
            self._last_stamp = None
            return None
        self._last_stamp = stamps[-1]
        if self.description.scales is not None:
            samples = samples * self.description.scales
        return np.asarray(samples, np.float64), stamps + self._offset

    def _pull_raw(self, wanted: int) -> tuple[Array, Array]:
        """Wait for the wanted samples, and then also take any others that have arrived."""
        enough = max(1, min(wanted, int(PULL_SECONDS * self.stream.rate)), self._inlet.samples_available())
        timeout = PULL_SECONDS if wanted else 0.0
        try:
            parts = [self._inlet.pull_chunk(timeout, min(enough, self._most_samples), as_numpy=True)]
            if waiting := self._inlet.samples_available():
                parts.append(self._inlet.pull_chunk(0.0, min(waiting, self._most_samples), as_numpy=True))
        except RuntimeError as error:
            raise Lost from error
        return _concatenated(parts)

    def _keep_back_new_sender(self, samples: Array, stamps: Array) -> tuple[Array, Array]:
        """Pull all that liblsl holds. Return what continues the old sender's timestamps, and keep the rest back."""
        parts = [(samples, stamps)]
        while self.has_samples() and len(parts) * self._most_samples < lsl.MOST_BUFFERED:
            parts.append(self._pull_raw(0))
        samples, stamps = _concatenated(parts)
        steps = np.abs(np.diff(stamps, prepend=np.inf if self._last_stamp is None else self._last_stamp))
        breaks = np.flatnonzero(steps > BREAK_SECONDS + 1 / self.stream.rate)
        if not len(breaks):
            return samples, stamps
        self._unconfirmed = samples[breaks[0] :], stamps[breaks[0] :]
        return samples[: breaks[0]], stamps[: breaks[0]]

    def _read_offset(self, timeout: float) -> None:
        """Read liblsl's latest estimate of the offset between the clocks. If it has none, keep the old one."""
        self._offset_read_at = self._now()
        with suppress(RuntimeError):
            self._offset = self._inlet.time_correction(timeout)


def created_at(stream: Stream) -> float | None:
    """Return when a `stream` was created, on this computer's clock, or None if its sender does not answer."""
    try:
        inlet = lsl.load().StreamInlet(stream.info, max_buflen=1, recover=False)
        return stream.info.created_at() + inlet.time_correction(CONNECT_SECONDS)
    except RuntimeError:
        return None


def _describe(stream: Stream) -> Description:
    """Ask a sender for the full description of its stream."""
    try:
        info = lsl.load().StreamInlet(stream.info, max_buflen=1, recover=False).info(CONNECT_SECONDS)
        return Description.parse(text_of(info.as_xml))
    except (RuntimeError, ValueError, SyntaxError) as error:
        raise Lost from error


def _concatenated(parts: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    """Join pairs of samples and timestamps."""
    if len(parts) == 1:
        return parts[0]
    return np.concatenate([samples for samples, _ in parts]), np.concatenate([stamps for _, stamps in parts])
