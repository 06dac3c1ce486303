"""Build HTML in which every plain string is escaped, and so stays text."""

from collections.abc import Iterable, Sequence
from html import escape

from streamscore.core.text import printable


class Html(str):
    """Markup that `tag` has built. It is the only kind of string that is not escaped."""


def join(parts: Iterable[str]) -> Html:
    """Put the `parts` one after another, escaping those that are not `Html`."""
    return Html("".join(part if isinstance(part, Html) else escape(printable(part)) for part in parts))


def tag(name: str, *content: str, **attributes: str) -> Html:
    """Build an element.

    Parameters
    ----------
    name : str
        The element's name, such as `p`.
    *content : str
        Its children. Plain strings are escaped.
    **attributes : str
        Its attributes. Empty ones are left out, and `class_` stands for `class`.

    Returns
    -------
    Html
    """
    written = "".join(f' {key.rstrip("_")}="{escape(value)}"' for key, value in attributes.items() if value)
    return Html(f"<{name}{written}>" if name == "img" else f"<{name}{written}>{join(content)}</{name}>")


def table(caption: str, header: Sequence[str], rows: Iterable[Sequence[str]], kind: str = "") -> Html:
    """Build a table.

    Parameters
    ----------
    caption : str
        The table's title.
    header : sequence of str
        The titles of the columns.
    rows : iterable of sequences of str
        The rows. The first cell of each is the row's heading. Any other may be a finished `td` element.
    kind : str
        The table's CSS class.

    Returns
    -------
    Html
    """

    def cell(content: str) -> Html:
        return content if isinstance(content, Html) and content.startswith("<td") else tag("td", content)

    body = (tag("tr", tag("th", first, scope="row"), *map(cell, rest)) for first, *rest in rows)
    head = tag("thead", tag("tr", *(tag("th", name, scope="col") for name in header)))
    return tag("table", tag("caption", caption), head, tag("tbody", *body), class_=kind)
