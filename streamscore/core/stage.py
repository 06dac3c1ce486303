"""Sleep stages."""

from enum import StrEnum


class Stage(StrEnum):
    """A sleep stage. Each is also a string: its usual name.

    Attributes
    ----------
    W, N1, N2, N3, REM
        The five stages of the AASM manual.
    N4
        Stage 4 of Rechtschaffen and Kales, for labels that keep it apart from stage 3.
    NREM
        The non-REM sleep of rodents.
    UNSCORED
        `?`, for an epoch without a stage.

    Examples
    --------
    >>> from streamscore import Stage
    >>> Stage("N2") == "N2", Stage.N2.asleep
    (True, True)
    """

    W = "W"
    N1 = "N1"
    N2 = "N2"
    N3 = "N3"
    N4 = "N4"
    NREM = "NREM"
    REM = "REM"
    UNSCORED = "?"

    @classmethod
    def named(cls, name: str) -> "Stage | None":
        """Return the stage of this name in any letter case, also for `R` and `Wake`, or None if there is none."""
        name = name.strip().upper()
        name = {"R": "REM", "WAKE": "W"}.get(name, name)
        return next((stage for stage in cls if stage == name), None)

    @property
    def asleep(self) -> bool:
        """Whether this is a stage of sleep, and so neither wake nor unscored."""
        return self not in (Stage.W, Stage.UNSCORED)


AASM = (Stage.W, Stage.N1, Stage.N2, Stage.N3, Stage.REM)
RK = (Stage.W, Stage.N1, Stage.N2, Stage.N3, Stage.N4, Stage.REM)
RODENT = (Stage.W, Stage.NREM, Stage.REM)

# The rows of a drawn hypnogram, from the top.
DEPTH_ORDER = (Stage.W, Stage.REM, Stage.N1, Stage.N2, Stage.N3, Stage.N4, Stage.NREM)
