"""The report's tables."""

import math
from collections import Counter
from collections.abc import Sequence

from streamscore.core.agreement import Agreement
from streamscore.core.flags import in_order
from streamscore.core.stage import Stage
from streamscore.core.statistics import SleepStatistics
from streamscore.plotting.canvas import COLOURS
from streamscore.report.content import ReportContent
from streamscore.report.layout import terms
from streamscore.report.markup import Html, join, table, tag


def headline(night: SleepStatistics) -> Html:
    """Show the five figures of the statistics `night` that a reader looks at first."""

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


def statistics(ours: SleepStatistics, expert: SleepStatistics | None) -> Html:
    """Tabulate the statistics `ours`, beside those of the `expert` if there are any."""
    if expert is None:
        return table("The night", ("", ""), ours.rows())
    rows = [(*row, value) for row, (_, value) in zip(ours.rows(), expert.rows(), strict=True)]
    return table("The night", ("", "Scored", "Expert"), rows)


def stages(caption: str, night: SleepStatistics) -> Html:
    """Tabulate, under `caption`, the time in each stage of `night` and the stage's shares."""
    rows = [(chip(Stage(stage)), *values) for stage, *values in night.stage_rows()]
    return table(caption, ("", "Time", "Of sleep", "Of recording"), rows)


def transitions(caption: str, night: SleepStatistics) -> Html:
    """Tabulate, under `caption`, how often an epoch of each stage of `night` is followed by one of each stage."""
    order = list(night.minutes)
    counts = [[night.transitions.get((before, after), 0) for after in order] for before in order]
    return matrix(caption, "from \\ to", order, order, counts)


def confusion(caption: str, agreement: Agreement) -> Html:
    """Show the confusion matrix of `agreement` under `caption`, with accuracy, kappa and F1 below it."""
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
    """Tabulate how much of the night in `content` each lead was flagged, and with which flags."""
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


def channel_faults(content: ReportContent) -> Html:
    """Tabulate, for each channel and fault in `content`, when the fault first came and how long it lasted in all."""
    night_end, spans = content.night.epochs[-1].end, dict[tuple[str, str], list[tuple[float, float]]]()
    for fault in content.channel_faults:
        end = max(night_end, fault.onset) if fault.end is None else fault.end
        spans.setdefault((fault.label, fault.fault), []).append((fault.onset, end))
    rows = [
        (*names, content.time_at(times[0][0]), str(len(times)), f"{sum(end - on for on, end in times) / 60:.1f} min")
        for names, times in spans.items()
    ]
    return table("Faults of recorded channels", ("", "Fault", "First at", "Times", "In all"), rows)


def commands(content: ReportContent) -> Html:
    """List the notes and other commands in `content`, each with its time."""
    rows = [(content.time_at(command.onset or 0.0), command.text, command.by) for command in content.commands]
    return table("", ("Time", "Command", "Given by"), rows, "commands")


def matrix(caption: str, corner: str, down: Sequence[Stage], across: Sequence[Stage], counts: list[list[int]]) -> Html:
    """Tabulate counts by stage, each shaded by its share of its row.

    Parameters
    ----------
    caption : str
        The table's title.
    corner : str
        The text of the top left cell, which says what the rows and the columns are.
    down, across : sequence of Stage
        The stages of the rows and of the columns.
    counts : list of list of int
        The counts, row by row.

    Returns
    -------
    Html
    """

    def cell(count: int, total: int) -> Html:
        shade = 0.55 * math.sqrt(count / total) if count else 0  # The square root keeps rare cells visible.
        return tag("td", str(count), style=f"background:rgba(61,139,201,{shade:.2f})", class_="" if count else "zero")

    rows = [(chip(stage), *(cell(count, sum(row)) for count in row)) for stage, row in zip(down, counts, strict=True)]
    return table(caption, (corner, *across), rows, "matrix")


def chip(stage: Stage) -> Html:
    """Return the name of `stage` after a square of its colour."""
    return join([tag("i", style=f"background:{COLOURS[stage]}"), stage])
