"""A night's stages on a regular grid."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

from streamscore.core.errors import StreamscoreError
from streamscore.core.extras import require
from streamscore.core.spans import Mark, check_epoch_length, on_epochs, stage_spans
from streamscore.core.stage import AASM, RODENT, Stage
from streamscore.core.stage_labels import Codes, parse_codes
from streamscore.core.text import listing

# YASA's names where they are not ours, and its integers.
YASA_NAMES = {"WAKE": Stage.W, "R": Stage.REM, "ART": Stage.UNSCORED, "UNS": Stage.UNSCORED}
YASA_CODES = {0: Stage.W, 1: Stage.N1, 2: Stage.N2, 3: Stage.N3, 4: Stage.REM, -1: Stage.UNSCORED, -2: Stage.UNSCORED}


@dataclass(frozen=True)
class Hypnogram:
    """One stage for each epoch, from the start of the recording.

    Attributes
    ----------
    stages : tuple of Stage
        The stages, with `?` for an epoch that has none.
    epoch_seconds : float
        The length of an epoch.
    timing : str
        How the times of its file were read, such as "the time of day". It does not count in comparisons.

    Examples
    --------
    >>> from streamscore import Hypnogram
    >>> hypnogram = Hypnogram.from_yasa([0, 1, 2, 2, 4])
    >>> print(*hypnogram.stages, hypnogram.duration)
    W N1 N2 N2 REM 150
    """

    stages: tuple[Stage, ...]
    epoch_seconds: float = 30.0
    timing: str = field(default="", compare=False, repr=False)

    def __len__(self) -> int:
        return len(self.stages)

    @property
    def duration(self) -> float:
        """The length of all epochs, in seconds."""
        return len(self) * self.epoch_seconds

    def in_terms_of(self, stages: Collection[Stage]) -> "Hypnogram":
        """Merge the stages that a scheme does not tell apart.

        Parameters
        ----------
        stages : collection of Stage
            The scheme. For the AASM's five stages, N4 becomes N3. For a rodent's three, N1 to N4 become NREM.

        Returns
        -------
        Hypnogram
        """
        merged: dict[Stage, Stage] = {}
        if Stage.NREM in stages:
            merged = dict.fromkeys((Stage.N1, Stage.N2, Stage.N3, Stage.N4), Stage.NREM)
        elif Stage.N4 not in stages:
            merged = {Stage.N4: Stage.N3}
        return replace(self, stages=tuple(merged.get(stage, stage) for stage in self.stages))

    @classmethod
    def from_annotations(
        cls, annotations: Any, epoch_seconds: float = 30, *, duration: float | None = None, codes: Codes = None
    ) -> "Hypnogram":
        """Find the stages among MNE's annotations, by the rules that `read_hypnogram` applies to a file.

        Parameters
        ----------
        annotations : mne.Annotations or mne.io.Raw
            Give the Raw if it was cropped, since its annotations alone count from before its first sample.
        epoch_seconds : float
            The length of an epoch.
        duration : float, optional
            The recording's length in seconds. By default it is the Raw's, or ends with the last stage.
        codes : str or mapping, optional
            What numbers mean, as for `read_hypnogram`.

        Returns
        -------
        Hypnogram
        """
        check_epoch_length(epoch_seconds)
        if hasattr(annotations, "first_time"):
            raw = annotations
            marks = _marks_of(raw.annotations, raw.first_time, sample_seconds=1 / raw.info["sfreq"])
            duration = raw.n_times / raw.info["sfreq"] if duration is None else duration
        elif hasattr(annotations, "description"):
            marks = _marks_of(annotations, 0.0, sample_seconds=0.0)
        else:
            raise StreamscoreError(
                f"A {type(annotations).__name__} has no annotations. Give an mne.Annotations or a Raw."
            )
        name = "the list of annotations"
        found = stage_spans(name, marks, parse_codes(codes), epoch_seconds, only_stages=False)
        return cls(on_epochs(name, found.spans, epoch_seconds, duration), epoch_seconds)

    @classmethod
    def from_yasa(cls, hypnogram: Any, epoch_seconds: float = 30) -> "Hypnogram":
        """Convert one of YASA's hypnograms.

        Parameters
        ----------
        hypnogram : yasa.Hypnogram or sequence
            A hypnogram of five or three stages, or a sequence of YASA's names or integers.
        epoch_seconds : float
            The length of an epoch, for a sequence. A `yasa.Hypnogram` has its own.

        Returns
        -------
        Hypnogram
        """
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
        """Convert the hypnogram for YASA. N4 becomes N3, and `?` becomes UNS.

        Parameters
        ----------
        **options
            Passed on to `yasa.Hypnogram`, such as `start`.

        Returns
        -------
        yasa.Hypnogram
        """
        scheme = RODENT if Stage.NREM in self.stages else AASM
        renamed = {Stage.W: "WAKE", Stage.UNSCORED: "UNS"}
        names = [renamed.get(stage, stage.value) for stage in self.in_terms_of(scheme).stages]
        step = f"{self.epoch_seconds * 1000:.0f}ms" if self.epoch_seconds % 1 else f"{self.epoch_seconds:.0f}s"
        return require("yasa", "yasa").Hypnogram(names, **{"n_stages": len(scheme), "freq": step, **options})


def _marks_of(annotations: Any, origin: float, sample_seconds: float) -> list[Mark]:
    """List an `mne.Annotations` with onsets counted from `origin`. A marker that lasts one sample has no length."""
    rows = zip(annotations.onset, annotations.duration, annotations.description, strict=True)
    return [
        Mark(float(onset) - origin, float(duration) if duration >= 1.5 * sample_seconds else 0.0, str(text))
        for onset, duration, text in rows
    ]
