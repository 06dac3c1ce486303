"""The report's tables."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

from streamscore.core.agreement import Agreement
from streamscore.core.flags import in_order
from streamscore.core.stage import Stage
from streamscore.core.statistics import SleepStatistics
from streamscore.plotting.canvas import COLOURS
from streamscore.report.content import ReportContent
from streamscore.report.markup import Html, join, table, tag


def headline(night: SleepStatistics) -> Html:
    """The five figures that are read first."""

    def span(minutes: float | None) -> str:
        if minutes is None:
            return "none"
        return f"{round(minutes) // 60} h {round(minutes) % 60:02} min" if minutes >= 120 else f"{minutes:.1f} min"

    figures = {
        "Total sleep time": span(night.sleep_time),
        "Sleep efficiency": "none" if night.efficiency is None else f"{night.efficiency:.1%}",
        "Sleep latency": span(night.sleep_latency) if night.sleep_time else "no sleep",
        "REM latency": span(night.rem_latency) if night.rem_latency is not None else "no REM",
        "Awakenings": str(night.awakenings),
    }
    return terms(figures, "headline")


def terms(values: Mapping[str, str], kind: str) -> Html:
    """A list of names with their values, of the CSS class `kind`."""
    return tag("dl", *(tag("div", tag("dt", name), tag("dd", value)) for name, value in values.items()), class_=kind)


def statistics(ours: SleepStatistics, expert: SleepStatistics | None) -> Html:
    """The night's figures, beside the expert's if there are any."""
    if expert is None:
        return table("The night", ("", ""), ours.rows())
    rows = [(*row, value) for row, (_, value) in zip(ours.rows(), expert.rows(), strict=True)]
    return table("The night", ("", "Scored", "Expert"), rows)


def stages(caption: str, night: SleepStatistics) -> Html:
    """The time in each stage, and its shares."""
    rows = [(chip(Stage(stage)), *values) for stage, *values in night.stage_rows()]
    return table(caption, ("", "Time", "Of sleep", "Of recording"), rows)


def transitions(caption: str, night: SleepStatistics) -> Html:
    """How often each stage follows each, epoch to epoch."""
    order = list(night.minutes)
    counts = [[night.transitions.get((before, after), 0) for after in order] for before in order]
    return matrix(caption, "from \\ to", order, order, counts)


def confusion(caption: str, agreement: Agreement) -> Html:
    """The confusion matrix, with accuracy, kappa and F1 below it."""
    scored = [stage for stage in agreement.stages if stage != Stage.UNSCORED]
    kappa = "undefined" if math.isnan(agreement.kappa) else f"{agreement.kappa:.3f}"
    summary = f"Accuracy {agreement.accuracy:.1%}, kappa {kappa}, macro F1 {agreement.macro_f1:.3f}"
    counts = agreement.confusion[: len(scored)].tolist()
    return tag(
        "div",
        matrix(caption, "expert \\ scored", scored, agreement.stages, counts),
        tag("p", f"{summary}, on {agreement.epochs} epochs."),
    )


def leads(content: ReportContent) -> Html:
    """How much of the night each lead was flagged, and for what."""
    used, flagged = Counter[str](), Counter[str]()
    seen: dict[str, frozenset[str]] = {}
    for epoch in content.night.epochs:
        for label, flags in epoch.lead_flags.items():
            used[label] += 1
            flagged[label] += bool(flags)
            seen[label] = seen.get(label, frozenset()) | flags
    rows = [
        (label, str(count), f"{flagged[label] / count:.1%}", ", ".join(in_order(seen[label])) or "none")
        for label, count in used.items()
    ]
    return table("By lead", ("", "Epochs in use", "Flagged", "Flags"), rows) if rows else Html()


def matrix(caption: str, corner: str, down: Sequence[Stage], across: Sequence[Stage], counts: list[list[int]]) -> Html:
    """Counts, each shaded by its share of its row."""

    def cell(count: int, total: int) -> Html:
        shade = 0.55 * math.sqrt(count / total) if count else 0  # the root lets rare cells show
        return tag("td", str(count), style=f"background:rgba(61,139,201,{shade:.2f})", class_="" if count else "zero")

    rows = [(chip(stage), *(cell(count, sum(row)) for count in row)) for stage, row in zip(down, counts, strict=True)]
    return table(caption, (corner, *across), rows, "matrix")


def chip(stage: Stage) -> Html:
    """A stage's name after its colour."""
    return join([tag("i", style=f"background:{COLOURS[stage]}"), stage])
