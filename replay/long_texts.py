"""Store a long text as several EDF+ annotations, and join them again."""

from collections.abc import Iterable
from dataclasses import replace

from replay.recording import Annotation

LONGEST_TEXT = 500  # bytes. pyedflib and EDFbrowser keep 512 bytes of an annotation's text.
CONTINUED = "..."  # ends each part but the last, and begins each part but the first
PART_SECONDS = 0.001  # between the parts' onsets, so that every reader shows them in order
LONGEST_CHARACTER = 4  # bytes in UTF-8


def split_text(annotation: Annotation) -> list[Annotation]:
    """Split an annotation into parts whose texts have at most `LONGEST_TEXT` bytes.

    Parameters
    ----------
    annotation : Annotation

    Returns
    -------
    list of Annotation
    """
    parts = []
    while len(encoded := annotation.text.encode()) > LONGEST_TEXT:
        head = encoded[: LONGEST_TEXT - len(CONTINUED)].decode(errors="ignore")
        parts.append(replace(annotation, text=head + CONTINUED))
        rest = CONTINUED + annotation.text[len(head) :]
        annotation = replace(annotation, onset=annotation.onset + PART_SECONDS, text=rest)
    return [*parts, annotation]


def join_texts(annotations: Iterable[Annotation]) -> list[Annotation]:
    """Undo `split_text`. All other annotations stay as they are.

    Parameters
    ----------
    annotations : iterable of Annotation
        In order of onset.

    Returns
    -------
    list of Annotation
    """
    joined: list[Annotation] = []
    unfinished: dict[int, list[int]] = {}  # by the onset of the part that comes next: the places in `joined`
    for annotation in annotations:
        text, tick = annotation.text, round(annotation.onset / PART_SECONDS)
        if text.startswith(CONTINUED) and unfinished.get(tick):
            place = unfinished[tick].pop(0)
            whole = joined[place].text.removesuffix(CONTINUED) + text.removeprefix(CONTINUED)
            joined[place] = replace(joined[place], text=whole)
        else:
            place = len(joined)
            joined.append(annotation)
        if text.endswith(CONTINUED) and LONGEST_TEXT - LONGEST_CHARACTER < len(text.encode()) <= LONGEST_TEXT:
            unfinished.setdefault(tick + 1, []).append(place)
    return joined
