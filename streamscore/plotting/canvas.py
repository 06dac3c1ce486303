"""The style that the figures share. No figure shows text from a file: that stays in the HTML, which escapes it."""

import base64
import io
from contextlib import AbstractContextManager
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure

from streamscore.core.stage import Stage

WIDTH = 11.0  # inches
DPI = 200  # twice the page's pixels, for fine screens and print
INK, MUTED, RULE, ALERT = "#1d2733", "#5d6b7b", "#dde3ea", "#c2452d"
POWER_COLOURS = "magma"
# Told apart by lightness as well as hue, so that they survive colour blindness and a grey printer.
COLOURS = {
    Stage.W: "#eeb04a",
    Stage.REM: "#c8558f",
    Stage.N1: "#9ad0ec",
    Stage.N2: "#3d8bc9",
    Stage.N3: "#1b3f77",
    Stage.N4: "#0b1c3c",
    Stage.NREM: "#2f74b5",
    Stage.UNSCORED: "#d5d9de",
}


def house_style() -> AbstractContextManager[Any]:
    """Return a context in which figures have our style, whatever the user's matplotlibrc says."""
    ours = {
        "font.size": 9,
        "text.color": INK,
        "axes.edgecolor": RULE,
        "axes.labelcolor": MUTED,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "xtick.color": RULE,
        "ytick.color": RULE,
        "xtick.labelcolor": MUTED,
        "ytick.labelcolor": MUTED,
        "agg.path.chunksize": 10_000,
    }
    return matplotlib.style.context(["default", ours])


def data_uri(figure: Figure) -> str:
    """Encode `figure` as a PNG in a data URI, for a page that must be a single file."""
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=DPI, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
