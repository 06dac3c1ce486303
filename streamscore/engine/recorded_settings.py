"""Rescore one of our recordings with its original model and leads, and warn of any difference."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

from replay import Annotation
from streamscore.core.montage import LeadChoice
from streamscore.core.provenance import Provenance
from streamscore.core.stage import Stage
from streamscore.methods.store import installed_models, load_model, shipped_models
from streamscore.outputs.results.annotations import stage_text
from streamscore.pipeline.origin import checksum
from streamscore.sources.results import written_by_us
from streamscore.sources.text import read_head
from streamscore.staging.model import Model

RODENT_MODEL = "coimbra"


def run_of(path: Path, marks: Sequence[Annotation]) -> Provenance | None:
    """Read what a recording says about the run that made it.

    Parameters
    ----------
    path : Path
        The recording's file.
    marks : sequence of Annotation
        Its annotations.

    Returns
    -------
    Provenance or None
        None for a recording that is not ours. One from the first release shows only whether it scored a rodent.
    """
    made = Provenance.parse(mark.text for mark in marks)
    if made is None and any(mark.text == stage_text(Stage.NREM) for mark in marks) and written_by_us(read_head(path)):
        return Provenance(model=RODENT_MODEL)
    return made


def model_of(run: Provenance | None) -> tuple[str, Model]:
    """Find the shipped model that a run used.

    Parameters
    ----------
    run : Provenance or None
        What the recording says about the run. None gives the default model.

    Returns
    -------
    name : str
        The model's present name. For a model of the user's own, the name of the shipped model of its method.
    model : Model
        That model, with the Bayes filter as the run had it.
    """
    if run is None:
        return "default", load_model("default")
    # Listing the models of other packages imports those packages, so it is done only for a name that is not ours.
    known = shipped_models() if run.model in shipped_models() else installed_models()
    recorded_name = run.model if run.model in known else "default"
    # The weights may have been given another name since, so the checksum decides.
    names = sorted(known, key=lambda name: name != recorded_name)
    name = next((name for name in names if checksum(load_model(name)) == run.checksum), recorded_name)
    model = load_model(name)
    return name, model.with_settings(filter=False) if run.filter == "off" else model


def choice_of(run: Provenance | None, choice: LeadChoice) -> LeadChoice:
    """Return the user's `choice` of leads, with the options of the `run` wherever the user has given none."""
    earlier = asdict(run.choice) if run else {}
    return replace(choice, **{name: value for name, value in earlier.items() if not getattr(choice, name)})


def relearnt(now: Provenance, model: Model) -> bool:
    """Tell whether `model` learnt from the night in the scoring `now`, which gives weights of that scoring's own."""
    return now.checksum != checksum(model)


def differences(run: Provenance | None, now: Provenance, model: Model, choice: LeadChoice) -> list[str]:
    """Compare a new scoring of a recording with the run that recorded it.

    Parameters
    ----------
    run : Provenance or None
        What the recording says about the run.
    now : Provenance
        The new scoring.
    model : Model
        The new scoring's model, as it was before it learnt from the night.
    choice : LeadChoice
        The new scoring's leads and unit.

    Returns
    -------
    list of str
        One remark that names the differences, or none.
    """
    if run is None:
        return []
    if not run.version:
        found = [] if Stage.NREM in model.stages else [f"model {now.model}, not a rodent's"]
    else:
        if run.checksum == checksum(model) or (relearnt(now, model) and run.model.startswith(model.method)):
            now = replace(now, checksum=run.checksum)
        if not choice.unit:  # The recording is in microvolts, whatever unit the stream had.
            now = replace(now, unit=run.unit)
        found = run.differences(now)
    if not found:
        return []
    advice = "For the run's own stages, give its model with --model, or report its results file."
    return [f"Scored otherwise than in the run that recorded it: {'; '.join(found)}. {advice}"]
