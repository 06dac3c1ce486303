"""HTML in which a plain string is always text."""

from collections.abc import Iterable, Sequence
from html import escape

from streamscore.core.text import printable


class Html(str):
    """Markup that `tag` has built, and so may pass unescaped."""


def join(parts: Iterable[str]) -> Html:
    """The parts one after another, with those that are not markup escaped."""
    return Html("".join(part if isinstance(part, Html) else escape(printable(part)) for part in parts))


def tag(name: str, *content: str, **attributes: str) -> Html:
    """An element. `class_` gives the attribute `class`."""
    written = "".join(f' {key.rstrip("_")}="{escape(value)}"' for key, value in attributes.items() if value)
    return Html(f"<{name}{written}>" if name == "img" else f"<{name}{written}>{join(content)}</{name}>")


def table(caption: str, header: Sequence[str], rows: Iterable[Sequence[str]], kind: str = "") -> Html:
    """The first cell of a row is its heading. Another is a `td` already, or becomes one."""

    def cell(content: str) -> Html:
        return content if isinstance(content, Html) and content.startswith("<td") else tag("td", content)

    body = (tag("tr", tag("th", first, scope="row"), *map(cell, rest)) for first, *rest in rows)
    head = tag("thead", tag("tr", *(tag("th", name, scope="col") for name in header)))
    return tag("table", tag("caption", caption), head, tag("tbody", *body), class_=kind)
