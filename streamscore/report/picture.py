"""Save a figure as a file of its own."""

from pathlib import Path

from matplotlib.figure import Figure

from streamscore.core.errors import StreamscoreError
from streamscore.core.files import claim, replacing
from streamscore.core.text import listing
from streamscore.plotting.canvas import house_style

SUFFIXES = (".png", ".svg", ".pdf")
DPI = 130


def claim_picture(path: Path, force: bool) -> Path:
    """Check, before any work is done, that `path` names a picture and may be written. `force` allows overwriting."""
    if path.suffix.lower() not in SUFFIXES:  # This also keeps --force from replacing a recording or a model.
        raise StreamscoreError(f"{path.name} is not a picture's name. End it in one of: {listing(SUFFIXES)}.")
    return claim(path, force)


def save_picture(figure: Figure, path: Path) -> None:
    """Write `figure` to `path`, whole or not at all, in the format that the suffix names."""
    with house_style(), replacing(path) as draft:
        figure.savefig(draft, dpi=DPI)
