"""The picture of Wang's knowledge base."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from streamscore.methods.wang import stager as wang
from streamscore.plotting.canvas import ALERT, COLOURS, WIDTH, house_style
from streamscore.staging.model import Model

_COLOURS = {str(stage): colour for stage, colour in COLOURS.items()}
_COLOURS |= {wang.EYES_OPEN: _COLOURS["W"], wang.EYES_CLOSED: "#a9701a", wang.ARTIFACT: ALERT}
REACH = 3  # scales drawn on either side of the locations


def explain(model: Model) -> Figure:
    """Draw a panel for each parameter of `model`, with a density curve for each state and a dot at its location."""
    densities = wang.Densities.of(model)
    shown = np.flatnonzero(densities.fitted)
    columns = 2 if len(shown) <= 4 else 3
    rows = -(-len(shown) // columns)
    with house_style():
        figure = Figure(figsize=(WIDTH, 0.8 + 2.6 * rows), layout="constrained")
        for place, parameter in enumerate(shown, 1):
            axes = figure.add_subplot(rows, columns, place, xscale="log", yticks=[])
            location, scale = densities.location[parameter], densities.scale[parameter]
            is_share = parameter < wang.AMPLITUDES.start
            last = np.max(location + REACH * scale)
            y = np.linspace(np.min(location - REACH * scale), min(last, 0) if is_share else last, 400)
            for state, a, b in zip(densities.states, location, scale, strict=True):
                line = "--" if state == wang.ARTIFACT else "-"
                axes.plot(np.exp(y), b / (np.pi * ((y - a) ** 2 + b**2)), line, label=state, color=_COLOURS[state])
                axes.plot(np.exp(a), 1 / (np.pi * b), "o", ms=4, color=_COLOURS[state])
            axes.set_title(list(wang.PARAMETERS.values())[parameter], loc="left")
            axes.set(xlabel="share of 0.5-25 Hz" if is_share else "RMS, in the training data's unit", ylim=(0, None))
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axes.xaxis.set_minor_formatter(NullFormatter())
            axes.margins(x=0)
        legend = axes.get_legend_handles_labels()
        figure.legend(*legend, loc="outside lower center", ncols=len(densities.states), frameon=False)
        figure.suptitle("Cauchy density of each parameter in each state", x=0.005, ha="left", fontsize=13)
    return figure
