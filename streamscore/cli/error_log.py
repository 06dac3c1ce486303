"""The file that receives the traceback of every unforeseen error, whichever command meets it."""

import logging
from contextlib import suppress
from pathlib import Path

from streamscore.core.errors import ERROR_LOG

LARGEST_LOG = 2_000_000  # Bytes. A fuller log becomes errors.log.1, in place of the one before.


def error_log_path() -> Path:
    """Return the path of the error log, in the user's folder for logs."""
    from platformdirs import user_log_path

    return user_log_path("streamscore", appauthor=False) / "errors.log"


def start_error_log() -> None:
    """Send `ERROR_LOG` to the file, which is created by the first error, and keep it off the terminal."""
    handler = _AppendingHandler()
    handler.setFormatter(logging.Formatter("%(asctime)s process %(process)d: %(message)s"))
    ERROR_LOG.addHandler(handler)
    ERROR_LOG.propagate = False


class _AppendingHandler(logging.Handler):
    """Opens the file for each record, so that several runs can share it. A log that cannot be written stops nothing."""

    def emit(self, record: logging.LogRecord) -> None:
        """Add one record to the file."""
        with suppress(OSError):
            path = error_log_path()
            path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            if path.exists() and path.stat().st_size > LARGEST_LOG:
                path.replace(path.with_suffix(".log.1"))
            with path.open("a", encoding="utf-8", errors="replace") as file:
                print(self.format(record), file=file)
