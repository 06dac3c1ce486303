"""Drawing with characters. A panel is a list of lines; text from a stream is only ever added as plain text."""

import math
from collections.abc import Sequence

import numpy as np
from rich.text import Text

from streamscore.core.arrays import Array
from streamscore.core.stage import Stage

Lines = list[Text]

# These are dim enough for a dark room, and differ with any colour vision. No screen relies on colour alone.
COLOURS = {
    Stage.W: "yellow",
    Stage.REM: "magenta",
    Stage.N1: "green",
    Stage.N2: "cyan",
    Stage.N3: "bright_blue",
    Stage.N4: "blue",
    Stage.NREM: "cyan",
    Stage.UNSCORED: "red",
}
ALARM = "bold reverse red"
QUIET = "dim"

_LETTERS = {
    "W": "#...#|#...#|#.#.#|#.#.#|.#.#.",
    "N": "#...#|##..#|#.#.#|#..##|#...#",
    "R": "####.|#...#|####.|#..#.|#...#",
    "E": "#####|#....|####.|#....|#####",
    "M": "#...#|##.##|#.#.#|#...#|#...#",
    "1": ".##..|#.#..|..#..|..#..|#####",
    "2": "####.|....#|.###.|#....|#####",
    "3": "####.|....#|.###.|....#|####.",
    "4": "#..#.|#..#.|#####|...#.|...#.",
    "?": ".###.|#...#|..##.|.....|..#..",
    "-": ".....|.....|.###.|.....|.....",
}
_DOTS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]])  # The bit of each dot of a braille cell.

# For a console that has no Unicode.
ASCII = str.maketrans("█▀▓▒░━─│┑┙┍┕┬·±", "##%+.=-|+++++.~") | {0x2800: " "} | dict.fromkeys(range(0x2801, 0x2900), "*")


def large(word: str, style: str, wide: int, tall: int = 1) -> Lines:
    """Draw `word` in letters of 5 by 5 dots, in `style`. Each dot is `wide` by `tall` cells."""
    rows = (".".join(row) for row in zip(*(_LETTERS[letter].split("|") for letter in word), strict=True))
    return [Text(row.replace("#", "█" * wide).replace(".", " " * wide), style) for row in rows for _ in range(tall)]


def bar(share: float, width: int, style: str = "") -> Text:
    """Draw a bar of `width` cells that is filled to `share`, a fraction of 1."""
    filled = round(min(max(share, 0), 1) * width) if np.isfinite(share) else 0
    return Text.assemble(("█" * filled, style), ("·" * (width - filled), QUIET))


def curve(values: Array, limit: float, width: int, height: int) -> Lines:
    """Draw a trace in braille dots. Each column of dots spans all the samples that fall in it, so no spike is hidden.

    Parameters
    ----------
    values : ndarray
        The samples.
    limit : float
        The value at the top. Its negative is at the bottom, and samples beyond either are clipped.
    width, height : int
        The size, in cells of 2 by 4 dots.

    Returns
    -------
    list of Text
    """
    rows = np.clip((1 - values / limit) * 2 * height, 0, 4 * height - 1).astype(int)
    starts = np.linspace(0, len(rows), 2 * width, endpoint=False).astype(int)
    joined = rows[np.maximum(starts - 1, 0)]
    top = np.minimum(np.minimum.reduceat(rows, starts), joined)
    bottom = np.maximum(np.maximum.reduceat(rows, starts), joined)
    levels = np.arange(4 * height)[:, None]
    dots = ((top <= levels) & (levels <= bottom)).reshape(height, 4, width, 2)
    cells = 0x2800 + (dots * _DOTS[None, :, None, :]).sum(axis=(1, 3))
    return [Text("".join(map(chr, row))) for row in cells]


def round_up(peak: float) -> float:
    """Return the least of 1, 2, 3 or 5 times a power of ten that is at least the positive number `peak`."""
    power = 10.0 ** math.floor(math.log10(peak))
    return next((step * power for step in (1, 2, 3, 5) if step * power >= peak), 10 * power)


def fitted(line: Text, width: int) -> Text:
    """Return a copy of `line` that is cut or padded to `width` cells."""
    line = line.copy()
    line.truncate(max(width, 0), overflow="crop", pad=True)
    return line


def beside(panels: Sequence[tuple[Lines, int]], height: int) -> Lines:
    """Put `panels` side by side in `height` lines. Each is given as its lines and the width that it is fitted to."""
    padded = [[*lines, *[Text()] * height] for lines, _ in panels]
    return [
        Text().join(fitted(lines[row], width) for lines, (_, width) in zip(padded, panels, strict=True))
        for row in range(height)
    ]


def spread(left: Text, right: Text, width: int) -> Text:
    """Put `left` and `right` at the two ends of a line of `width` cells. If they do not fit, `left` is cut."""
    return Text.assemble(fitted(left, width - right.cell_len - 1), " ", right)
