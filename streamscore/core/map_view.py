"""The state of a Kohonen map, in the form that a screen draws."""

from dataclasses import dataclass

from streamscore.core.stage import Stage


@dataclass(frozen=True)
class MapView:
    """A snapshot of a Kohonen map. It never changes, so another thread can draw it.

    Attributes
    ----------
    stages : tuple of tuple of Stage
        The stage of each unit of the map, by row and then by column.
    hits : tuple of tuple of int
        How often each unit has been the best match, during learning and since.
    recent : tuple of (int, int)
        The row and column of the last few best matches, the newest last.
    """

    stages: tuple[tuple[Stage, ...], ...]
    hits: tuple[tuple[int, ...], ...]
    recent: tuple[tuple[int, int], ...]
