"""What a recording or a results file says of the run that made it."""

import json
import re
from pathlib import Path

from replay import ReplayError, open_recording
from streamscore.core.errors import StreamscoreError
from streamscore.core.provenance import MAKER, Provenance
from streamscore.sources.results import is_results_edf, written_by_us
from streamscore.sources.text import read_head, read_text, split_table

FIRST_LINES = 60


def provenance_of(path: str | Path) -> Provenance | None:
    """None for a file that is not ours, that the first release wrote, or whose format has no room to say."""
    path = Path(path)
    try:
        head = read_head(path)
        if is_results_edf(path):
            return Provenance.parse([_in_header(head)])
        if written_by_us(head):
            return Provenance.parse(note.text for note in open_recording(path).annotations())
        if path.suffix.lower() not in (".csv", ".tsv", ".jsonl", ".gz"):
            return None
        top = "\n".join(read_text(path).split("\n", FIRST_LINES)[:FIRST_LINES])
    except (ReplayError, StreamscoreError):
        return None
    if top.lstrip().startswith("{"):
        return Provenance.parse(
            json.loads(text) for text in re.findall(r'"made_by": ("(?:[^"\\]|\\["\\/]|\\u[0-9a-f]{4})*")', top)
        )
    return Provenance.parse(cell for row in split_table(top).rows for cell in row.cells)


def _in_header(head: bytes) -> str:
    words = zip(("version", "checksum", "model"), head[88:168].decode("ascii", "replace").split()[5:], strict=False)
    return " ".join([MAKER, *(f"{name}={value}" for name, value in words)])
