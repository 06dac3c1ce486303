"""The figures of a cohort's page."""

import math
from collections.abc import Mapping, Sequence
from itertools import groupby

import numpy as np
from matplotlib.figure import Figure

from streamscore.cohort.cues import Response
from streamscore.cohort.measures import SPECTRUM_HZ
from streamscore.core.arrays import Array
from streamscore.core.cue import SENT, SHAM
from streamscore.core.hypnogram import Hypnogram
from streamscore.core.phases import HOUR
from streamscore.core.stage import DEPTH_ORDER, Stage
from streamscore.core.text import counted
from streamscore.plotting.canvas import ALERT, COLOURS, INK, RULE, WIDTH
from streamscore.report.cues import CueGroup, rose_and_wave
from streamscore.report.markup import Html, tag

PANELS_ACROSS = 3
GROUP_COLOURS = (COLOURS[Stage.N2], ALERT, COLOURS[Stage.W], COLOURS[Stage.REM])
# The row of each stage in a small hypnogram, from the top.
DEPTHS = {Stage.W: 0, Stage.REM: 1, Stage.N1: 2, Stage.N2: 3, Stage.NREM: 3, Stage.N3: 4, Stage.N4: 4}


def stages_in(hypnograms: Sequence[Hypnogram]) -> list[Stage]:
    """Return the stages that occur in any of the `hypnograms`, from wake to deep sleep."""
    used = {stage for hypnogram in hypnograms for stage in hypnogram.stages}
    return [stage for stage in (*DEPTH_ORDER, Stage.UNSCORED) if stage in used]


def hypnogram(shown: Hypnogram, seconds: float) -> Html:
    """Draw the hypnogram `shown` as a small SVG that spans so many `seconds`. That is far cheaper than a figure."""
    rows, outlines, first = max(DEPTHS.values()) + 1, dict[Stage, list[str]](), 0
    for stage, run in groupby(shown.stages):
        count = sum(1 for _ in run)
        top, height = (DEPTHS[stage], 1) if stage in DEPTHS else (0, rows)
        outlines.setdefault(stage, []).append(f"M{first} {top}h{count}v{height}h-{count}z")
        first += count
    paths = (tag("path", d="".join(parts), fill=COLOURS[stage]) for stage, parts in outlines.items())
    view = f"0 0 {seconds / shown.epoch_seconds:g} {rows}"
    return tag("svg", *paths, viewBox=view, preserveAspectRatio="none", role="img")


def hours_axis(seconds: float) -> Figure:
    """Draw a bare time axis that spans so many `seconds` from edge to edge."""
    figure = Figure((WIDTH * 0.8, 0.45))
    axes = figure.add_axes((0, 0.99, 1, 0.01))
    axes.set(xlim=(0, seconds / HOUR), yticks=(), xlabel="Hours from the start")
    axes.set_xticks([tick for tick in axes.get_xticks() if 0 < tick < 0.98 * seconds / HOUR])
    return figure


def spread(values: Mapping[str, Sequence[Sequence[float]]]) -> Figure:
    """Draw a panel for each title in `values`, with a row of dots and a median for each group of its values."""
    groups, down = len(next(iter(values.values()))), math.ceil(len(values) / PANELS_ACROSS)
    figure = Figure((WIDTH, down * (0.65 + 0.3 * groups)), layout="constrained")
    jitter = np.random.default_rng(0)
    for place, (title, by_group) in enumerate(values.items(), 1):
        axes = figure.add_subplot(down, PANELS_ACROSS, place)
        for row, group in enumerate(by_group):
            if group:
                colour = GROUP_COLOURS[row % len(GROUP_COLOURS)]
                axes.scatter(group, row + jitter.uniform(-0.25, 0.25, len(group)), 14, colour, alpha=0.6, linewidths=0)
                axes.vlines(np.median(group), row - 0.4, row + 0.4, color=INK, lw=1.5)
        axes.set(ylim=(groups - 0.5, -0.5), yticks=())
        axes.set_title(title, loc="left", fontsize=9.5)
        axes.spines.left.set_visible(False)
    return figure


def spectra(nights: Sequence[Mapping[Stage, Array]]) -> Figure:
    """Draw each stage's geometric mean spectrum over the `nights`, and shade its quartiles."""
    figure = Figure((WIDTH, 3.4), layout="constrained")
    axes = figure.add_subplot()
    for stage in DEPTH_ORDER:
        if found := [night[stage] for night in nights if stage in night]:
            low, high = np.percentile(found, (25, 75), axis=0)
            axes.fill_between(SPECTRUM_HZ, low, high, color=COLOURS[stage], alpha=0.18, lw=0)
            axes.semilogy(SPECTRUM_HZ, np.exp(np.log(found).mean(axis=0)), color=COLOURS[stage], lw=1.5, label=stage)
    axes.set(xlim=(0, SPECTRUM_HZ[-1]), xlabel="Hz", ylabel="µV²/Hz")
    axes.grid(color=RULE, lw=0.5)
    axes.legend(frameon=False)
    return figure


def landings(nights: Sequence[Mapping[str, Response]]) -> Figure:
    """Draw the phases of all the cues of the `nights`, and the grand mean of each night's mean wave."""
    groups = []
    for outcome in (SENT, SHAM):
        if found := [night[outcome] for night in nights if outcome in night]:
            phases = np.sum([response.phases for response in found], axis=0)
            waves = np.array([response.wave for response in found if response.wave is not None])
            groups.append(
                CueGroup(outcome, f"{phases.sum()} {outcome} in {counted(len(found), 'night')}", phases, waves)
            )
    return rose_and_wave(groups, None, "µV")
