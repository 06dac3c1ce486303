"""The report's tables and pictures for a rodent."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from streamscore.core.phases import ALL, HOUR
from streamscore.core.stage import DEPTH_ORDER, Stage
from streamscore.core.statistics import percent
from streamscore.plotting.canvas import COLOURS, RULE, WIDTH
from streamscore.report.content import Muscle, ReportContent
from streamscore.report.markup import Html, table, tag
from streamscore.report.phases import HEADINGS, SPECTRUM_STEP, PhaseFigures
from streamscore.report.tables import chip, matrix
from streamscore.report.timeline import strip

LOWEST_HZ = 0.5


def by_phase(figures: PhaseFigures) -> Iterator[Html]:
    """Yield two tables for each phase in `figures`: the time and bouts of each stage, and the changes of stage."""
    stages = figures.stages
    for phase, tally in figures.by_phase.items():
        name = "The whole recording" if phase == ALL else f"{phase.title()} phase"
        rows = [(chip(Stage(stage)), *values) for stage, *values in figures.rows(phase)]
        yield table(f"{name}, {sum(tally.seconds.values()) / HOUR:.2f} h", ("", *HEADINGS), rows)
        counts = [[tally.transitions[before, after] for after in stages] for before in stages]
        yield matrix("Transitions", "from \\ to", stages, stages, counts)


def hourly_table(figures: PhaseFigures) -> Html:
    """Tabulate each stage's share of each hour in `figures`, in an element that the reader can unfold."""
    rows = [
        (
            figures.content.time_at(onset)[:-3],
            figures.phase_of_hour(onset),
            f"{sum(tally.seconds[stage] for stage in figures.stages) / 60:.1f} min",
            *(percent(tally.share(stage)) for stage in figures.stages),
        )
        for onset, tally in figures.by_hour.items()
    ]
    return tag("details", tag("summary", "As a table"), table("", ("From", "Phase", "Scored", *figures.stages), rows))


def hourly(figures: PhaseFigures) -> Figure:
    """Draw each stage's share of each hour in `figures`, stacked."""
    figure, axes = strip(figures.content, 1.5)
    onsets, below = list(figures.by_hour), np.zeros(len(figures.by_hour))
    for stage in (stage for stage in reversed(DEPTH_ORDER) if stage in figures.stages):
        shares = np.array([tally.share(stage) or 0 for tally in figures.by_hour.values()])
        axes.bar(onsets, shares, HOUR, below, align="edge", color=COLOURS[stage], ec="white", lw=0.6, label=stage)
        below += shares
    axes.set(ylim=(0, 1), yticks=(0, 0.5, 1), yticklabels=("0", "50%", "100%"), facecolor=COLOURS[Stage.UNSCORED])
    axes.legend(
        loc="center left", bbox_to_anchor=(1.005, 0.5), reverse=True, frameon=False, handlelength=0.8, borderpad=0
    )
    return figure


def emg(content: ReportContent, muscle: Muscle) -> Figure:
    """Draw the level of `muscle` in each epoch, in the colour of that epoch's settled stage in `content`."""
    figure, axes = strip(content, 1.25)
    hypnogram = content.night.hypnogram(settled=True)
    levels = np.where(muscle.levels > 0, muscle.levels, np.nan)[: len(hypnogram)]
    times = (np.arange(len(levels)) + 0.5) * hypnogram.epoch_seconds
    axes.plot(times, levels, color=RULE, lw=0.4)
    colours = [COLOURS[stage] for stage in hypnogram.stages[: len(levels)]]
    axes.scatter(times, levels, 6 if len(levels) < 2000 else 1, colours, linewidths=0, zorder=3)
    axes.set(yscale="log", ylabel=muscle.unit or "no unit")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if np.nanmax(levels) < 100 * np.nanmin(levels) else (1,)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_locator(NullLocator())
    return figure


def spectra(figures: PhaseFigures) -> Figure | None:
    """Draw the spectra in `figures`, with a panel for each phase. Return None if every epoch is flagged."""
    phases = [phase for phase in figures.by_phase if phase != ALL] or [ALL]
    found = {phase: each for phase in phases if (each := figures.spectra(phase))}
    if not found:
        return None
    unit = next((example.unit for example in figures.content.examples.values()), "")
    figure = Figure((WIDTH, 2.9), layout="constrained")
    panels = figure.subplots(1, len(found), sharey=True, squeeze=False)[0]
    for axes, (phase, by_stage) in zip(panels, found.items(), strict=True):
        for stage, power in by_stage.items():
            hertz = np.arange(len(power)) * SPECTRUM_STEP
            axes.semilogy(hertz[hertz >= LOWEST_HZ], power[hertz >= LOWEST_HZ], color=COLOURS[stage], label=stage)
        axes.set(xlim=(0, hertz[-1]), xlabel="Hz")
        axes.set_title("" if phase == ALL else f"{phase.title()} phase", loc="left", fontweight="bold", fontsize=10)
        axes.legend(frameon=False)
    panels[0].set_ylabel(f"{unit}²/Hz" if unit else "no unit")
    return figure
