"""Read what the codes of a BIDS table mean from its JSON sidecar."""

from collections.abc import Iterator
from pathlib import Path

from streamscore.core.stage_labels import Legend, legend_in, legend_of, plain
from streamscore.sources.documents import SETTINGS_FILE, parse_json
from streamscore.sources.text import read_text

FOLDERS_UP = 4  # from a file in `sub-1/ses-1/eeg` to the root of the data set


def sidecar_legend(path: Path, column: str) -> Legend:
    """Return what the nearest sidecar of the table at `path` says of the codes in a `column`. It may be nothing."""
    for sidecar in _sidecars(path):
        try:
            content = parse_json(sidecar.name, read_text(sidecar, SETTINGS_FILE))
            entry = _by_plain_keys(_by_plain_keys(content)[plain(column)])
            levels = [(code, _description(level)) for code, level in entry.get("levels", {}).items()]
            legend = legend_in(str(entry.get("description", ""))) | legend_of(levels)
        except (ValueError, KeyError, AttributeError):
            continue  # It is absent, damaged or silent on this column. Codes that stay unexplained are refused.
        if legend:
            return legend
    return {}


def _sidecars(path: Path) -> Iterator[Path]:
    """Yield the sidecar beside a table, and those further up that serve every file whose name has their parts."""
    if path.suffix.lower() != ".json":
        yield path.with_suffix(".json")
    parts = set(path.stem.split("_"))
    if "events" in parts:
        for folder in path.absolute().parents[:FOLDERS_UP]:
            for sidecar in sorted(folder.glob("*events.json"), key=lambda each: -len(each.name)):
                if set(sidecar.stem.split("_")) <= parts:
                    yield sidecar


def _by_plain_keys(content: dict) -> dict:
    """Spell the keys of a JSON object as `plain` does."""
    return {plain(key): value for key, value in content.items()}


def _description(level: object) -> str:
    """Return the text of a level, which BIDS lets stand alone or under `Description`."""
    return str(_by_plain_keys(level)["description"] if isinstance(level, dict) else level)
