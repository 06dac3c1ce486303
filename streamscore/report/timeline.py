"""The figures that run along the night. All have the same margins, so their time axes line up on the page."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import timedelta
from itertools import groupby
from typing import TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from streamscore.core.arrays import Array
from streamscore.core.flags import in_order
from streamscore.core.hypnogram import Hypnogram
from streamscore.core.phases import DARK, DAY, phases_of, since_midnight
from streamscore.core.stage import DEPTH_ORDER, Stage
from streamscore.plotting.canvas import ALERT, COLOURS, INK, MUTED, POWER_COLOURS, RULE, WIDTH
from streamscore.report.content import ReportContent

LEFT, RIGHT, BELOW, ABOVE = 0.85, 0.85, 0.3, 0.08  # The margins, in inches.
MOST_COLUMNS = 1800  # About the number of pixels across. A night with more epochs is averaged down to this many.
MOST_TICKS = 12
TICK_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720)
SPECTRUM_HZ = 30.0  # The frequency of the last bin of Epoch.spectrum.
COLOUR_RANGE = (3, 99)  # Percentiles of power that get the darkest and brightest colour. Artifacts lie beyond them.

T = TypeVar("T")


def hypnogram(
    content: ReportContent,
    shown: Hypnogram,
    against: Hypnogram | None = None,
    marked: Mapping[str, Collection[int]] | None = None,
) -> Figure:
    """Draw a hypnogram.

    Parameters
    ----------
    content : ReportContent
        The night, which gives the time axis.
    shown : Hypnogram
        The stages to draw.
    against : Hypnogram, optional
        Other stages. A further row then marks the scored epochs in which the two differ.
    marked : mapping of str to collection of int, optional
        Further rows by their names, each with the epochs to mark in it.

    Returns
    -------
    Figure
    """
    rows = [stage for stage in DEPTH_ORDER if stage in content.night.stages or stage in shown.stages]
    marked = dict(marked or {})
    if against:
        pairs = enumerate(zip(shown.stages, against.stages, strict=True))
        marked["differs"] = {index for index, (one, other) in pairs if one not in (other, Stage.UNSCORED)}
    figure, axes = strip(content, 0.3 * (len(rows) + len(marked)))
    step = shown.epoch_seconds
    depths = [rows.index(stage) if stage in rows else math.nan for stage in shown.stages]
    axes.plot(np.arange(len(depths) + 1) * step, [*depths, depths[-1]], drawstyle="steps-post", color=MUTED, lw=0.4)
    runs = list(_runs(shown.stages, step))
    for row, stage in enumerate(rows):
        _bars(axes, [span for span, each in runs if each == stage], row, 0.44, COLOURS[stage])
    unscored = [span for span, each in runs if each == Stage.UNSCORED]
    axes.broken_barh(unscored, (-0.5, len(rows)), color=COLOURS[Stage.UNSCORED], lw=0.4)
    for row, (name, epochs) in enumerate(marked.items(), len(rows)):
        spans = [span for span, on in _runs((index in epochs for index in range(len(shown))), step) if on]
        _bars(axes, spans, row, 0.36, MUTED if name == "seen" else ALERT)
    _name_rows(axes, [*rows, *marked])
    return figure


def probabilities(content: ReportContent) -> Figure:
    """Draw the live probabilities of the stages in `content`, stacked."""
    figure, axes = strip(content, 1.25)
    stages = [stage for stage in reversed(DEPTH_ORDER) if stage in content.night.stages]
    called = {
        epoch.index: [epoch.probabilities.get(stage, 0.0) for stage in stages]
        for epoch in content.night.epochs
        if epoch.stage != Stage.UNSCORED
    }
    shares = np.nan_to_num(_columns(content, called, len(stages)))
    edges = np.linspace(*axes.get_xlim(), len(shares) + 1)
    colours = [COLOURS[stage] for stage in stages]
    axes.stackplot(edges, np.vstack([shares, shares[-1]]).T, labels=stages, colors=colours, step="post", lw=0)
    axes.set(ylim=(0, 1), yticks=(0, 0.5, 1), yticklabels=("0", "50%", "100%"), facecolor=COLOURS[Stage.UNSCORED])
    axes.legend(
        loc="center left", bbox_to_anchor=(1.005, 0.5), reverse=True, frameon=False, handlelength=0.8, borderpad=0
    )
    return figure


def spectrogram(content: ReportContent) -> Figure:
    """Draw the spectrum of each scored epoch in `content`, in dB."""
    figure, axes = strip(content, 1.9)
    with np.errstate(divide="ignore", invalid="ignore"):
        spectra = {
            epoch.index: 10 * np.log10(epoch.spectrum)
            for epoch in content.night.epochs
            if epoch.spectrum is not None and epoch.stage != Stage.UNSCORED
        }
    decibels = np.ma.masked_invalid(_columns(content, spectra, len(next(iter(spectra.values()))))).T
    low, high = np.percentile(decibels.compressed(), COLOUR_RANGE) if decibels.count() else (0, 1)
    half_bin = SPECTRUM_HZ / (len(decibels) - 1) / 2
    extent = (*axes.get_xlim(), -half_bin, SPECTRUM_HZ + half_bin)
    image = axes.imshow(decibels, POWER_COLOURS, aspect="auto", origin="lower", extent=extent, vmin=low, vmax=high)
    axes.set(ylim=(0.5, SPECTRUM_HZ), ylabel="Hz", facecolor=COLOURS[Stage.UNSCORED])
    figure.colorbar(image, axes.inset_axes((1.012, 0, 0.01, 1)), label="dB")
    return figure


def artifacts(content: ReportContent) -> Figure:
    """Draw a row for each flag that occurs in `content`, with the share of the epochs that have it."""
    epochs = content.night.epochs
    flags = in_order(frozenset().union(*(epoch.flags for epoch in epochs)))
    figure, axes = strip(content, 0.22 * len(flags))
    for row, flag in enumerate(flags):
        spans = [(epoch.index * epoch.duration, epoch.duration) for epoch in epochs if flag in epoch.flags]
        _bars(axes, spans, row, 0.6, ALERT)
        share = f"{len(spans) / len(epochs):.1%}"
        axes.text(1.012, row, share, transform=axes.get_yaxis_transform(), va="center", color=MUTED)
    _name_rows(axes, flags)
    return figure


def strip(content: ReportContent, height: float) -> tuple[Figure, Axes]:
    """Make an empty figure that runs along the night, with the time axis, the lights and the dark phase.

    Parameters
    ----------
    content : ReportContent
        The night.
    height : float
        The height of the axes, in inches.

    Returns
    -------
    Figure, Axes
    """
    whole = height + BELOW + ABOVE
    figure = Figure((WIDTH, whole))
    axes = figure.add_axes((LEFT / WIDTH, BELOW / whole, 1 - (LEFT + RIGHT) / WIDTH, height / whole))
    last = content.night.epochs[-1]
    duration = (last.index + 1) * last.duration
    days = DAY * math.ceil(duration / MOST_TICKS / DAY)
    step = next((60 * minutes for minutes in TICK_MINUTES if duration <= 60 * minutes * MOST_TICKS), days)
    start = content.start
    ticks = np.arange(-since_midnight(start) % step if start else 0, duration + 1e-6, step)
    labels = [content.time_at(float(tick))[:-3] for tick in ticks]
    if start and duration > DAY:  # In a recording of days, midnight is labelled with the date.
        dates = (f"{start + timedelta(seconds=float(tick)):%d %b}" for tick in ticks)
        labels = [date if label == "00:00" else label for label, date in zip(labels, dates, strict=True)]
    axes.set_xticks(ticks, labels)
    for light in (content.lights_off, content.lights_on):
        if light is not None:
            axes.axvline(light, color=INK, lw=0.9, ls=(0, (4, 3)), zorder=4)
    if content.light_phase:
        runs = _runs(phases_of(content.night.hypnogram(), start, content.light_phase), last.duration)
        dark, band = [span for span, phase in runs if phase == DARK], (1 + 0.02 / height, 0.05 / height)
        axes.broken_barh(dark, band, color=INK, lw=0, transform=axes.get_xaxis_transform(), clip_on=False)
    axes.set_xlim(0, duration)
    return figure, axes


def _runs(values: Iterable[T], step: float) -> Iterator[tuple[tuple[float, float], T]]:
    """Yield `((onset, length), value)` for each run of equal `values`, which are `step` seconds apart."""
    first = 0
    for value, run in groupby(values):
        count = sum(1 for _ in run)
        yield (first * step, count * step), value
        first += count


def _bars(axes: Axes, spans: list[tuple[float, float]], row: int, height: float, colour: str) -> None:
    """Draw a bar in `row` for each `(onset, length)` of `spans`."""
    # The outline keeps a single epoch visible in a recording of days.
    axes.broken_barh(spans, (row - height / 2, height), color=colour, lw=0.3, zorder=3)


def _name_rows(axes: Axes, names: Sequence[str]) -> None:
    """Label the rows of `axes` with `names`, from the top."""
    axes.set_yticks(range(len(names)), names, color=INK)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.tick_params("y", length=0, pad=8)
    axes.grid(axis="y", color=RULE, lw=0.5)
    axes.set_axisbelow(True)
    axes.spines.left.set_visible(False)


def _columns(content: ReportContent, rows: dict[int, Array] | dict[int, list[float]], width: int) -> Array:
    """Average `rows`, which are by epoch number, into a (columns, `width`) array. A column without epochs is NaN."""
    count = content.night.epochs[-1].index + 1
    columns = min(count, MOST_COLUMNS)
    sums, counts = np.zeros((columns, width)), np.zeros((columns, 1))
    for index, values in rows.items():
        sums[index * columns // count] += values
        counts[index * columns // count] += 1
    return sums / np.where(counts, counts, np.nan)
