"""Scoring a night that streamscore recorded as its run did, or saying what is otherwise."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

from replay import Annotation
from streamscore.core.montage import LeadChoice
from streamscore.core.provenance import Provenance
from streamscore.core.stage import Stage
from streamscore.methods.store import load_model, shipped_models
from streamscore.outputs.results.annotations import stage_text
from streamscore.pipeline.origin import checksum
from streamscore.sources.results import written_by_us
from streamscore.sources.text import read_head
from streamscore.staging.model import Model

RODENT_MODEL = "coimbra"


def run_of(path: Path, marks: Sequence[Annotation]) -> Provenance | None:
    """What a recording says of the run that made it. Those of the first release show only if it scored a rodent."""
    made = Provenance.parse(mark.text for mark in marks)
    if made is None and any(mark.text == stage_text(Stage.NREM) for mark in marks) and written_by_us(read_head(path)):
        return Provenance(model=RODENT_MODEL)
    return made


def model_of(run: Provenance | None) -> tuple[str, Model]:
    """The shipped model that the run used, and its name. For a model of the user's own, the one of its method."""
    if run is None:
        return "default", load_model("default")
    named = run.model if run.model in shipped_models() else "default"
    names = sorted(shipped_models(), key=lambda name: name != named)  # weights may have taken another name since
    name = next((name for name in names if checksum(load_model(name)) == run.checksum), named)
    return name, load_model(name).with_settings(filter=False) if run.filter == "off" else load_model(name)


def choice_of(run: Provenance | None, choice: LeadChoice) -> LeadChoice:
    """The user's options, and the run's where the user gives none."""
    earlier = asdict(run.choice) if run else {}
    return replace(choice, **{name: value for name, value in earlier.items() if not getattr(choice, name)})


def relearnt(now: Provenance, model: Model) -> bool:
    """Whether `model` learnt from the night, and so has weights that no other scoring of it need have had."""
    return now.checksum != checksum(model)


def differences(run: Provenance | None, now: Provenance, model: Model, choice: LeadChoice) -> list[str]:
    """A remark if the night was scored otherwise `now`. `model` is as it was before it learnt from the night."""
    if run is None:
        return []
    if not run.version:
        found = [] if Stage.NREM in model.stages else [f"model {now.model}, not a rodent's"]
    else:
        if run.checksum == checksum(model) or (relearnt(now, model) and run.model.startswith(model.method)):
            now = replace(now, checksum=run.checksum)
        found = run.differences(now if choice.unit else replace(now, unit=run.unit))  # a recording has its own unit
    advice = " For the run's own stages, give its model with --model, or report its results file."
    return [f"Scored otherwise than in the run that recorded it: {'; '.join(found)}.{advice}"] if found else []
