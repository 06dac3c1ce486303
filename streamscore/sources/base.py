"""What a run needs of a source of samples."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

from streamscore.core.blocks import Block
from streamscore.core.channels import Channel
from streamscore.core.event import Say


class Source(ABC):
    name: str
    rate: float
    channels: tuple[Channel, ...]
    """These two are known once `open` has succeeded."""
    clock: float | None = None
    """Unix time of the first sample."""
    lsl_time: float | None = None
    """The same on this machine's LSL clock."""
    duration: float | None = None
    """Seconds in all, if it is known to end."""
    waits: bool = False
    """Whether it can be kept waiting without losing samples."""
    own_rates: bool = False
    """Whether it gives `Mixed` blocks, in which a channel that has a rate of its own keeps it."""
    trouble: str = ""
    """What is wrong right now."""

    @abstractmethod
    def open(self, stop: threading.Event, say: Say) -> bool:
        """Wait until samples can be had. False if stopped first."""

    @abstractmethod
    def samples(self, wanted: Callable[[], int]) -> Iterator[Block]:
        """(samples, channels) arrays on a regular grid, NaN where missing, until the source ends or is stopped.

        `wanted` gives the number of samples that would close the epoch; these should not be held back.
        """

    @abstractmethod
    def resume(self, samples: int, clock: float | None, lsl_time: float | None) -> None:
        """Before `samples`: go on with a night that began at these times, and of which so many samples are kept."""

    @property
    def health(self) -> str:
        """A short line for the monitor."""
        return f"{self.rate:g} Hz"
