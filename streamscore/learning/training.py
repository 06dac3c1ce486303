"""Fitting a method to nights."""

from collections.abc import Sequence
from dataclasses import replace

from streamscore.core.errors import StreamscoreError
from streamscore.core.stage import Stage
from streamscore.core.text import counted, listing
from streamscore.fitting.night import Night
from streamscore.fitting.options import Options
from streamscore.learning.identity import marks_of, with_true_subjects
from streamscore.methods.trainers import trainer
from streamscore.staging.model import Model


def train(nights: Sequence[Night], method: str = "default", options: Options | None = None) -> Model:
    """Fit a model to nights that an expert has scored.

    Parameters
    ----------
    nights : sequence of Night
        From `load_nights`, read as `reading_for` says for this method.
    method : str
        A built-in or an installed method.
    options : Options, optional
        The seed, a model to adapt, and the method's settings. The same nights and options give the same model.

    Returns
    -------
    Model

    Examples
    --------
    >>> from streamscore import load_nights, reading_for, train
    >>> nights = load_nights(["night.edf"], reading_for("kerkeni"))
    >>> train(nights, "kerkeni").trained_on
    '1 night of 1 subject, 0.3 h (night)'
    """
    options = options or Options()
    chosen = trainer(method)
    settings = chosen.check(options)
    if not chosen.weighs and len({night.weight for night in nights}) > 1:
        raise StreamscoreError(f"The {method} method cannot weigh its inputs. Leave out --shares.")
    nights = [night.with_leads(chosen.sets_for(options)) for night in nights if len(night)]
    seen = marks_of(nights) | (options.base.seen if options.base else frozenset())
    nights = with_true_subjects(nights)
    for night in nights:
        check_epochs(night, options.base.epoch_seconds if options.base else chosen.epoch_seconds, method)
    if options.aasm:
        nights = [night.in_aasm() for night in nights]
    used = {stage for night in nights for stage in night.expert.stages} - {Stage.UNSCORED}
    if not nights or (chosen.needs_labels and len(used) < 2):
        raise StreamscoreError(
            f"Training needs an expert's labels of at least two stages, and these have: {listing(used)}. Add nights."
        )
    model = chosen.fit(nights, replace(options, settings=settings, leads=chosen.leads_for(options)))
    options.progress(1.0)
    model = replace(model, trained_on=model.trained_on or _describe(nights, options.base), seen=frozenset(seen))
    return model.with_settings(filter=options.filter, seed=options.seed)


def check_epochs(night: Night, epoch_seconds: int, method: str) -> None:
    """Refuse a `night` whose epochs do not last the `epoch_seconds` that `method` scores."""
    if night.expert.epoch_seconds != epoch_seconds:
        raise StreamscoreError(
            f"{night.name} has epochs of {night.expert.epoch_seconds:g} s, but the {method} method scores "
            f"{epoch_seconds} s. Give the recording, or a table from: streamscore export --method {method}"
        )


def _describe(nights: Sequence[Night], base: Model | None) -> str:
    subjects = len({night.subject for night in nights})
    hours = sum(night.expert.duration for night in nights) / 3600
    names = listing((night.name for night in nights), 3)
    text = f"{counted(len(nights), 'night')} of {counted(subjects, 'subject')}, {hours:.1f} h ({names})"
    return f"{text}, adapting a model of: {base.trained_on}" if base else text
