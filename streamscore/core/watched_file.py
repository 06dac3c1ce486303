"""A file that stays open all night, and is put back if another program deletes, moves or replaces it."""

import io
import itertools
import os
import shutil
import time
from contextlib import suppress
from pathlib import Path

from streamscore.core.errors import describe_error, log_error
from streamscore.core.event import Level, Say
from streamscore.core.files import flush_to_disk, replacing, sync_folder

# The wait in seconds before the file is put back a second time. It doubles each time, so that a program that keeps
# replacing the file, or a disk that stays away, does not cause a copy every second.
FIRST_RETRY = 5.0


class WatchedFile:
    """An unbuffered binary file whose name is checked against the open file.

    A deleted file lives on for as long as it is open, so `check` can copy it back under its name. Another program's
    file that has taken the name is never destroyed: it is renamed, as in `night.displaced.edf`.

    Parameters
    ----------
    path : Path
        A regular file, and not a pipe or a device.
    mode : str
        `w+` for a new file, `r+` for one that exists, or `a+` for one that is only added to.
    say : callable, optional
        Receives the text and the level of each alarm.
    keep_copy : bool
        Whether to keep the content in memory, so that the file can be put back even after another program has written
        over it in place. Use this for a small file that has no other writer.

    Attributes
    ----------
    size : int
        The number of bytes that the file should have.
    """

    def __init__(self, path: Path, mode: str, say: Say | None = None, *, keep_copy: bool = False) -> None:
        self.path, self._say, self._appends = path, say, mode == "a+"
        self._file = io.FileIO(path, mode)
        self.size = os.fstat(self._file.fileno()).st_size
        self._copy = bytearray(path.read_bytes()) if keep_copy else None
        # Some network drives give a file another number each time that it is asked for.
        self._has_identity = os.path.samestat(os.fstat(self._file.fileno()), path.stat())
        self._next_attempt, self._retry_seconds = 0.0, FIRST_RETRY
        self._last_alarm = ""

    @property
    def closed(self) -> bool:
        """Whether the file has been closed."""
        return self._file.closed

    @property
    def size_on_disk(self) -> int:
        """The number of bytes that the open file has."""
        return os.fstat(self._file.fileno()).st_size

    def read_at(self, offset: int, count: int) -> bytes:
        """Return `count` bytes from `offset` on, or fewer at the end of the file."""
        self._file.seek(offset)
        return self._file.read(count)

    def write_at(self, offset: int, data: bytes) -> None:
        """Write all of `data` at `offset`. After an OSError, a part of it may have been written."""
        self._file.seek(offset)
        done = 0
        while done < len(data):
            done += self._file.write(data[done:])
        self.size = max(self.size, offset + len(data))
        if self._copy is not None:
            self._copy[offset : offset + len(data)] = data

    def append(self, data: bytes) -> None:
        """Add all of `data` to the end of the file. After an OSError, none of it has been added."""
        end = self.size_on_disk if self._appends else self.size
        try:
            self.write_at(end, data)
        except OSError:
            self.truncate(end)
            raise

    def truncate(self, size: int) -> None:
        """Cut the file to `size` bytes."""
        self._file.truncate(size)
        self.size = size
        if self._copy is not None:
            del self._copy[size:]

    def sync(self) -> None:
        """Wait until what was written is on the disk itself."""
        flush_to_disk(self._file.fileno())

    def check(self, now: bool = False) -> None:
        """Raise an alarm and put the file back, if it is no longer at its path.

        Parameters
        ----------
        now : bool
            Put it back even if the last attempt was only a moment ago.
        """
        problem = self._problem()
        if not problem:
            return
        if not now and time.monotonic() < self._next_attempt:
            if not self._last_alarm:
                self._alarm(f"{self.path} {problem} again. It will be put back shortly")
            return
        self._next_attempt, self._retry_seconds = time.monotonic() + self._retry_seconds, 2 * self._retry_seconds
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            displaced = self._restore()
        except OSError as error:
            log_error(f"{self.path} could not be put back", error)
            self._alarm(f"{self.path} {problem}, and cannot be put back yet: {describe_error(error)}")
        else:
            other = f". The other file is now {displaced.name}" if displaced else ""
            self._alarm(f"{self.path} {problem} during the night. It has been put back with all that it held{other}")
            self._last_alarm = ""

    def close(self) -> None:
        """Check the file one last time, and close it. A deleted file that cannot be put back is saved elsewhere."""
        if self.closed:
            return
        try:
            self.check(now=True)
            if self._problem():
                self._save_in_home_folder()
        finally:
            self._file.close()

    def abandon(self) -> None:
        """Close the file without a check, because its owner is about to replace it."""
        self._file.close()

    def _problem(self) -> str:
        """Say what has happened to the file, as in `was deleted`, or nothing if all is well."""
        opened = os.fstat(self._file.fileno())
        try:
            named = self.path.stat()
        except OSError:
            return "was moved" if opened.st_nlink else "was deleted"
        if self._has_identity and not os.path.samestat(opened, named):
            return "was replaced"
        if self._copy is not None and opened.st_size != self.size:
            return "was overwritten"
        return ""

    def _restore(self) -> Path | None:
        """Write the content under the file's name, and go on there. Return the new name of any file in the way."""
        displaced = None
        with replacing(self.path) as draft:
            self._copy_to(draft)
            if self.path.exists():
                displaced = unused_name(self.path, "displaced")
                self.path.rename(displaced)
        restored = io.FileIO(self.path, "a+" if self._appends else "r+")
        self._file.close()
        self._file = restored
        return displaced

    def _copy_to(self, target: Path) -> None:
        """Write all that the file should hold to another file."""
        with target.open("xb") as copy:
            if self._copy is None:
                self._file.seek(0)
                shutil.copyfileobj(self._file, copy)
            else:
                copy.write(self._copy)
            copy.flush()
            flush_to_disk(copy.fileno())

    def _save_in_home_folder(self) -> None:
        """Save the content in the user's home folder, since its own folder is out of reach."""
        target = unused_name(Path.home() / self.path.name, "rescued")
        try:
            self._copy_to(target)
        except OSError:
            with suppress(OSError):
                target.unlink()
            raise
        sync_folder(target.parent)
        self._alarm(f"{self.path} could not be put back, so it has been saved as {target}")

    def _alarm(self, text: str) -> None:
        """Raise an alarm, unless it only repeats the last one."""
        if self._say is not None and text != self._last_alarm:
            self._say(text, Level.ALARM)
        self._last_alarm = text


def unused_name(path: Path, tag: str) -> Path:
    """Return a free name beside `path` with `tag` before its suffix, such as `night.displaced-2.edf`."""
    tags = itertools.chain([tag], (f"{tag}-{number}" for number in itertools.count(2)))
    return next(name for each in tags if not (name := path.with_name(f"{path.stem}.{each}{path.suffix}")).exists())
