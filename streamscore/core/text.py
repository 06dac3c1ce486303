"""Make text from a stream, a file or a person safe to show."""

from collections.abc import Iterable


def printable(text: str) -> str:
    """Make text safe for a terminal.

    Parameters
    ----------
    text : str
        Any text.

    Returns
    -------
    str
        The text on one line, with `?` in place of each escape code or other control character.
    """
    return "".join(character if character.isprintable() else "?" for character in text)


def cell(text: str) -> str:
    """Make text safe for a cell of a table.

    Parameters
    ----------
    text : str
        Any text.

    Returns
    -------
    str
        The `printable` text, after an apostrophe if a spreadsheet would otherwise run it as a formula.
    """
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def listing(names: Iterable[object], most: int = 24) -> str:
    """List names in a message.

    Parameters
    ----------
    names : iterable
        The things to list. Each is converted to `printable` text.
    most : int
        The greatest number to show. The rest are only counted.

    Returns
    -------
    str
        Such as `C3, C4 and 6 more`, or `none`.
    """
    shown = [printable(str(name)) for name in names]
    if not shown:
        return "none"
    if len(shown) > most:
        return f"{', '.join(shown[:most])} and {len(shown) - most} more"
    return ", ".join(shown)


def counted(count: int, noun: str) -> str:
    """Put a count before a noun, in the plural where that is needed.

    Parameters
    ----------
    count : int
        The number of things.
    noun : str
        A noun whose plural ends in an added `s`.

    Returns
    -------
    str
        Such as `1 night` or `3 nights`.
    """
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
