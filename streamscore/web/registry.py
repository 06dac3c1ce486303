"""Where `streamscore control` finds this user's runs: a file for each, in a folder that only the user can read."""

import json
import os
import re
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from platformdirs import user_state_path

from streamscore.core.errors import StreamscoreError
from streamscore.core.locks import check_free, locked
from streamscore.web.address import new_token
from streamscore.web.channel import Endpoint


@dataclass(frozen=True)
class RunEntry:
    """How to reach one run.

    Attributes
    ----------
    pid : int
        The run's process.
    port : int
        The port of its control channel.
    token : str
        The token of its control channel.
    folder : str
        Its working folder.
    launch : str
        Tells the `live --detach` that started the run which entry is its own. Empty for any other run.
    """

    pid: int
    port: int
    token: str
    folder: str
    launch: str = ""

    @property
    def endpoint(self) -> Endpoint:
        """The run's control channel."""
        return Endpoint(self.port, self.token)


def runs_folder() -> Path:
    """Return this user's private folder for the runs on this computer, and make it if need be.

    Returns
    -------
    Path
        A folder in the user's state folder. The folder for runtime files would be emptied when the user logs out, which
        a detached run outlives. It is named for the computer, since several may share a home folder.

    Raises
    ------
    OSError
        If the folder cannot be made, or cannot be kept from other users.
    """
    computer = re.sub(r"[^\w-]", "_", socket.gethostname()) if sys.platform == "linux" else "local"
    folder = user_state_path("streamscore", appauthor=False) / f"runs-{computer}"
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    if sys.platform != "win32":  # On Windows, the user's local application data is private already.
        folder.chmod(0o700)
        status = folder.stat()
        if status.st_uid != os.geteuid() or status.st_mode & 0o077:
            raise PermissionError(0, "it cannot be kept from other users", str(folder))
    return folder


def create_private(path: Path) -> int:
    """Create the file `path` so that only this user can read it, and return a descriptor that appends to it."""
    return os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL | os.O_APPEND, 0o600)


@contextmanager
def registered(entry: RunEntry) -> Iterator[None]:
    """List a run's `entry` until the block ends. The entry is locked, so that one left by a kill is known as such."""
    path = runs_folder() / f"{entry.pid}-{new_token()[:8]}.json"
    with locked(path):
        try:
            with os.fdopen(create_private(path), "w", encoding="utf-8") as file:
                json.dump(asdict(entry), file)
            yield
        finally:
            with suppress(OSError):
                path.unlink()


def running() -> list[RunEntry]:
    """Return the entries of this user's runs, oldest first. Those that a killed run has left are removed."""
    found = []
    for path in runs_folder().glob("*.json"):
        with suppress(OSError, ValueError, TypeError):  # The run may be just starting or just ending.
            if _is_locked(path):
                found.append((path.stat().st_mtime, RunEntry(**json.loads(path.read_text(encoding="utf-8")))))
            else:
                path.unlink()
    return [entry for _, entry in sorted(found, key=lambda pair: pair[0])]


def _is_locked(path: Path) -> bool:
    try:
        check_free(path)
    except StreamscoreError:
        return True
    return False
