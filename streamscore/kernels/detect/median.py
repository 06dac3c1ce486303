"""The median of the latest values: a background that no artifact moves, and that follows a change of gain."""

from streamscore.core.arrays import Array
from streamscore.kernels.jit import part


@part
def admit(ring: Array, ranked: Array, count: int, value: float) -> float:
    """Add `value` to the `count` before it, and return the median of those that `ring` and `ranked` have room for."""
    place, slot = min(count, len(ring) - 1), count % len(ring)
    held = place + 1
    if count >= len(ring):
        place = 0
        while place < held - 1 and ranked[place] < ring[slot]:
            place += 1
    while place < held - 1 and ranked[place + 1] < value:
        ranked[place] = ranked[place + 1]
        place += 1
    while place and ranked[place - 1] > value:
        ranked[place] = ranked[place - 1]
        place -= 1
    ranked[place] = ring[slot] = value
    return ranked[held // 2]
