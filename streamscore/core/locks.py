"""Keeping two runs from writing one file. The system lets go of a lock when its process ends, however it does."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from streamscore.core.errors import StreamscoreError

_held: dict[Path, int] = {}  # by which thread of this process


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """While this lasts, every other run is refused the file. It need not exist yet, and may be replaced."""
    lock = _lock_of(path)
    if _held.get(lock) == threading.get_ident() or (path.exists() and not path.is_file()) or str(path) == "-":
        yield
        return
    try:
        descriptor = _take(lock)
    except BlockingIOError:
        raise StreamscoreError(f"Another run is writing {path}. End that one first, or choose another name.") from None
    except OSError:  # a full disk or one without locks, which must not cost the night
        yield
        return
    _held[lock] = threading.get_ident()
    try:
        yield
    finally:
        del _held[lock]
        for step in (lock.unlink, lambda: os.close(descriptor), *[lock.unlink] * (sys.platform == "win32")):
            with suppress(OSError):  # Windows removes no open file
                step()


def check_free(path: Path) -> None:
    """Refuse a file that another run is writing."""
    if _lock_of(path).exists():
        with locked(path):
            pass


def _lock_of(path: Path) -> Path:
    target = path.resolve()
    return target.with_name(f".{target.name[:200]}.lock")


def _take(lock: Path) -> int:
    while True:
        descriptor = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            if sys.platform == "win32":
                import msvcrt

                try:
                    msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
                except PermissionError:
                    raise BlockingIOError from None
            else:
                import fcntl

                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            with suppress(FileNotFoundError):  # the run before may have removed it meanwhile
                if os.path.samestat(os.fstat(descriptor), lock.stat()):
                    return descriptor
        except OSError:
            os.close(descriptor)
            raise
        os.close(descriptor)
