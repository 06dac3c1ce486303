"""`streamscore evaluate`: agreement with an expert."""

import json
from dataclasses import replace
from typing import Annotated

from typer import Option, echo

from streamscore.cli.learning import (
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
from streamscore.cli.options import Codes, Eeg, Emg, Eog, Jobs, NoFilter, Stream, Truth, Unit, With
from streamscore.core.errors import StreamscoreError

FOLDS = 5


def evaluate(
    inputs: Inputs,
    model: Annotated[
        str | None, Option("--model", metavar="MODEL", help="A name from `streamscore models`, or a file.")
    ] = None,
    method: Method = None,
    folds: Annotated[
        int | None, Option(min=2, metavar="K", help=f"Cross-validate the method in this many folds ({FOLDS}).")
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
    unit: Unit = None,
    stream: Stream = None,
    joined: With = None,
    truth: Truth = None,
    codes: Codes = None,
    jobs: Jobs = 1,
) -> None:
    """Compare a model's stages with an expert's, or cross-validate a method.

    Cross-validation keeps subjects apart; a single night is cut into contiguous blocks.

    \b
    Examples:
      streamscore evaluate night.edf --json
      streamscore evaluate nights/ --method kerkeni --folds 5
    """
    from streamscore.fitting.options import parse_leads
    from streamscore.learning import evaluation
    from streamscore.learning.inputs import Reading, reading_for
    from streamscore.learning.summary import evaluation_lines
    from streamscore.methods.store import load_model
    from streamscore.sources.file import StreamChoice

    trains = bool(method or folds or base)
    if (model and trains) or ((settings or shares) and not trains):
        raise StreamscoreError(
            "--model measures a finished model; --method, --folds, --from, --set and --shares are for training.\n"
            "Give either --model MODEL, or --method METHOD --folds K."
        )
    choice = StreamChoice(eeg, eog, emg, unit, stream=stream, others=tuple(joined or ()))
    if trains:
        method, options = training_options(method, base, leads, settings, seed, no_filter, aasm, choice)
        reading = reading_for(method, options)
    else:
        loaded, roles = load_model(model or "default"), parse_leads(leads)
        loaded = loaded.with_settings(filter=False) if no_filter else loaded
        reading = Reading(loaded.epoch_seconds, loaded.feature_sets)
    reading = replace(reading, choice=choice, truth=truth, codes=codes, labelled=True)
    nights = read_nights(inputs, shares, reading, jobs)
    if aasm:
        nights = [night.in_aasm() for night in nights]
    with progress_bar("Cross-validating" if method else "Scoring", slow=trains) as progress:
        if method:
            options = replace(options, progress=progress)
            result = evaluation.cross_validate(nights, method, folds or FOLDS, options, jobs=jobs)
        else:
            nights = [night.with_leads(roles) if roles else night for night in nights]
            result = evaluation.evaluate(loaded, nights, jobs=jobs, progress=progress)
    echo(json.dumps(result.as_json(), allow_nan=False) if as_json else "\n".join(evaluation_lines(result)))
