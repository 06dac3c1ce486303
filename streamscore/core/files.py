"""Output files."""

import os
from pathlib import Path

from streamscore.core.errors import StreamscoreError


def claim(path: str | Path, force: bool = False) -> Path:
    """Check, before any work is done, that `path` can be written and that nothing would be lost by it."""
    path = Path(path)
    if path.is_dir():
        raise StreamscoreError(f"{path} is a folder. Give the name of a file.")
    if path.is_file() and not force:
        raise StreamscoreError(f"{path} exists already. Choose another name, or overwrite it with --force.")
    if not path.parent.is_dir():
        raise StreamscoreError(f"The folder {path.parent} does not exist. Create it, or choose another.")
    if str(path) != "-" and not os.access(path if path.exists() else path.parent, os.W_OK):
        raise StreamscoreError(f"{path} cannot be written. Check its permissions, or choose another place.")
    return path
