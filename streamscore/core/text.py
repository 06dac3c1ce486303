"""Text from a stream or a file stays text wherever it is shown."""

from collections.abc import Iterable


def printable(text: str) -> str:
    """`text` on one line, with escape codes and other control characters made harmless."""
    return "".join(character if character.isprintable() else "?" for character in text)


def cell(text: str) -> str:
    """`text` for a table, so that no spreadsheet runs it as a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def listing(names: Iterable[object], most: int = 24) -> str:
    """Choices for an error message."""
    shown = [printable(str(name)) for name in names]
    more = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more if shown else "none"
