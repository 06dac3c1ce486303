"""Evaluations and model cards as plain text."""

from collections.abc import Mapping, Sequence
from typing import Any

from streamscore.core.agreement import Agreement
from streamscore.core.text import printable
from streamscore.learning.evaluation import Evaluation
from streamscore.staging.model import Model


def evaluation_lines(result: Evaluation) -> list[str]:
    """The figures of an evaluation as tables."""
    live, settled, calibration = result.live, result.settled, result.calibration
    nights = f"{len(result.nights)} night{'s' * (len(result.nights) != 1)}"
    nights += f" ({len(result.seen)} not new to the model)" if result.seen else ""
    bins = zip(calibration.confidence, calibration.accuracy, calibration.epochs, strict=True)
    lines = [
        f"{live.epochs:,} epochs of {nights}" + (f", cross-validated in {result.split}" if result.split else ""),
        *_table(
            ("", "accuracy", "kappa", "macro F1"),
            [(name, each.accuracy, each.kappa, each.macro_f1) for name, each in (("live", live), ("settled", settled))],
        ),
        *_by_stage("expert \\ live", live),
        *_by_stage("expert \\ settled", settled),
        *_table(("confidence", "accuracy", "epochs"), list(bins)),
        f"Expected calibration error: {calibration.error:.3f}",
    ]
    if len(result.nights) > 1:
        each = [(night.name, Evaluation([night])) for night in result.nights]
        rows = [
            (name, (one := night.live).epochs, one.accuracy, one.kappa, night.settled.kappa) for name, night in each
        ]
        lines += _table(("night", "epochs", "accuracy", "kappa", "settled kappa"), rows)
    return lines


def card_lines(model: Model) -> list[str]:
    """What a model is, what trained it, and how good it was measured to be."""
    facts = [
        ("method", model.method + ("" if model.filtered else ", without the filter")),
        ("stages", f"{' '.join(model.stages)}, in epochs of {model.epoch_seconds} s"),
        ("reads", f"{len(model.features)} features; leads: {', '.join(model.feature_sets) or 'eeg'}"),
        ("trained on", model.trained_on or "not stated"),
        *(("agreement", f"{name}: {_figures(value)}") for name, value in model.agreement.items()),
    ]
    return [printable(f"  {name:<11} {value}") for name, value in facts]


def _figures(measured: Any) -> str:
    """The agreement on a card, which may come from anyone and hold anything."""
    if not isinstance(measured, Mapping):
        return _cell(measured)
    # Against an expert who used one stage only, kappa is zero or undefined however good the calls are.
    known = [f"{name} {_cell(measured[name])}" for name in ("accuracy", "kappa") if measured.get(name)]
    return f"live {', '.join(known)}" if known else str(measured)


def _by_stage(title: str, agreement: Agreement) -> list[str]:
    counts = dict(zip(agreement.stages, agreement.confusion.tolist(), strict=True))
    rows = [
        (stage, *counts[stage], scores["precision"], scores["recall"], scores["f1"])
        for stage, scores in agreement.per_stage.items()
    ]
    return _table((title, *agreement.stages, "precision", "recall", "F1"), rows)


def _table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> list[str]:
    cells = [[_cell(value) for value in row] for row in (header, *rows)]
    first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
    return ["", *("  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in cells)]


def _cell(value: Any) -> str:
    if value is None or value != value:
        return "-"
    return f"{value:.3f}" if isinstance(value, float) else printable(str(value))
