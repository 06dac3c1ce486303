"""The frame that a night's report and a cohort's page share: the document, its headings and its figures."""

from collections.abc import Iterable, Mapping
from importlib.resources import files

from matplotlib.figure import Figure

from streamscore.plotting.canvas import data_uri
from streamscore.report.markup import Html, tag

# With this policy the browser itself refuses scripts and all requests, whatever text a name may hold.
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'"


def document(kind: str, name: str, facts: Mapping[str, str], remarks: Iterable[str], parts: Iterable[Html]) -> str:
    """Build a whole page, with its style inside it.

    Parameters
    ----------
    kind : str
        What the page is, such as `Sleep report`.
    name : str
        The name of the night or cohort.
    facts : mapping of str to str
        The facts that stand under the name, by heading.
    remarks : iterable of str
        Warnings that stand above everything else.
    parts : iterable of Html
        The sections.

    Returns
    -------
    str
        The HTML.
    """
    body = tag(
        "main",
        tag("header", tag("p", kind), tag("h1", name), terms(facts, "facts")),
        *(tag("p", remark, class_="remark") for remark in remarks),
        *parts,
        tag("footer", "Made by streamscore"),
    )
    style = files(__package__).joinpath("style.css").read_text(encoding="utf-8")
    return (
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n<link rel="icon" href="data:,">\n'
        f"{tag('title', f'{name}: {kind.lower()}')}\n<style>\n{style}</style>\n"
        f"</head>\n<body>\n{body}\n</body>\n</html>\n"
    )


def terms(values: Mapping[str, str], kind: str) -> Html:
    """Return a list of names with their `values`, of the CSS class `kind`."""
    return tag("dl", *(tag("div", tag("dt", name), tag("dd", value)) for name, value in values.items()), class_=kind)


def heading(title: str, note: str) -> Html:
    """Return a heading, with a `note` in smaller letters beside its `title`."""
    return tag("div", tag("h2", title), tag("p", note.strip()), class_="heading")


def picture(title: str, note: str, figure: Figure) -> Html:
    """Return a matplotlib `figure` as an embedded image, under a heading of `title` and `note`."""
    return tag("figure", heading(title, note), tag("img", src=data_uri(figure), alt=title))


def missing_picture(title: str, reason: str) -> Html:
    """Return the `title` of a figure that cannot be drawn, with the `reason`."""
    return tag("figure", heading(title, reason))


def columns(*parts: Html) -> Html:
    """Return the `parts` side by side, as far as the width of the page allows."""
    return tag("div", *parts, class_="columns")
