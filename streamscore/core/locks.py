"""Keep two runs from writing the same file.

The lock is a hidden file beside the real one. The operating system releases it when its process ends, even by a kill.
"""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from streamscore.core.errors import StreamscoreError

_owner_threads: dict[Path, int] = {}  # the locks that this process holds, and the thread that took each


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Refuse a file to every other run until the `with` block ends.

    Parameters
    ----------
    path : Path
        The file to protect. It need not exist yet, and may be replaced while it is locked. Standard output, pipes and
        devices are not locked.

    Raises
    ------
    StreamscoreError
        If another run holds the lock.
    """
    lock = _lock_path(path)
    is_stream = str(path) == "-" or (path.exists() and not path.is_file())
    if is_stream or _owner_threads.get(lock) == threading.get_ident():
        yield
        return
    try:
        descriptor = _acquire(lock)
    except BlockingIOError:
        raise StreamscoreError(f"Another run is writing {path}. End that one first, or choose another name.") from None
    except OSError:  # The disk is full or has no locks. The night matters more than the lock, so go on without it.
        descriptor = None
    if descriptor is None:
        yield
        return
    _owner_threads[lock] = threading.get_ident()
    try:
        yield
    finally:
        del _owner_threads[lock]
        _release(lock, descriptor)


def check_free(path: Path) -> None:
    """Refuse a file that another run is writing.

    Parameters
    ----------
    path : Path
        The file to check.

    Raises
    ------
    StreamscoreError
        If another run holds the file's lock.
    """
    if _lock_path(path).exists():
        with locked(path):
            pass


def _lock_path(path: Path) -> Path:
    """Return the name of the lock file that protects `path`."""
    target = path.resolve()
    return target.with_name(f".{target.name[:200]}.lock")


def _acquire(lock: Path) -> int:
    """Open and lock the lock file, and return its descriptor. Raise `BlockingIOError` if another run has locked it."""
    while True:
        descriptor = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            _lock_descriptor(descriptor)
            # The previous owner may have removed the file after we opened it. In that case, start again.
            with suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(descriptor), lock.stat()):
                    return descriptor
        except OSError:
            os.close(descriptor)
            raise
        os.close(descriptor)


def _lock_descriptor(descriptor: int) -> None:
    """Take the operating system's exclusive lock on an open file, or raise `BlockingIOError` at once."""
    if sys.platform == "win32":
        import msvcrt

        try:
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        except PermissionError as error:
            raise BlockingIOError from error
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _release(lock: Path, descriptor: int) -> None:
    """Remove and close the lock file. A lock file that stays behind does no harm, so errors are ignored."""
    with suppress(OSError):
        lock.unlink()
    with suppress(OSError):
        os.close(descriptor)
    if sys.platform == "win32":  # Windows cannot remove a file while it is open.
        with suppress(OSError):
            lock.unlink()
