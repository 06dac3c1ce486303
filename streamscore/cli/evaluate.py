"""`streamscore evaluate`: agreement with an expert."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option, echo

from streamscore.cli.learning import (
    TRAINING,
    Aasm,
    Base,
    Inputs,
    Leads,
    Method,
    Seed,
    Settings,
    Shares,
    progress_bar,
    read_nights,
    training_options,
)
from streamscore.cli.options import (
    MODEL,
    Codes,
    Eeg,
    Emg,
    Eog,
    Jobs,
    NoFilter,
    Spares,
    Stream,
    Times,
    Truth,
    Unit,
    With,
    option,
)
from streamscore.core.errors import StreamscoreError

if TYPE_CHECKING:
    from streamscore.fitting.night import Night
    from streamscore.learning.evaluation import Evaluation
    from streamscore.learning.inputs import Reading
    from streamscore.staging.model import Model

FOLDS = 5
MODEL_HELP = "A name from `streamscore models`, or a file. Repeat it to compare models."


def evaluate(
    inputs: Inputs,
    model: Annotated[list[str] | None, option("--model", "MODEL", MODEL, MODEL_HELP)] = None,
    method: Method = None,
    folds: Annotated[
        int | None, option("--folds", "K", TRAINING, f"Cross-validate in K folds, by default {FOLDS}.", min=2)
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
    base: Base = None,
    leads: Leads = None,
    settings: Settings = None,
    shares: Shares = None,
    seed: Seed = 0,
    no_filter: NoFilter = False,
    aasm: Aasm = False,
    eeg: Eeg = None,
    eog: Eog = None,
    emg: Emg = None,
    spares: Spares = None,
    unit: Unit = None,
    stream: Stream = None,
    joined: With = None,
    truth: Truth = None,
    codes: Codes = None,
    times: Times = None,
    jobs: Jobs = 1,
) -> None:
    """Compare a model's stages with an expert's, or cross-validate a method.

    Several models are shown side by side, with their paired difference. Results files are judged as they were scored.
    Cross-validation keeps subjects apart, and cuts a single night into contiguous blocks.

    \b
    Examples:
      streamscore evaluate night.edf --json
      streamscore evaluate nights/ --model default --model mine.npz
      streamscore evaluate night.csv --truth night.hypnogram.txt
      streamscore evaluate nights/ --method kerkeni --folds 5
    """
    from streamscore.fitting.options import parse_leads
    from streamscore.learning.evaluation import cross_validate
    from streamscore.learning.inputs import reading_for
    from streamscore.learning.judging_results import is_results
    from streamscore.methods.store import load_model
    from streamscore.sources.file import StreamChoice

    trains = bool(method or folds or base)
    if (model and trains) or ((settings or shares) and not trains):
        raise StreamscoreError(
            "--model measures a finished model; --method, --folds, --from, --set and --shares are for training.\n"
            "Give either --model MODEL, or --method METHOD --folds K."
        )
    choice = StreamChoice(eeg, eog, emg, unit, stream=stream, others=tuple(joined or ()), spares=spares)

    def read(reading: "Reading") -> list["Night"]:
        reading = replace(reading, choice=choice, truth=truth, codes=codes, times=times, labelled=True)
        nights = read_nights(inputs, shares, reading, jobs)
        if leads and not trains:
            nights = [night.with_leads(parse_leads(leads) or ()) for night in nights]
        return [night.in_aasm() for night in nights] if aasm else nights

    if trains:
        method, options = training_options(method, base, leads, settings, seed, no_filter, aasm, choice)
        nights = read(reading_for(method, options))
        with progress_bar("Cross-validating", slow=True) as progress:
            options = replace(options, progress=progress)
            results = {method: cross_validate(nights, method, folds or FOLDS, options, jobs=jobs)}
    elif results_files := [path for path in inputs if is_results(path)]:
        if model or len(results_files) < len(inputs):
            raise StreamscoreError(
                f"{results_files[0].name} is a results file, which is judged as it was scored. "
                "Give results files alone, and without --model."
            )
        results = _judge_results(results_files, truth, codes, times)
    else:
        models = {name: load_model(name) for name in model or ["default"]}
        if no_filter:
            models = {name: loaded.with_settings(filter=False) for name, loaded in models.items()}
        results = _judge_models(models, read, jobs)
    _print(results, as_json)


def _judge_models(
    models: dict[str, "Model"], read: Callable[["Reading"], list["Night"]], jobs: int
) -> dict[str, "Evaluation"]:
    """Evaluate each model on the nights that `read` gives. Models that need the same features share one reading."""
    from streamscore.learning import evaluation
    from streamscore.learning.inputs import Reading

    if len({model.epoch_seconds for model in models.values()}) > 1:
        raise StreamscoreError("These models have epochs of different lengths. Evaluate them one at a time.")
    stages = evaluation.shared_stages(*(model.stages for model in models.values()))
    results, last_reading, nights = {}, None, []
    for name, model in models.items():
        reading = Reading(model.epoch_seconds, model.feature_sets)
        if reading != last_reading:
            last_reading, nights = reading, read(reading)
        with progress_bar("Scoring") as progress:
            title = name if len(models) > 1 else ""
            results[name] = evaluation.evaluate(model, nights, jobs=jobs, progress=progress, stages=stages, name=title)
    return results


def _judge_results(
    paths: Sequence[Path], truth: Path | None, codes: str | None, times: str | None
) -> dict[str, "Evaluation"]:
    """Evaluate results files. With `truth` they are rival scorings of one night, and otherwise nights of their own."""
    from streamscore.learning.evaluation import Evaluation
    from streamscore.learning.judging_results import calls_in_results

    calls = {str(path): calls_in_results(path, truth, codes, times) for path in paths}
    if truth:
        return {name: Evaluation([night]) for name, night in calls.items()}
    return {"results": Evaluation(list(calls.values()))}


def _print(results: dict[str, "Evaluation"], as_json: bool) -> None:
    """Print one evaluation in full, or several side by side."""
    from streamscore.learning.comparison import comparison_as_json
    from streamscore.learning.summary import comparison_lines, evaluation_lines

    first, *others = results.values()
    if as_json:
        echo(json.dumps(comparison_as_json(results) if others else first.as_json(), allow_nan=False))
    else:
        echo("\n".join(comparison_lines(results) if others else evaluation_lines(first)))
