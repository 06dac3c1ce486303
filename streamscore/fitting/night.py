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
    """Each epoch's features beside the expert's stage."""

    name: str
    subject: str
    names: tuple[str, ...]
    features: Array
    """(epochs, names); NaN where a lead was without signal."""
    expert: Hypnogram
    """One stage for each row of `features`; all `?` for a night without labels."""
    weight: float = 1.0
    """How much each of its epochs counts in training, for a method that can weigh nights."""

    def __len__(self) -> int:
        return len(self.features)

    def columns(self, wanted: Sequence[str], method: str, *, optional: bool = False) -> Array:
        """(epochs, wanted). A column that the night lacks is a clear error, or NaN if they are `optional`."""
        places = find_columns(self.names, wanted, method, optional=optional)
        return np.where(places >= 0, self.features[:, places], np.nan)

    def labels(self, stages: Sequence[Stage]) -> Array:
        """The expert's stages as places in `stages`; -1 for an epoch that has none of them."""
        place = {stage: index for index, stage in enumerate(stages)}
        return np.array([place.get(stage, -1) for stage in self.expert.in_terms_of(stages).stages], np.int64)

    def part(self, start: int, stop: int) -> "Night":
        """The epochs from `start` up to `stop`."""
        expert = replace(self.expert, stages=self.expert.stages[start:stop])
        return replace(self, features=self.features[start:stop], expert=expert)

    def in_aasm(self) -> "Night":
        """The same night, with stages 3 and 4 merged."""
        return replace(self, expert=self.expert.in_terms_of(AASM))

    def with_leads(self, roles: Collection[Role]) -> "Night":
        """The same night, with only the columns of these leads."""
        kept = [place for place, name in enumerate(self.names) if role_of(name) in roles]
        return replace(self, names=tuple(self.names[place] for place in kept), features=self.features[:, kept])


def stages_of(nights: Sequence[Night]) -> tuple[Stage, ...]:
    """The set that the labels use: the rodents' three, R&K's six where stage 4 is kept apart, or AASM's five."""
    used = {stage for night in nights for stage in night.expert.stages}
    return RODENT if Stage.NREM in used else RK if Stage.N4 in used else AASM
