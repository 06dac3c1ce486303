"""A Kohonen map as a screen shows it."""

from dataclasses import dataclass

from streamscore.core.stage import Stage


@dataclass(frozen=True)
class MapView:
    """A snapshot that never changes, so another thread can draw it. Grids are indexed by row, then column."""

    stages: tuple[tuple[Stage, ...], ...]
    hits: tuple[tuple[int, ...], ...]
    """How often each unit has been the best, in learning and since."""
    recent: tuple[tuple[int, int], ...]
    """The last few best units, the newest last."""
