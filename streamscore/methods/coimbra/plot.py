"""Pictures of a Kohonen map: a recording's path over it, and what its units stand for."""

from collections import Counter
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from streamscore.core.arrays import Array
from streamscore.core.errors import StreamscoreError
from streamscore.core.stage import Stage
from streamscore.methods.coimbra.map import DELTA, EMG, SIDE, THETA, KohonenMap
from streamscore.methods.coimbra.mapped import MapRun
from streamscore.plotting.canvas import ALERT, COLOURS, INK, POWER_COLOURS, WIDTH, house_style
from streamscore.staging.gain import logs
from streamscore.staging.model import Model

POINTS = 600  # of a trace; a longer recording is averaged down to about this many
DETAILED = 150  # epochs up to which a trajectory is drawn step by step


def run_figure(run: MapRun, start: float = 0, minutes: float = np.inf) -> Figure:
    """Draw the paper's figure: the features over time, and the activation map and trajectory of a stretch.

    Parameters
    ----------
    run : MapRun
        The recording's path over the map.
    start, minutes : float
        The minute at which the stretch begins, and its length.

    Returns
    -------
    Figure
    """
    found, chosen = KohonenMap.of(run.model), run.stretch(start, minutes)
    units = run.units[chosen][run.units[chosen] >= 0]
    with house_style():
        figure = Figure(figsize=(WIDTH, 9.4), layout="constrained")
        grid = figure.add_gridspec(2, 1, height_ratios=(3.7, 5.7))
        above, below = map(figure.add_subfigure, (grid[0], grid[1]))
        traces = _main_features(logs(run.features))
        panels = above.subplots(1 + len(traces), 1, sharex=True, height_ratios=(0.5, *[1] * len(traces)))
        _over_time(panels, run, traces, chosen)
        left, right = below.subplots(1, 2)
        _activation(left, found, np.bincount(units, minlength=SIDE * SIDE))
        _trajectory(right, found, units)
        _legend(figure, found)
    return figure


def explain(model: Model) -> Figure:
    """Draw the map of `model`: each unit's stage and use in learning, and its weights for delta, theta and EMG."""
    if not model.arrays:
        raise StreamscoreError("This model has no map yet. Make one with: streamscore map FILE --save-model MODEL")
    found = KohonenMap.of(model)
    planes = _main_features(found.levels)
    with house_style():
        figure = Figure(figsize=(WIDTH, 4.1), layout="constrained")
        first, *others = figure.subplots(1, 1 + len(planes))
        _activation(first, found, found.hits, largest=170)
        first.set_anchor("S")
        for axes, (title, plane) in zip(others, planes.items(), strict=True):
            image = axes.imshow(np.exp(plane).reshape(SIDE, SIDE), POWER_COLOURS, norm="log")
            bar = figure.colorbar(image, location="bottom", shrink=0.8)
            ticks = np.exp(np.linspace(plane.min(), plane.max(), 3)).tolist()
            bar.set_ticks(ticks, labels=[_two_digits(tick) for tick in ticks])
            bar.minorticks_off()
            axes.set_title(title, loc="left")
            axes.set_axis_off()
        _legend(figure, found)
    return figure


def _two_digits(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"


def _main_features(log_rows: Array) -> dict[str, Array]:
    delta = log_rows[:, DELTA]
    every = {"EMG integral": log_rows[:, EMG], "Delta power": delta, "Theta / delta": log_rows[:, THETA] - delta}
    return {title: values for title, values in every.items() if np.isfinite(values).any()}


def _over_time(panels: Array, run: MapRun, traces: dict[str, Array], chosen: slice) -> None:
    epochs = len(run.stages)
    unit, seconds = ("hours", 3600) if epochs * run.model.epoch_seconds > 3 * 3600 else ("minutes", 60)
    step = run.model.epoch_seconds / seconds
    strip = np.array([[to_rgb(COLOURS[stage]) for stage in run.stages]])
    panels[0].imshow(strip, aspect="auto", extent=(0, epochs * step, 0, 1))
    odd = (np.flatnonzero(run.unusual) + 0.5) * step
    panels[0].plot(odd, np.full(len(odd), 1.25), "v", ms=4, color=ALERT)
    panels[0].set(yticks=[], ylim=(0, 1.5))
    panels[0].set_title(f"Unusual epochs (triangles): {len(odd)}", loc="right", fontsize=8.5)
    groups = np.arange(epochs) // max(epochs // POINTS, 1)
    time = np.bincount(groups, np.arange(epochs) + 0.5) / np.bincount(groups) * step
    for axes, (title, values) in zip(panels[1:], traces.items(), strict=True):
        known = np.bincount(groups, np.isfinite(values))
        mean = np.bincount(groups, np.nan_to_num(values)) / np.where(known, known, np.nan)
        axes.semilogy(time, np.exp(mean), color=INK, lw=0.6)
        ticks = np.exp([np.nanmin(mean), np.nanmax(mean)]).tolist()
        axes.set_yticks(ticks, [_two_digits(tick) for tick in ticks])
        axes.set_ylabel(title.replace(" ", "\n", 1), rotation=0, ha="right", va="center")
        axes.minorticks_off()
        if chosen.stop - chosen.start < epochs:
            axes.axvspan(chosen.start * step, chosen.stop * step, color=INK, alpha=0.1, lw=0)
    panels[-1].set(xlabel=unit, xlim=(0, epochs * step))


def _grid(axes: Axes, found: KohonenMap, title: str) -> None:
    tints = 0.75 + 0.25 * np.array([to_rgb(COLOURS[stage]) for stage in found.stages])
    axes.imshow(tints.reshape(SIDE, SIDE, 3))
    axes.set_title(title, loc="left")
    axes.set_axis_off()


def _activation(axes: Axes, found: KohonenMap, hits: Array, largest: float = 850) -> None:
    _grid(axes, found, f"Activation (largest: {hits.max()})")
    rows, columns = np.divmod(np.arange(len(hits)), SIDE)
    axes.scatter(columns, rows, largest * hits / max(hits.max(), 1), [COLOURS[stage] for stage in found.stages], lw=0)


def _trajectory(axes: Axes, found: KohonenMap, units: Array) -> None:
    places = np.column_stack([units % SIDE, units // SIDE])
    if len(units) <= DETAILED:
        _grid(axes, found, "Trajectory (from the ring to the square)")
        path = places + np.random.default_rng(0).uniform(-0.18, 0.18, places.shape)  # so that returns do not overlap
        axes.plot(*path.T, "o-", color=INK, lw=0.6, ms=2.5, alpha=0.7)
        axes.plot(*path[:1].T, "o", ms=12, mfc="none", mec=ALERT, mew=2)
        axes.plot(*path[-1:].T, "s", ms=8, color=ALERT)
        return
    _grid(axes, found, "Trajectory (darker where often travelled)")
    moves = Counter(tuple(sorted(move)) for move in pairwise(map(tuple, places.tolist())) if move[0] != move[1])
    use = np.array(list(moves.values())) / max(moves.values(), default=1)
    colours = [(*to_rgb(INK), 0.02 + 0.78 * share) for share in use]
    axes.add_collection(LineCollection(list(moves), colors=colours, linewidths=0.4 + 1.8 * use), autolim=False)


def _legend(figure: Figure, found: KohonenMap) -> None:
    patches = [Patch(color=COLOURS[stage], label=stage) for stage in Stage if stage in found.stages]
    figure.legend(handles=patches, title=found.caveat, loc="outside lower center", ncols=len(patches), frameon=False)
