"""Sleep stages."""

from enum import StrEnum


class Stage(StrEnum):
    """A stage, which is also its name as a string."""

    W = "W"
    N1 = "N1"
    N2 = "N2"
    N3 = "N3"
    N4 = "N4"  # Rechtschaffen and Kales's stage 4, where the labels keep it apart from stage 3
    NREM = "NREM"  # rodents
    REM = "REM"
    UNSCORED = "?"

    @property
    def asleep(self) -> bool:
        """Neither wake nor unscored."""
        return self not in (Stage.W, Stage.UNSCORED)


AASM = (Stage.W, Stage.N1, Stage.N2, Stage.N3, Stage.REM)
RK = (Stage.W, Stage.N1, Stage.N2, Stage.N3, Stage.N4, Stage.REM)
RODENT = (Stage.W, Stage.NREM, Stage.REM)

# The rows of a drawn hypnogram, from the top.
DEPTH_ORDER = (Stage.W, Stage.REM, Stage.N1, Stage.N2, Stage.N3, Stage.N4, Stage.NREM)
