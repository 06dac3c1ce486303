"""Drawing with characters. A panel is a list of lines; text from a stream is only ever added as plain text."""

from collections.abc import Sequence

import numpy as np
from rich.text import Text

from streamscore.core.arrays import Array
from streamscore.core.stage import Stage

Lines = list[Text]

# Dim enough for a dark room, and told apart with any colour vision. A name or a position always says the same.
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
_DOTS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]])  # of a braille cell

# For a console that has no Unicode.
ASCII = str.maketrans("█▀▓▒░━─│┑┙┍┕┬·", "##%+.=-|+++++.") | {0x2800: " "} | dict.fromkeys(range(0x2801, 0x2900), "*")


def large(word: str, style: str, wide: int, tall: int = 1) -> Lines:
    """Letters of 5 by 5 dots, each dot `wide` by `tall` cells."""
    rows = (".".join(row) for row in zip(*(_LETTERS[letter].split("|") for letter in word), strict=True))
    return [Text(row.replace("#", "█" * wide).replace(".", " " * wide), style) for row in rows for _ in range(tall)]


def bar(share: float, width: int, style: str = "") -> Text:
    """Filled to this share."""
    filled = round(min(max(share, 0), 1) * width) if np.isfinite(share) else 0
    return Text.assemble(("█" * filled, style), ("·" * (width - filled), QUIET))


def curve(values: Array, limit: float, width: int, height: int) -> Lines:
    """A trace in braille dots, from `-limit` at the bottom to `limit` at the top."""
    rows = np.clip((1 - values / limit) * 2 * height, 0, 4 * height - 1).astype(int)
    starts = np.linspace(0, len(rows), 2 * width, endpoint=False).astype(int)
    joined = rows[np.maximum(starts - 1, 0)]
    top = np.minimum(np.minimum.reduceat(rows, starts), joined)
    bottom = np.maximum(np.maximum.reduceat(rows, starts), joined)
    levels = np.arange(4 * height)[:, None]
    dots = ((top <= levels) & (levels <= bottom)).reshape(height, 4, width, 2)
    cells = 0x2800 + (dots * _DOTS[None, :, None, :]).sum(axis=(1, 3))
    return [Text("".join(map(chr, row))) for row in cells]


def fitted(line: Text, width: int) -> Text:
    """A copy, cut or padded to this width."""
    line = line.copy()
    line.truncate(max(width, 0), overflow="crop", pad=True)
    return line


def beside(panels: Sequence[tuple[Lines, int]], height: int) -> Lines:
    """Panels side by side, each cut or padded to its width."""
    padded = [[*lines, *[Text()] * height] for lines, _ in panels]
    return [
        Text().join(fitted(lines[row], width) for lines, (_, width) in zip(padded, panels, strict=True))
        for row in range(height)
    ]


def spread(left: Text, right: Text, width: int) -> Text:
    """One text at each end of a line. The left one gives way."""
    return Text.assemble(fitted(left, width - right.cell_len - 1), " ", right)
