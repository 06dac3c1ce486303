"""Parse JSON, TOML and XML within limits, so that no file can exhaust the memory or the stack."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from streamscore.core.errors import StreamscoreError
from streamscore.core.text import printable
from streamscore.sources.text import Limits, read_text

# Files of settings, such as a study's or a BIDS sidecar, are a few pages long.
SETTINGS_FILE = Limits(megabytes=1, lines=20_000, line_length=65_536, cells=200_000)
DEEPEST_NESTING = 32  # levels of lists, objects, dotted keys or elements. No format that we read has more than eight.
MOST_NODES = 1_000_000  # lists, objects or elements in one document. Each takes a few hundred bytes once parsed.

# An unclosed string runs to the end of its line, so that the search never starts again inside it.
_JSON_STRING = r'"(?:[^"\\\n]|\\.?)*+"?'
_TOML_TEXT = rf"(?s:\"\"\".*?(?:\"\"\"|\Z)|'''.*?(?:'''|\Z))|{_JSON_STRING}|'[^'\n]*'?|#.*"


def read_toml(path: Path) -> dict[str, Any]:
    """Read a TOML file in any encoding that `read_text` knows.

    Parameters
    ----------
    path : Path
        A file within the limits `SETTINGS_FILE` and `DEEPEST_NESTING`.

    Returns
    -------
    dict

    Raises
    ------
    StreamscoreError
        If the file is past a limit or is not TOML. The message names the line where it can.
    """
    text = read_text(path, SETTINGS_FILE)
    structure = re.sub(_TOML_TEXT, "x", text)
    _check_brackets(path.name, structure)
    if any(key.count(".") > DEEPEST_NESTING for key in re.split(r"[\n=,]", structure)):
        raise _too_deep(path.name)
    try:
        return tomllib.loads(text)
    except ValueError as error:
        advice = "Mend it."
        if re.search("[\u2018\u2019\u201c\u201d]", structure):
            advice = 'Use straight quotes ("), where a word processor has put curly ones.'
        elif "\\" in str(error) or "hex" in str(error).lower():
            advice = "Put a Windows path in single quotes."
        raise StreamscoreError(f"{path.name} is not valid TOML: {printable(str(error))[:160]}. {advice}") from None


def parse_json(name: str, text: str) -> Any:
    """Parse `text` as JSON within the limits, or raise a `StreamscoreError` about the file called `name`."""
    _check_brackets(name, re.sub(_JSON_STRING, "", text))
    try:
        return json.loads(text, strict=False)
    except ValueError as error:
        raise StreamscoreError(f"{name} is damaged JSON ({str(error)[:120]}): copy or export it again") from None


def parse_xml(name: str, text: str) -> Element:
    """Parse `text` as XML within the limits, or raise a `StreamscoreError` about the file called `name`."""
    if text.count("<") - text.count("</") + text.count("=") > MOST_NODES:
        raise _too_many_nodes(name)
    try:
        root = fromstring(text.strip())
    except DefusedXmlException:
        raise StreamscoreError(f"{name} defines XML entities, which no hypnogram needs: export it again") from None
    except ParseError as error:
        raise StreamscoreError(f"{name} is damaged XML ({error}): copy or export it again") from None
    level = [root]
    for _ in range(DEEPEST_NESTING):
        level = [child for parent in level for child in parent]
    if level:
        raise _too_deep(name)
    return root


def _check_brackets(name: str, structure: str) -> None:
    """Refuse a document, given without its strings and comments, whose brackets are too many or nest too deeply."""
    if structure.count("[") + structure.count("{") > MOST_NODES:
        raise _too_many_nodes(name)
    depth = 0
    for bracket in re.finditer(r"[\[\]{}]", structure):
        depth += 1 if bracket[0] in "[{" else -1
        if depth > DEEPEST_NESTING:
            raise _too_deep(name)
        if depth < 0:  # The parser stops here too, and says why.
            return


def _too_deep(name: str) -> StreamscoreError:
    """Make the error for a document that nests too deeply."""
    return StreamscoreError(f"{name} is nested over {DEEPEST_NESTING} levels deep, which is the limit. Check the path.")


def _too_many_nodes(name: str) -> StreamscoreError:
    """Make the error for a document with too many parts."""
    return StreamscoreError(
        f"{name} is too large: it has over {MOST_NODES:,} elements, which is the limit. Check the path."
    )
