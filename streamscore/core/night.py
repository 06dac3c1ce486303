"""A night that has been scored."""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from streamscore.core.epoch import Epoch
from streamscore.core.extras import require
from streamscore.core.flags import in_order
from streamscore.core.hypnogram import Hypnogram
from streamscore.core.stage import Stage
from streamscore.core.statistics import stage_set

SIGNATURE = "Scored by streamscore"


@dataclass
class ScoredNight:
    """The epochs of a recording or of a results file."""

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

    def to_frame(self, *, features: bool = False) -> Any:
        """A `pandas.DataFrame` with a row for each epoch, and the columns of the results table."""
        pandas, stages = require("pandas", "mne"), self.stages
        rows = [
            {
                "epoch": epoch.index,
                "onset": float(epoch.onset),
                "duration": float(epoch.duration),
                "stage": epoch.stage.value,
                "confidence": epoch.confidence if epoch.probabilities else math.nan,
                **{f"p_{stage}": epoch.probabilities.get(stage, math.nan) for stage in stages},
                "flags": "|".join(in_order(epoch.flags)),
                "settled": Stage(settled).value,
                "clock": pandas.NaT if epoch.clock is None else datetime.fromtimestamp(epoch.clock),
                "lsl_time": math.nan if epoch.lsl_time is None else epoch.lsl_time,
                "lead_flags": " ".join(f"{lead}[{'|'.join(in_order(on))}]" for lead, on in epoch.lead_flags.items()),
                **(epoch.features if features else {}),
            }
            for epoch, settled in zip(self.epochs, self.settled, strict=True)
        ]
        return pandas.DataFrame(rows)

    def to_annotations(self, *, settled: bool = False, signed: bool = True) -> Any:
        """An `mne.Annotations` with one for each epoch, such as `Sleep stage N2`, counted from the first sample.

        So that they are never taken for an expert's, their extras say that they are ours. Since only FIF, CSV and text
        keep extras, and only from MNE 1.10 on, `signed` says it again in a last annotation, which has no duration.
        """
        annotations = require("mne", "mne").Annotations
        stages = self.settled if settled else [epoch.stage for epoch in self.epochs]
        marks = [
            (epoch.onset, epoch.duration, f"Sleep stage {'R' if stage == Stage.REM else stage}")
            for epoch, stage in zip(self.epochs, stages, strict=True)
        ]
        if marks and signed:
            marks.append((marks[-1][0] + marks[-1][1] / 2, 0.0, SIGNATURE))
        extras = {"extras": [{"scorer": "streamscore"} for _ in marks]} if hasattr(annotations, "extras") else {}
        return annotations(*([mark[part] for mark in marks] for part in range(3)), **extras)
