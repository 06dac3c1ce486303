"""A night's stages on a regular grid."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

from streamscore.core.errors import StreamscoreError
from streamscore.core.extras import require
from streamscore.core.stage import RODENT, Stage
from streamscore.core.text import listing

# YASA's names where they are not ours, and its integers.
YASA_NAMES = {"WAKE": Stage.W, "R": Stage.REM, "ART": Stage.UNSCORED, "UNS": Stage.UNSCORED}
YASA_CODES = {0: Stage.W, 1: Stage.N1, 2: Stage.N2, 3: Stage.N3, 4: Stage.REM, -1: Stage.UNSCORED, -2: Stage.UNSCORED}


@dataclass(frozen=True)
class Hypnogram:
    """One stage an epoch, from the start of the recording."""

    stages: tuple[Stage, ...]
    epoch_seconds: float = 30.0

    def __len__(self) -> int:
        return len(self.stages)

    @property
    def duration(self) -> float:
        """In seconds."""
        return len(self) * self.epoch_seconds

    def in_terms_of(self, stages: Collection[Stage]) -> "Hypnogram":
        """Merge what `stages` does not tell apart: N4 into N3 for AASM's five, N1 to N4 into NREM for three."""
        merged: dict[Stage, Stage] = {}
        if Stage.NREM in stages:
            merged = dict.fromkeys((Stage.N1, Stage.N2, Stage.N3, Stage.N4), Stage.NREM)
        elif Stage.N4 not in stages:
            merged = {Stage.N4: Stage.N3}
        return replace(self, stages=tuple(merged.get(stage, stage) for stage in self.stages))

    @classmethod
    def from_annotations(
        cls, annotations: Any, epoch_seconds: float = 30, *, duration: float | None = None, codes: Any = None
    ) -> "Hypnogram":
        """The stages among an `mne.Annotations`, or those of a Raw, read as `read_hypnogram` reads a file's.

        Give the Raw if it was cropped: its annotations alone count from before its first sample.
        """
        from streamscore.sources.hypnograms.annotations import from_annotations

        return from_annotations(annotations, epoch_seconds, duration, codes)

    @classmethod
    def from_yasa(cls, hypnogram: Any, epoch_seconds: float = 30) -> "Hypnogram":
        """From a `yasa.Hypnogram` or from YASA's names or integers for `epoch_seconds` each."""
        if hasattr(hypnogram, "hypno"):
            hypnogram, epoch_seconds = hypnogram.hypno, round(1 / hypnogram.sampling_frequency, 6)
        meaning: dict[Any, Stage] = {**{stage.value: stage for stage in Stage}, **YASA_NAMES, **YASA_CODES}
        labels = [label.upper() if isinstance(label, str) else label for label in hypnogram]
        if unknown := set(labels) - meaning.keys():
            raise StreamscoreError(
                f"No stage is called {listing(sorted(map(str, unknown)))}. Give a hypnogram of five or three stages."
            )
        return cls(tuple(meaning[label] for label in labels), epoch_seconds)

    def to_yasa(self, **options: Any) -> Any:
        """A `yasa.Hypnogram`, made with `options` such as `start`. N4 becomes N3, and `?` becomes UNS."""
        scheme = RODENT if Stage.NREM in self.stages else (Stage.N3,)
        names = [{Stage.W: "WAKE", Stage.UNSCORED: "UNS"}.get(s, s.value) for s in self.in_terms_of(scheme).stages]
        step = f"{self.epoch_seconds * 1000:.0f}ms" if self.epoch_seconds % 1 else f"{self.epoch_seconds:.0f}s"
        options = {"n_stages": 3 if scheme == RODENT else 5, "freq": step, **options}
        return require("yasa", "yasa").Hypnogram(names, **options)
