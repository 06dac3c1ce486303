"""Open a night after the fact, for a report, a review or a summary: rescore its recording, or read its results."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from replay import Annotation
from streamscore.core.cue import Cue
from streamscore.core.detection import Detection
from streamscore.core.errors import StreamscoreError
from streamscore.core.hypnogram import Hypnogram
from streamscore.core.montage import LeadChoice
from streamscore.core.night import ScoredNight
from streamscore.core.provenance import Provenance
from streamscore.core.stage import Stage
from streamscore.core.text import counted
from streamscore.cues.marks import cues_in, has_detections
from streamscore.engine import recorded_settings
from streamscore.engine.files import AUTOMATIC, night_of, open_source, scorer_for
from streamscore.engine.second_opinion import check_second_opinion, with_second_opinion
from streamscore.methods.store import load_model
from streamscore.review import Review, ReviewFile, ReviewRecord, review_path
from streamscore.review.hand_edits import with_hand_edits
from streamscore.review.sleeper import BANDS as REVIEW_FEATURES
from streamscore.sources.file import FileSource, opened
from streamscore.sources.hypnograms import Codes, expert_beside, expert_hypnogram, read_expert
from streamscore.sources.hypnograms.reader import is_recording
from streamscore.sources.lights import lights_for
from streamscore.sources.provenance import provenance_of
from streamscore.sources.results import is_results_edf, read_results, was_settled
from streamscore.staging.model import Model


@dataclass(frozen=True)
class PastNight:
    """A night that is over, with what its files say of it.

    Attributes
    ----------
    path : Path
        The file, or the first of the night's parts.
    night : ScoredNight
        The automatic stages, without a person's corrections.
    start : datetime or None
        The clock time of the first sample.
    source : FileSource or None
        The recording. None for a results file, which has no signal.
    marks : sequence of Annotation
        The recording's annotations.
    lights : (float or None, float or None)
        Lights off and lights on, in seconds from the start.
    cues : sequence of Cue
        The cues that were given, or withheld, during the night.
    detections : sequence of Detection, or None
        The slow waves, spindles and arousals. None if they were not looked for.
    inverted : bool
        Whether the run took the EEG lead to be upside down.
    settled : bool
        False for a results file without settled stages, where the live ones stand in.
    facts : dict of str to str
        How the night was scored, by heading.
    remarks : tuple of str
        What a reader must know before trusting the stages.
    """

    path: Path
    night: ScoredNight
    start: datetime | None = None
    source: FileSource | None = None
    marks: Sequence[Annotation] = ()
    lights: tuple[float | None, float | None] = (None, None)
    cues: Sequence[Cue] = ()
    detections: Sequence[Detection] | None = None
    inverted: bool = False
    settled: bool = True
    facts: dict[str, str] = field(default_factory=dict)
    remarks: tuple[str, ...] = ()

    def expert(self, truth: str | Path | None, codes: Codes, times: str | None) -> Hypnogram:
        """Read an expert's stages for each epoch of the night.

        Parameters
        ----------
        truth : str, Path or None
            The expert's hypnogram. By default, one beside the night's file or among its annotations.
        codes, times
            What the hypnogram's integers and times mean, as for `read_hypnogram`.

        Returns
        -------
        Hypnogram

        Raises
        ------
        NoHypnogramError
            If no hypnogram was named, and none is found.
        """
        live = self.night.hypnogram()
        reading: dict[str, Any] = {"epoch_seconds": live.epoch_seconds, "codes": codes, "times": times}
        if self.source and truth is None:
            return expert_hypnogram(self.path, **reading)
        reading |= {"start": self.start, "duration": live.duration}
        if truth is None:
            return expert_beside(self.path, **reading)
        if self.source:
            reading |= {"start": self.source.recording.zoned_start, "cropped": self.source.recording.cropped}
        return read_expert(truth, **reading)

    def review(self) -> tuple[Review, ReviewRecord] | None:
        """Return the review that the night's corrections file holds, and that file's record. None without one."""
        hypnogram, path = self.night.hypnogram(), review_path(self.path)
        record = ReviewFile(path, hypnogram.epoch_seconds).read(len(hypnogram))
        if not (record.corrections or record.sign_off):
            return None
        try:
            return Review(self.night, record.stages), record
        except StreamscoreError as error:
            raise StreamscoreError(f"{path.name} does not fit the model. {error}") from None


def open_night(
    paths: Sequence[Path],
    model: str | Path | Model | None = None,
    choice: LeadChoice = AUTOMATIC,
    *,
    cues: Sequence[Cue] | None = None,
    detect: bool = False,
    only: Sequence[str] | None = None,
    second_opinion: str | None = None,
) -> PastNight:
    """Rescore a recording, or read a results file.

    Parameters
    ----------
    paths : sequence of Path
        A recording, the parts of one, or a results file.
    model : str, Path or Model, optional
        By default, the model of the run that recorded the night, or else the default model.
    choice : LeadChoice
        The leads. Where it names none, those of the run are used.
    cues : sequence of Cue, optional
        The rows of a cue table, which replace the cues in the recording's annotations.
    detect : bool
        Whether to detect events in any person's night. They are always detected in a night that had cues or events.
    only : sequence of str, optional
        The features to compute beside those that the model and a review read. By default, all.
    second_opinion : str, optional
        `yasa`, to average YASA's probabilities into the settled stages.

    Returns
    -------
    PastNight
    """
    if len(paths) == 1 and is_results_file(paths[0]):
        if second_opinion:
            raise StreamscoreError(f"{paths[0].name} has no signal for a second opinion. Give the recording.")
        return replace(_read(paths[0], has_options=model is not None or any(vars(choice).values())), cues=cues or ())

    recording = opened(paths, choice)
    marks = recording.annotations()
    run = recorded_settings.run_of(paths[0], marks)
    name, loaded = recorded_settings.model_of(run) if model is None else (model, load_model(model))
    if second_opinion:
        check_second_opinion(second_opinion, loaded)
    choice = recorded_settings.choice_of(run, choice)
    source = open_source(recording, loaded, choice)
    is_audited = cues is not None or (run is not None and has_detections(marks))
    cues = cues_in(marks) if cues is None else cues
    is_audited = is_audited or any(cue.is_stimulus for cue in cues)
    detect = is_audited or (detect and Stage.NREM not in loaded.stages)
    inverted = bool(run and run.invert) or any(cue.inverted for cue in cues)
    also = (*(only or ()), *(REVIEW_FEATURES if review_path(paths[0]).exists() else ()))
    scorer = scorer_for(source, loaded, choice, only is None, also=also, detect=detect, invert=inverted)
    night = night_of(source, scorer)

    title = scorer.provenance.model if isinstance(name, Model) else Path(name).name
    facts = _facts(replace(scorer.provenance, model=title)) | {"Leads": str(scorer.montage)}
    if second_opinion:
        night = with_second_opinion(night, source)
        facts["Second opinion"] = "YASA, averaged into the settled stages"
    if run and run.version:
        facts["Recorded by"] = _facts(run)["Scored by"]
        if recorded_settings.relearnt(scorer.provenance, loaded):
            facts["Recorded by"] += ". The model has learnt again from the recording"
    if notes := [note for note in (*recording.notes, run.time if run else "") if note]:
        facts["Notes on the file"] = "; ".join(notes)
    remarks = list(recorded_settings.differences(run, scorer.provenance, loaded, choice))
    if is_audited and scorer.detecting and (warning := scorer.detecting.polarity_warning()):
        remarks.append(f"{warning} to the run.")
    return PastNight(
        paths[0],
        night,
        start=recording.start,
        source=source,
        marks=marks,
        lights=lights_for(night.hypnogram(), marks),
        cues=cues,
        detections=scorer.detections() if detect else None,
        inverted=inverted,
        facts=facts,
        remarks=tuple(remarks),
    )


def is_results_file(path: Path) -> bool:
    """Whether the file `path` is to be read as results, since it holds no signal."""
    return not is_recording(path) or is_results_edf(path)


def _read(path: Path, has_options: bool) -> PastNight:
    """Read a results file. `has_options` says that the user named a model or leads, which then have no effect."""
    night, edits = with_hand_edits(replace(read_results(path), name=path.name))
    if not night.epochs:
        raise StreamscoreError(f"{path.name} holds no epochs, so there is nothing to report. Give a scored night.")
    first = night.epochs[0]
    start = None if first.clock is None else datetime.fromtimestamp(first.clock) - timedelta(seconds=first.onset)
    made_by = provenance_of(path)
    remarks = []
    if has_options:
        remarks.append("A results file is shown as it was scored. For another model or leads, give the recording.")
    if edits:
        remarks.append(
            f"The column 'stage' of {path.name} was changed by hand in {counted(edits, 'epoch')}. "
            "Those stages count. In the other epochs, the column 'settled' counts."
        )
    facts = _facts(made_by) if made_by else {}
    return PastNight(path, night, start, settled=was_settled(path), facts=facts, remarks=tuple(remarks))


def _facts(made_by: Provenance) -> dict[str, str]:
    """Put the record of how a night was scored into sentences, by heading."""
    facts = {"Scored by": f"streamscore {made_by.version}, model {made_by.model} ({made_by.checksum})"}
    if made_by.filter == "off":
        facts["Scored by"] += ", without the Bayes filter"
    if made_by.leads:
        facts["Leads"] = f"{made_by.leads} ({'unit unknown' if made_by.unit == 'unknown' else made_by.unit})"
        if made_by.invert:
            facts["Leads"] += ", inverted"
    if made_by.time:
        facts["Notes on the file"] = made_by.time
    return facts
