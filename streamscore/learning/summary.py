"""Write evaluations, comparisons and model cards as plain text."""

from collections.abc import Mapping, Sequence
from typing import Any

from streamscore.core.agreement import Agreement
from streamscore.core.text import counted, printable
from streamscore.learning.comparison import differences
from streamscore.learning.evaluation import Evaluation
from streamscore.staging.model import Model


def evaluation_lines(result: Evaluation) -> list[str]:
    """Return the figures of the evaluation `result` as lines of tables."""
    live, settled, calibration = result.live, result.settled, result.calibration
    nights = counted(len(result.nights), "night")
    if result.seen:
        nights += f" ({len(result.seen)} not new to the model)"
    bins = zip(calibration.confidence, calibration.accuracy, calibration.epochs, strict=True)
    lines = [
        f"{live.epochs:,} epochs of {nights}" + (f", cross-validated in {result.split}" if result.split else ""),
        *_table(
            ("", "accuracy", "kappa", "macro F1"),
            [(name, each.accuracy, each.kappa, each.macro_f1) for name, each in (("live", live), ("settled", settled))],
        ),
        *_by_stage("expert \\ live", live),
        *_by_stage("expert \\ settled", settled),
    ]
    if calibration.epochs.sum():
        lines += _table(("confidence", "accuracy", "epochs"), list(bins))
        lines.append(f"Expected calibration error: {calibration.error:.3f}")
    if len(result.nights) > 1:
        each = [(night.name, Evaluation([night])) for night in result.nights]
        rows = [
            (name, (one := night.live).epochs, one.accuracy, one.kappa, night.settled.kappa) for name, night in each
        ]
        lines += _table(("night", "epochs", "accuracy", "kappa", "settled kappa"), rows)
    return lines


def comparison_lines(results: Mapping[str, Evaluation]) -> list[str]:
    """Return the evaluations `results` side by side, with each one's paired difference from the first."""
    paired, first = differences(results), next(iter(results.values()))
    live = [result.live for result in results.values()]
    figures: list[tuple[Any, ...]] = [
        ("live accuracy", *(each.accuracy for each in live)),
        ("live kappa", *(each.kappa for each in live)),
        ("live macro F1", *(each.macro_f1 for each in live)),
        *(
            (f"  F1 of {stage}", *(each.per_stage.get(stage, {}).get("f1") for each in live))
            for stage in live[0].per_stage
        ),
        ("settled kappa", *(result.settled.kappa for result in results.values())),
        ("nights trained on", *(len(result.seen) for result in results.values())),
    ]
    rows = [
        (each.model, each.stages, f"{each.kappa:+.3f}", f"{_cell(each.low)} to {_cell(each.high)}") for each in paired
    ]
    lines = [
        f"{first.live.epochs:,} epochs of {counted(len(first.nights), 'night')}",
        *_table(("", *results), figures),
        *_table((f"difference from {paired[0].against}", "stages", "kappa", "95% interval"), rows),
        f"The intervals come from a paired bootstrap over {paired[0].resampled}.",
    ]
    if len(first.nights) > 1:
        by_night = zip(*(result.nights for result in results.values()), strict=True)
        kappas = [(calls[0].name, *(Evaluation([each]).live.kappa for each in calls)) for calls in by_night]
        lines += _table(("live kappa of", *results), kappas)
    return lines


def card_lines(model: Model) -> list[str]:
    """Return the lines that say what `model` is, what it was trained on, and how well it agreed with experts."""
    facts = [
        ("method", model.method + ("" if model.filtered else ", without the filter")),
        ("stages", f"{' '.join(model.stages)}, in epochs of {model.epoch_seconds} s"),
        ("reads", f"{len(model.features)} features; leads: {', '.join(model.feature_sets) or 'eeg'}"),
        ("trained on", model.trained_on or "not stated"),
        *(("agreement", f"{name}: {_figures(value)}") for name, value in model.agreement.items()),
    ]
    return [printable(f"  {name:<11} {value}") for name, value in facts]


def _figures(measured: Any) -> str:
    """Format one entry of a card's agreement. A model may come from anyone, so the entry may hold anything."""
    if not isinstance(measured, Mapping):
        return _cell(measured)
    # Against an expert who used one stage only, kappa is zero or undefined however good the calls are.
    known = [f"{name} {_cell(measured[name])}" for name in ("accuracy", "kappa") if measured.get(name)]
    return f"live {', '.join(known)}" if known else str(measured)


def _by_stage(title: str, agreement: Agreement) -> list[str]:
    """Tabulate a confusion matrix, with each stage's precision, recall and F1."""
    counts = dict(zip(agreement.stages, agreement.confusion.tolist(), strict=True))
    rows = [
        (stage, *counts[stage], scores["precision"], scores["recall"], scores["f1"])
        for stage, scores in agreement.per_stage.items()
    ]
    return _table((title, *agreement.stages, "precision", "recall", "F1"), rows)


def _table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> list[str]:
    """Align rows under a header, after a blank line."""
    cells = [[_cell(value) for value in row] for row in (header, *rows)]
    first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
    return ["", *("  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in cells)]


def _cell(value: Any) -> str:
    """Format a value, with `-` for one that is missing."""
    if value is None or value != value:
        return "-"
    return f"{value:.3f}" if isinstance(value, float) else printable(str(value))
