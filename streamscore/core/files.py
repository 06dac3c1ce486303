"""Output files."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from streamscore.core.errors import StreamscoreError
from streamscore.core.locks import check_free


def claim(path: str | Path, force: bool = False) -> Path:
    """Check, before any work is done, that `path` can be written and that nothing would be lost by it."""
    path = Path(path)
    if path.is_dir():
        raise StreamscoreError(f"{path} is a folder. Give the name of a file.")
    check_free(path)
    if path.is_file() and not force:
        raise StreamscoreError(f"{path} exists already. Choose another name, or overwrite it with --force.")
    if not path.parent.is_dir():
        raise StreamscoreError(f"The folder {path.parent} does not exist. Create it, or choose another.")
    if str(path) != "-" and not os.access(path if path.exists() else path.parent, os.W_OK):
        raise StreamscoreError(f"{path} cannot be written. Check its permissions, or choose another place.")
    return path


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Gives a draft to write, with the same suffix. It takes the place of `path` whole, or not at all."""
    target = Path(path).resolve()
    if target.exists() and not target.is_file():  # a pipe or a device
        yield Path(path)
        return
    draft = target.with_name(f".streamscore-{os.urandom(6).hex()}.part{Path(path).suffix}")
    try:
        yield draft
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        with suppress(OSError):
            shutil.copymode(target, draft)
        draft.replace(target)
        sync_folder(target.parent)
    except OSError as error:
        error.filename = str(path)
        raise
    finally:
        with suppress(OSError):
            draft.unlink()


def sync_folder(folder: Path) -> None:
    """Put a folder's list of names on the disk, where the system allows that."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
