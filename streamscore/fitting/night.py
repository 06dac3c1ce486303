"""A night as training and evaluation see it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.hypnogram import Hypnogram
from streamscore.core.roles import Role
from streamscore.core.stage import AASM, RK, RODENT, Stage
from streamscore.staging.checks import find_columns, role_of


@dataclass(frozen=True, eq=False)
class Night:
    """Each epoch's features beside the expert's stage.

    Attributes
    ----------
    name : str
        The night's name.
    subject : str
        Who was recorded. Cross-validation keeps a subject's nights together.
    names : tuple of str
        The names of the features.
    features : ndarray, shape (epochs, names)
        NaN where a lead had no signal.
    expert : Hypnogram
        One stage for each epoch; all `?` for a night without labels.
    weight : float
        How much each of its epochs counts in training, for a method that can weigh nights.
    """

    name: str
    subject: str
    names: tuple[str, ...]
    features: Array
    expert: Hypnogram
    weight: float = 1.0

    def __len__(self) -> int:
        return len(self.features)

    def columns(self, wanted: Sequence[str], method: str, *, optional: bool = False) -> Array:
        """Select some features.

        Parameters
        ----------
        wanted : sequence of str
            Their names.
        method : str
            The method that wants them, for the error message.
        optional : bool
            Whether a column that the night lacks is NaN. Otherwise it is an error.

        Returns
        -------
        ndarray, shape (epochs, wanted)
        """
        places = find_columns(self.names, wanted, method, optional=optional)
        return np.where(places >= 0, self.features[:, places], np.nan)

    def labels(self, stages: Sequence[Stage]) -> Array:
        """Return the expert's stages as places in `stages`, with -1 for an epoch that has none of them."""
        place = {stage: index for index, stage in enumerate(stages)}
        return np.array([place.get(stage, -1) for stage in self.expert.in_terms_of(stages).stages], np.int64)

    def part(self, start: int, stop: int) -> "Night":
        """Return the epochs from `start` up to `stop`."""
        expert = replace(self.expert, stages=self.expert.stages[start:stop])
        return replace(self, features=self.features[start:stop], expert=expert)

    def in_aasm(self) -> "Night":
        """Return the same night with stages 3 and 4 merged."""
        return replace(self, expert=self.expert.in_terms_of(AASM))

    def with_leads(self, roles: Collection[Role]) -> "Night":
        """Return the same night with only the columns of the leads that have these `roles`."""
        kept = [place for place, name in enumerate(self.names) if role_of(name) in roles]
        return replace(self, names=tuple(self.names[place] for place in kept), features=self.features[:, kept])


def stages_of(nights: Sequence[Night]) -> tuple[Stage, ...]:
    """Return the stages that `nights` are labelled in: the rodents' three, R&K's six if N4 occurs, or AASM's five."""
    used = {stage for night in nights for stage in night.expert.stages}
    if Stage.NREM in used:
        return RODENT
    return RK if Stage.N4 in used else AASM
