"""Artifact flags: names for people, bits for kernels."""

from functools import cache

FLAGS = ("gap", "flat", "clipped", "pop", "mains", "muscle", "movement", "eye", "sweat", "not-eeg")
GAP, FLAT, CLIPPED, POP, MAINS, MUSCLE, MOVEMENT, EYE, SWEAT, NOT_EEG = (1 << bit for bit in range(len(FLAGS)))
LOST = GAP | FLAT | NOT_EEG  # the ways in which a lead can be without EEG

# Set by a model rather than by the signal checks: the epoch is unlike any that the model has learnt.
UNUSUAL = "unusual"

_GRAVEST_FIRST = tuple(dict.fromkeys(("gap", "flat", "not-eeg", *FLAGS, UNUSUAL)))


@cache
def flag_names(bits: int) -> frozenset[str]:
    """The names of the flags that are set in a kernel's `bits`."""
    return frozenset(name for bit, name in enumerate(FLAGS) if bits >> bit & 1)


def in_order(flags: frozenset[str]) -> list[str]:
    """The flags in a stable order, the gravest first."""
    return [name for name in _GRAVEST_FIRST if name in flags]
