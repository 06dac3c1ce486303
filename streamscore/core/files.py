"""Write output files without losing what is already on disk."""

import os
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from streamscore.core.errors import StreamscoreError
from streamscore.core.locks import check_free

# Windows refuses to replace a file while another program, such as a virus scanner or our own page, has it open.
WINDOWS_FILE_IN_USE = (5, 32)  # the codes for "access is denied" and "sharing violation"
REPLACE_SECONDS = 5.0  # for which a refused replacement is tried again
REPLACE_PAUSE = 0.05  # s between the attempts


def claim(path: str | Path, force: bool = False) -> Path:
    """Check, before any work is done, that a file can be written and that writing it would destroy nothing.

    Parameters
    ----------
    path : str or Path
        The file that will be written. `-` stands for standard output.
    force : bool
        Whether a file that exists may be overwritten.

    Returns
    -------
    Path
        The same path.

    Raises
    ------
    StreamscoreError
        If the path is a folder, exists already, is being written by another run, or cannot be written.
    """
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
    """Write a file under a temporary name, and give it its real name only when it is complete.

    If the `with` block raises, the file that was at `path` stays as it was.

    Parameters
    ----------
    path : str or path-like
        The file to write. A pipe or a device is written directly.

    Yields
    ------
    Path
        The temporary file to write to. It has the same suffix as `path`.
    """
    target = Path(path).resolve()
    if target.exists() and not target.is_file():  # a pipe or a device
        yield Path(path)
        return
    draft = target.with_name(f".streamscore-{os.urandom(6).hex()}.part{Path(path).suffix}")
    try:
        yield draft
        with draft.open("r+b") as file:
            flush_to_disk(file.fileno())
        with suppress(OSError):
            shutil.copymode(target, draft)
        _replace(draft, target)
        sync_folder(target.parent)
    except OSError as error:
        error.filename = str(path)
        raise
    finally:
        with suppress(OSError):
            draft.unlink()


def _replace(draft: Path, target: Path) -> None:
    """Rename `draft` to `target`. On Windows, wait a little for another program to close the target."""
    deadline = time.monotonic() + REPLACE_SECONDS
    while True:
        try:
            draft.replace(target)
        except PermissionError as error:
            if getattr(error, "winerror", None) not in WINDOWS_FILE_IN_USE:
                raise
            if time.monotonic() > deadline:
                raise PermissionError(error.errno, "another program has it open; close it there") from error
            time.sleep(REPLACE_PAUSE)
        else:
            return


def flush_to_disk(descriptor: int) -> None:
    """Wait until all that was written to a file would survive a power cut.

    Parameters
    ----------
    descriptor : int
        The file's descriptor.
    """
    if sys.platform == "darwin":  # There, fsync leaves the data in the drive's own cache.
        import fcntl

        with suppress(OSError):  # Network drives do not have this call.
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def sync_folder(folder: Path) -> None:
    """Flush a folder's list of files to the disk, so that a new file survives a power cut.

    Parameters
    ----------
    folder : Path
        The folder. Where the system cannot flush one, as on Windows, nothing happens.
    """
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
