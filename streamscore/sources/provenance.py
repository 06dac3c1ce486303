"""Read what a recording or a results file says of the run that made it."""

import json
import re
from pathlib import Path

from replay import ReplayError, open_recording
from streamscore.core.errors import StreamscoreError
from streamscore.core.provenance import MAKER, Provenance
from streamscore.sources.results import is_results_edf, written_by_us
from streamscore.sources.text import read_first_lines, read_head, split_table

FIRST_LINES = 60  # enough for any titles, the header and a row


def provenance_of(path: str | Path) -> Provenance | None:
    """Find the version, model and leads with which a file was made.

    Parameters
    ----------
    path : str or Path
        One of our recordings or results files.

    Returns
    -------
    Provenance or None
        None for a file that is not ours, that the first release wrote, or whose format has no room to say.
    """
    path = Path(path)
    try:
        head = read_head(path)
        if is_results_edf(path):
            return Provenance.parse([_in_header(head)])
        if written_by_us(head):
            return Provenance.parse(note.text for note in open_recording(path).annotations())
        if path.suffix.lower() not in (".csv", ".tsv", ".jsonl", ".gz"):
            return None
        top = "\n".join(read_first_lines(path, FIRST_LINES))
    except (ReplayError, StreamscoreError):
        return None
    if top.lstrip().startswith("{"):
        return Provenance.parse(
            json.loads(text) for text in re.findall(r'"made_by": ("(?:[^"\\]|\\["\\/]|\\u[0-9a-f]{4})*")', top)
        )
    return Provenance.parse(cell for row in split_table(top).rows for cell in row.cells)


def _in_header(head: bytes) -> str:
    """Spell out the version, checksum and model that follow the equipment in an EDF header."""
    words = zip(("version", "checksum", "model"), head[88:168].decode("ascii", "replace").split()[5:], strict=False)
    return " ".join([MAKER, *(f"{name}={value}" for name, value in words)])
