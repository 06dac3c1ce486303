"""The artifact flags. People see their names, and kernels work with one bit for each."""

from functools import cache

FLAGS = ("gap", "flat", "clipped", "pop", "mains", "muscle", "movement", "eye", "sweat", "not-eeg")
GAP, FLAT, CLIPPED, POP, MAINS, MUSCLE, MOVEMENT, EYE, SWEAT, NOT_EEG = (1 << bit for bit in range(len(FLAGS)))
LOST = GAP | FLAT | NOT_EEG  # the ways in which a lead can be without EEG

# Set by a model rather than by the signal checks: the epoch is unlike any that the model has learnt.
UNUSUAL = "unusual"

_MOST_SERIOUS_FIRST = tuple(dict.fromkeys(("gap", "flat", "not-eeg", *FLAGS, UNUSUAL)))


@cache
def flag_names(bits: int) -> frozenset[str]:
    """Translate a kernel's flag bits into names.

    Parameters
    ----------
    bits : int
        Any combination of `GAP`, `FLAT` and the other bits.

    Returns
    -------
    frozenset of str
    """
    return frozenset(name for bit, name in enumerate(FLAGS) if bits >> bit & 1)


def in_order(flags: frozenset[str]) -> list[str]:
    """Sort flags for display, with the most serious first.

    Parameters
    ----------
    flags : frozenset of str
        The names of flags.

    Returns
    -------
    list of str
    """
    return [name for name in _MOST_SERIOUS_FIRST if name in flags]
