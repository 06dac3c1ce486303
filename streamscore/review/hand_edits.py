"""Notice stages that a person has changed in a results file, where they would otherwise be ignored."""

from dataclasses import replace

from streamscore.core.epoch import Epoch
from streamscore.core.flags import LOST, flag_names
from streamscore.core.night import ScoredNight
from streamscore.core.stage import Stage

ROUNDING = 0.011  # A spreadsheet may have rounded the probabilities to two decimals.


def with_hand_edits(night: ScoredNight) -> tuple[ScoredNight, int]:
    """Let the changes that a person made in the column `stage` count among the settled stages.

    Changes in the column `settled` count anyway. A change in `stage` shows, because a model's live stage is the most
    probable one of its row.

    Parameters
    ----------
    night : ScoredNight
        A night that was read from a results file.

    Returns
    -------
    night : ScoredNight
        A copy in which each changed stage is the settled one too.
    count : int
        The number of changed stages.
    """
    pairs = list(zip(night.epochs, night.settled, strict=True))
    edited = [_is_edited(epoch, settled) for epoch, settled in pairs]
    stages = [epoch.stage if changed else settled for (epoch, settled), changed in zip(pairs, edited, strict=True)]
    return replace(night, settled=stages), sum(edited)


def _is_edited(epoch: Epoch, settled: Stage) -> bool:
    """Whether no model could have given this epoch its live stage."""
    if not epoch.probabilities or epoch.stage is settled:
        return False
    if Stage.UNSCORED in (epoch.stage, settled):
        # A model's live and settled stages are `?` together, where the EEG is lost. That tells which was changed.
        model_gave_no_stage = bool(epoch.flags & flag_names(LOST))
        return (epoch.stage is Stage.UNSCORED) != model_gave_no_stage
    return epoch.probabilities.get(epoch.stage, 0.0) < max(epoch.probabilities.values()) - ROUNDING
