"""A night that has been scored."""

from dataclasses import dataclass

from streamscore.core.epoch import Epoch
from streamscore.core.hypnogram import Hypnogram
from streamscore.core.stage import Stage
from streamscore.core.statistics import stage_set


@dataclass
class ScoredNight:
    name: str
    epochs: list[Epoch]
    settled: list[Stage]
    """One stage for each epoch, with hindsight. The live stage stands in where a run ended without settling."""

    @property
    def stages(self) -> tuple[Stage, ...]:
        """The stages that the model could call."""
        if self.epochs and self.epochs[0].probabilities:
            return tuple(Stage(name) for name in self.epochs[0].probabilities)
        return stage_set(epoch.stage for epoch in self.epochs)

    def hypnogram(self, *, settled: bool = False) -> Hypnogram:
        """The live or the settled stages from the first sample on. An epoch that is absent is `?`."""
        if not self.epochs:
            return Hypnogram(())
        stages = [Stage.UNSCORED] * (self.epochs[-1].index + 1)
        for epoch, late in zip(self.epochs, self.settled, strict=True):
            stages[epoch.index] = late if settled else epoch.stage
        return Hypnogram(tuple(stages), self.epochs[0].duration)
