"""What a run needs of a source of samples."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

from streamscore.core.arrays import Array
from streamscore.core.blocks import Block
from streamscore.core.channels import Channel
from streamscore.core.event import Say


class Source(ABC):
    """Gives one sleeper's samples on a regular grid."""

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
    """Whether it gives `MultiRateBlock` blocks, in which a channel that has a rate of its own keeps it."""
    trouble: str = ""
    """What is wrong right now."""
    assumed: str = ""
    """How time was reckoned, where the source's own claims would not do."""
    late: Callable[[int, Array], object] | None = None
    """Is handed samples that came after their places had been given as missing, with the number of the first."""
    holds_back: bool = False
    """Whether it keeps samples waiting for another stream's. Then `early` is handed them as soon as they come."""
    early: Callable[[Array], object] | None = None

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

    def set_sample_callbacks(
        self, *, late: Callable[[int, Array], object] | None = None, early: Callable[[Array], object] | None = None
    ) -> None:
        """Say where samples go that do not come through `samples` on time. A callback that is left out is kept."""
        if late is not None:
            self.late = late
        if early is not None:
            self.early = early

    @property
    def age(self) -> float:
        """Seconds since the last sample to have come was measured."""
        return 0.0

    def close(self) -> None:  # noqa: B027
        """The run has ended, however it did."""

    @property
    def health(self) -> str:
        """A short line for the monitor."""
        return f"{self.rate:g} Hz"
