"""Count sleep cycles by the durations of Feinberg and Floyd (1979)."""

from collections.abc import Sequence

from streamscore.core.stage import Stage

SHORTEST_NREM_PERIOD = 15 * 60  # Seconds of NREM sleep. REM that is interrupted by less stays one REM period.
SHORTEST_REM_PERIOD = 5 * 60  # Seconds of REM. The night's first REM period may be shorter.


def count_cycles(stages: Sequence[Stage], epoch_seconds: float) -> int:
    """Count the complete sleep cycles of a night.

    A cycle is a NREM period with at least 15 minutes of NREM sleep, followed by a REM period with at least 5 minutes
    of REM. The first REM period has no minimum. Wake and unscored epochs count towards neither, and end neither.

    Parameters
    ----------
    stages : sequence of Stage
        The stage of each epoch.
    epoch_seconds : float
        The length of an epoch.

    Returns
    -------
    int

    Examples
    --------
    >>> count_cycles([Stage.N2] * 40 + [Stage.REM] * 2 + [Stage.N2] * 40 + [Stage.REM] * 2, 30)
    1
    """
    cycles = 0
    has_nrem_period = False  # Whether a NREM period is waiting for the REM period that completes its cycle.
    nrem_seconds = rem_seconds = 0.0  # The NREM sleep since the last epoch of REM, and the REM since the NREM period.
    for stage in stages:
        if stage is Stage.REM:
            nrem_seconds, rem_seconds = 0.0, rem_seconds + epoch_seconds
            if has_nrem_period and (cycles == 0 or rem_seconds >= SHORTEST_REM_PERIOD):
                cycles, has_nrem_period = cycles + 1, False
        elif stage.asleep:
            nrem_seconds += epoch_seconds
            if nrem_seconds >= SHORTEST_NREM_PERIOD:
                has_nrem_period, rem_seconds = True, 0.0
    return cycles
