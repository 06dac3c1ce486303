"""Artifact flags: names for people, bits for kernels."""

from functools import cache

FLAGS = ("gap", "flat", "clipped", "pop", "mains", "muscle", "movement", "eye", "sweat")
GAP, FLAT, CLIPPED, POP, MAINS, MUSCLE, MOVEMENT, EYE, SWEAT = (1 << bit for bit in range(len(FLAGS)))

# Set by a model rather than by the signal checks: the epoch is unlike any that the model has learnt.
UNUSUAL = "unusual"


@cache
def flag_names(bits: int) -> frozenset[str]:
    return frozenset(name for bit, name in enumerate(FLAGS) if bits >> bit & 1)


def in_order(flags: frozenset[str]) -> list[str]:
    """The flags in a stable order, the gravest first."""
    return [name for name in (*FLAGS, UNUSUAL) if name in flags]
