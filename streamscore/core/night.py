"""A night that has been scored."""

import math
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from streamscore.core.arrays import Array
from streamscore.core.epoch import Epoch
from streamscore.core.extras import require
from streamscore.core.flags import in_order
from streamscore.core.hypnogram import Hypnogram
from streamscore.core.stage import Stage
from streamscore.core.statistics import stage_set

SIGNATURE = "Scored by streamscore"


@dataclass
class ScoredNight:
    """The scored epochs of a recording or of a results file.

    Attributes
    ----------
    name : str
        The name of the file.
    epochs : list of Epoch
        Each epoch, with the stage that was called live when it closed.
    settled : list of Stage
        Each epoch's stage after a few later epochs were taken into account. Where a run ended before it could write
        these, the live stages stand in.
    settled_probabilities : ndarray of shape (epochs, stages), or None
        The probabilities behind the settled stages, where a second opinion or a review went into those.

    Examples
    --------
    >>> from streamscore import score_file
    >>> night = score_file("night.edf")
    >>> len(night.epochs), night.hypnogram(settled=True).duration
    (40, 1200.0)
    """

    name: str
    epochs: list[Epoch]
    settled: list[Stage]
    settled_probabilities: Array | None = field(default=None, compare=False, repr=False)

    @property
    def stages(self) -> tuple[Stage, ...]:
        """The stages that the model could call."""
        if self.epochs and self.epochs[0].probabilities:
            return tuple(Stage(name) for name in self.epochs[0].probabilities)
        return stage_set(epoch.stage for epoch in self.epochs)

    def hypnogram(self, *, settled: bool = False) -> Hypnogram:
        """Return the stages from the first sample on. An epoch that is absent from the file is `?`.

        Parameters
        ----------
        settled : bool
            Whether to take the settled stages instead of the live ones.

        Returns
        -------
        Hypnogram
        """
        if not self.epochs:
            return Hypnogram(())
        stages = [Stage.UNSCORED] * (self.epochs[-1].index + 1)
        for epoch, settled_stage in zip(self.epochs, self.settled, strict=True):
            stages[epoch.index] = settled_stage if settled else epoch.stage
        return Hypnogram(tuple(stages), self.epochs[0].duration)

    def to_frame(self, *, features: bool = False) -> Any:
        """Return a table with a row for each epoch, and the columns of the results table.

        Parameters
        ----------
        features : bool
            Whether to add a column for each feature.

        Returns
        -------
        pandas.DataFrame
        """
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
        """Return an MNE annotation for each epoch, such as `Sleep stage N2`, with times from the first sample.

        The annotations' extras name streamscore as the scorer, so that the stages are never taken for an expert's.

        Parameters
        ----------
        settled : bool
            Whether to take the settled stages instead of the live ones.
        signed : bool
            Whether to name the scorer again in a last annotation without duration. Only FIF, CSV and text files keep
            extras, and only from MNE 1.10 on.

        Returns
        -------
        mne.Annotations
        """
        annotations_class = require("mne", "mne").Annotations
        stages = self.settled if settled else [epoch.stage for epoch in self.epochs]
        marks = [
            (epoch.onset, epoch.duration, f"Sleep stage {'R' if stage == Stage.REM else stage}")
            for epoch, stage in zip(self.epochs, stages, strict=True)
        ]
        if marks and signed:
            last = self.epochs[-1]
            marks.append((last.onset + last.duration / 2, 0.0, SIGNATURE))
        onsets, durations, descriptions = ([mark[field] for mark in marks] for field in range(3))
        if not hasattr(annotations_class, "extras"):
            return annotations_class(onsets, durations, descriptions)
        return annotations_class(onsets, durations, descriptions, extras=[{"scorer": "streamscore"} for _ in marks])
