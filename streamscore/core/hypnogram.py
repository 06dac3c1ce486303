"""A night's stages on a regular grid."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from streamscore.core.stage import Stage


@dataclass(frozen=True)
class Hypnogram:
    """One stage an epoch, from the start of the recording."""

    stages: tuple[Stage, ...]
    epoch_seconds: float = 30.0

    def __len__(self) -> int:
        return len(self.stages)

    @property
    def duration(self) -> float:
        return len(self) * self.epoch_seconds

    def in_terms_of(self, stages: Collection[Stage]) -> "Hypnogram":
        """Merge what `stages` does not tell apart: N4 into N3 for AASM's five, N1 to N4 into NREM for three."""
        merged: dict[Stage, Stage] = {}
        if Stage.NREM in stages:
            merged = dict.fromkeys((Stage.N1, Stage.N2, Stage.N3, Stage.N4), Stage.NREM)
        elif Stage.N4 not in stages:
            merged = {Stage.N4: Stage.N3}
        return replace(self, stages=tuple(merged.get(stage, stage) for stage in self.stages))
