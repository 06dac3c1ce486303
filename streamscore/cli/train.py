"""`streamscore train`: fit a model to scored nights."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import echo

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
from streamscore.cli.options import (
    FILES,
    MODEL,
    Codes,
    Eeg,
    Emg,
    Eog,
    Force,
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
from streamscore.core.files import claim
from streamscore.core.text import printable


def train(
    inputs: Inputs,
    out: Annotated[Path, option("--out", "MODEL", FILES, "The model file to write, such as lab.npz.")],
    method: Method = None,
    base: Base = None,
    leads: Leads = None,
    settings: Settings = None,
    shares: Shares = None,
    seed: Seed = 0,
    no_filter: NoFilter = False,
    aasm: Aasm = False,
    folds: Annotated[
        int | None, option("--folds", "K", MODEL, "Also cross-validate, and keep the agreement in the model.", min=2)
    ] = None,
    check: Annotated[
        list[Path] | None,
        option("--check", "INPUT", MODEL, "Measure on these nights too, and keep the agreement. May be repeated."),
    ] = None,
    about: Annotated[str | None, option("--about", "TEXT", MODEL, "Describe and credit the training data.")] = None,
    eeg: Eeg = None,
    eog: Eog = None,
    emg: Emg = None,
    unit: Unit = None,
    stream: Stream = None,
    joined: With = None,
    truth: Truth = None,
    codes: Codes = None,
    jobs: Jobs = 1,
    force: Force = False,
    spares: Spares = None,
    times: Times = None,
) -> None:
    """Fit a model to nights that an expert has scored, from scratch or by adapting another.

    \b
    Example:
      streamscore train nights/ --from default --out lab.npz
    """
    from streamscore.learning import training
    from streamscore.learning.evaluation import cross_validate, evaluate
    from streamscore.learning.inputs import load_nights, reading_for
    from streamscore.learning.summary import card_lines
    from streamscore.methods.store import save_model
    from streamscore.sources.file import StreamChoice

    claim(out, force)
    choice = StreamChoice(eeg, eog, emg, unit, spares=spares, stream=stream, others=tuple(joined or ()))
    method, options = training_options(method, base, leads, settings, seed, no_filter, aasm, choice)
    reading = replace(reading_for(method, options), choice=choice, codes=codes, times=times)
    nights = read_nights(inputs, shares, replace(reading, truth=truth, labelled=reading.labelled or bool(folds)), jobs)
    others = {path: load_nights([path], replace(reading, labelled=True), jobs=jobs) for path in check or ()}
    agreement = {}
    if folds:
        with progress_bar("Cross-validating", slow=True) as progress:
            result = cross_validate(nights, method, folds, replace(options, progress=progress), jobs=jobs)
        agreement[_label(result.split, bool(result.seen))] = result.headline()
    with progress_bar("Training", slow=True) as progress:
        model = training.train(nights, method, replace(options, progress=progress))
    for path, other in others.items():
        result = evaluate(model, other)
        agreement[_label(path.resolve().name, bool(result.seen))] = result.headline()
    trained_on = f"{about}: {model.trained_on}" if about else model.trained_on
    model = replace(model, trained_on=trained_on, agreement={**model.agreement, **agreement})
    save_model(model, claim(out, force))  # again: another run may have taken the name meanwhile
    echo("\n".join([printable(f"Wrote {out}"), *card_lines(model)]))


def _label(measurement: str, was_seen: bool) -> str:
    """Name a measurement on a model's card, and say so if the model had learnt from its subjects."""
    return f"{measurement}, with training subjects" if was_seen else measurement
