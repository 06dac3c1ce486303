"""The interface that a run needs from a source of samples."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence

from replay import Annotation
from streamscore.core.arrays import Array
from streamscore.core.blocks import Block
from streamscore.core.channels import Channel
from streamscore.core.event import Say


class Source(ABC):
    """Give one sleeper's samples at a regular rate, with NaN for those that are missing.

    A run calls `open`, then `resume` if it continues a night, then `samples`, and always ends with `close`.

    Attributes
    ----------
    name : str
        The name of the bed.
    rate : float
        The main sampling rate in Hz. It is known once `open` has succeeded.
    channels : tuple of Channel
        The columns of the samples. They are known once `open` has succeeded.
    clock : float or None
        The Unix time of the first sample.
    lsl_time : float or None
        The time of the first sample on this computer's LSL clock.
    duration : float or None
        The length in seconds, for a source that is known to end.
    waits : bool
        Whether the source can be kept waiting without losing samples, as a file can.
    paced : bool
        False if the sender has announced that it does not send in real time.
    own_rates : bool
        Whether the source gives `MultiRateBlock` blocks, in which each channel keeps its own rate.
    trouble : str
        What is wrong with the source right now, or nothing.
    assumed : str
        What had to be assumed because the source's timestamps or rate were wrong.
    annotations : sequence of Annotation
        The marks that a played recording already has, such as those of the lights.
    holds_back : bool
        Whether samples may wait for those of a second stream.
    late, early : callable or None
        The callbacks that were given to `set_sample_callbacks`.

    Examples
    --------
    >>> import numpy as np
    >>> from streamscore import Channel, Source
    >>> class Noise(Source):
    ...     name, rate, channels, waits = "noise", 100.0, (Channel("C3-M2"),), True
    ...     def open(self, stop, say):
    ...         return True
    ...     def resume(self, samples, clock, lsl_time):
    ...         pass
    ...     def samples(self, wanted):
    ...         yield np.random.default_rng(0).normal(0, 20, (6000, 1))
    >>> Noise().health
    '100 Hz'
    """

    name: str
    rate: float
    channels: tuple[Channel, ...]
    clock: float | None = None
    lsl_time: float | None = None
    duration: float | None = None
    waits: bool = False
    paced: bool = True
    own_rates: bool = False
    trouble: str = ""
    assumed: str = ""
    annotations: Sequence[Annotation] = ()
    holds_back: bool = False
    late: Callable[[int, Array], object] | None = None
    early: Callable[[Array], object] | None = None

    @abstractmethod
    def open(self, stop: threading.Event, say: Say) -> bool:
        """Connect, and wait until samples can be read.

        Parameters
        ----------
        stop : threading.Event
            Ends the wait when it is set, and later ends `samples`.
        say : callable
            Receives the text and the level of each message, now and for the rest of the run.

        Returns
        -------
        bool
            False if `stop` was set first.
        """

    @abstractmethod
    def samples(self, wanted: Callable[[], int]) -> Iterator[Block]:
        """Yield blocks of samples until the source ends or is stopped.

        Parameters
        ----------
        wanted : callable
            Returns the number of samples that the run is waiting for. Once these have arrived, they should not be
            held back.

        Yields
        ------
        ndarray, shape (samples, channels), or MultiRateBlock
        """

    @abstractmethod
    def resume(self, samples: int, clock: float | None, lsl_time: float | None) -> None:
        """Continue a night that an earlier run began. Call this before `samples`.

        Parameters
        ----------
        samples : int
            The number of samples that the night already has.
        clock, lsl_time : float or None
            The time of the night's first sample, as Unix time and on the LSL clock.
        """

    def expect_channels(self, channels: Sequence[Channel]) -> None:  # noqa: B027
        """Announce, before `open`, that a night will be resumed, so that it can go on without a dead second device.

        Parameters
        ----------
        channels : sequence of Channel
            The channels of the night's recording, with their rates. Empty if the night has no recording.
        """

    def set_sample_callbacks(
        self, *, late: Callable[[int, Array], object] | None = None, early: Callable[[Array], object] | None = None
    ) -> None:
        """Say where samples go that do not come through `samples` on time. A callback that is left out is kept.

        Parameters
        ----------
        late : callable, optional
            Receives the index of the first sample, and samples that arrived after they had been given as missing.
        early : callable, optional
            Receives the main stream's samples as soon as they arrive, from a source that `holds_back`.
        """
        if late is not None:
            self.late = late
        if early is not None:
            self.early = early

    def onset_at(self, lsl_time: float) -> float | None:
        """Convert a time on this computer's LSL clock to seconds from the first sample, or None if that is unknown."""
        return None if self.lsl_time is None else lsl_time - self.lsl_time

    @property
    def troubles(self) -> dict[str, str]:
        """What is wrong right now, by the name of the stream. Each text is the one that was said as an alarm."""
        return {self.name: self.trouble} if self.trouble else {}

    @property
    def age(self) -> float:
        """Seconds since the newest sample was measured."""
        return 0.0

    @property
    def health(self) -> str:
        """A short line for the monitor."""
        return f"{self.rate:g} Hz"

    def close(self) -> None:  # noqa: B027
        """Release the stream or device. This is called however the run ended, even if `open` failed."""
