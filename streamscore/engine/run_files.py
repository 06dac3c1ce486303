"""The files that a plan names, from their opening to the end of the night."""

from dataclasses import replace
from pathlib import Path

from streamscore.core.errors import StreamscoreError
from streamscore.core.files import claim
from streamscore.engine.notifier import Notifier
from streamscore.engine.plan import Plan
from streamscore.engine.resume import EarlierRun
from streamscore.methods.store import save_model
from streamscore.outputs.recorder import Recorder, recording_paths
from streamscore.outputs.table import Table
from streamscore.pipeline.scorer import Scorer
from streamscore.sources.base import Source


def open_files(plan: Plan, source: Source, scorer: Scorer, earlier: EarlierRun, voice: Notifier) -> Recorder | None:
    """Add the results table and the recording to the outputs. What can be refused is, before any file is touched."""
    made_by, recorder = scorer.provenance, None
    for path in filter(
        Path.is_file, map(Path, plan.output_paths)
    ):  # one may have appeared while the stream was awaited
        claim(path, plan.force or plan.resume)
    if plan.record:
        arguments = plan.record, source.rate, source.channels, plan.choice.unit, voice.say
        recorder = Recorder(*arguments, own_rates=source.own_rates, made_by=made_by)
        if earlier.path:
            recorder.resume(earlier.path)
    if plan.out:
        names = scorer.feature_names if plan.features else ()
        voice.outputs.add(
            Table(plan.out, plan.model.stages, names, earlier.epochs, lambda: replace(made_by, time=source.assumed))
        )
    if plan.record and recorder:
        for path in recording_paths(plan.record):  # of the two names, the unused one would pass for this night's
            if path != earlier.path and path.is_file():
                path.unlink()
        source.late = recorder.mend
        voice.outputs.add(recorder)
    return recorder


def keep_model(plan: Plan, scorer: Scorer, voice: Notifier) -> None:
    """Save what the model has learnt, if the plan asks for that."""
    if not (path := plan.save_model):
        return
    try:
        if model := scorer.stager.learnt():
            save_model(model, path)
        else:
            voice.report(str(path), f"{path} was not written, since the model has learnt nothing in this run")
    except StreamscoreError as error:
        voice.report(str(path), str(error).rstrip("."))
