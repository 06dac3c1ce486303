"""A running median: a background that no artifact moves, and that follows a change of gain."""

from streamscore.core.arrays import Array
from streamscore.kernels.jit import part


@part
def admit(ring: Array, ranked: Array, count: int, value: float) -> float:
    """Add a value to a window of the latest values. Once the window is full, its oldest value leaves.

    Parameters
    ----------
    ring : ndarray
        The window's values, in the order of arrival.
    ranked : ndarray
        The same values, in rising order.
    count : int
        The number of values that have been added before this one.
    value : float
        The new value.

    Returns
    -------
    float
        The median of the window.
    """
    slot, held = count % len(ring), min(count + 1, len(ring))
    free = held - 1  # the place in `ranked` that may be overwritten
    if count >= len(ring):
        free = 0
        while free < held - 1 and ranked[free] < ring[slot]:
            free += 1
    while free < held - 1 and ranked[free + 1] < value:
        ranked[free] = ranked[free + 1]
        free += 1
    while free and ranked[free - 1] > value:
        ranked[free] = ranked[free - 1]
        free -= 1
    ranked[free] = ring[slot] = value
    return ranked[held // 2]
