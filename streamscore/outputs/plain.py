"""Print a line for each epoch on standard output, and for each event on standard error."""

import os
import sys
import threading
from typing import TextIO

from streamscore.core.epoch import Epoch
from streamscore.core.event import Event, elapsed
from streamscore.core.flags import in_order
from streamscore.outputs.base import Output


class Plain(Output):
    """The output of `--plain`.

    Parameters
    ----------
    stop : threading.Event or None
        It is set when nothing reads the lines any more, as after `| head`. A run that also writes files gives None, and
        goes on.
    prefix : str
        Begins every line, to tell several beds apart.
    epochs : bool
        Whether to print the epochs as well as the events.
    """

    name = "the terminal"

    def __init__(self, stop: threading.Event | None, prefix: str = "", epochs: bool = True) -> None:
        self._stop, self._prefix, self._epochs = stop, prefix, epochs

    def epoch(self, epoch: Epoch) -> None:
        """Print an epoch's number, onset, stage, confidence and flags."""
        if self._epochs:
            call = f"{epoch.index:>5}  {elapsed(epoch.onset):>8}  {epoch.stage:<4}  {epoch.confidence:.2f}"
            self._print(f"{call}  {'|'.join(in_order(epoch.flags))}".rstrip(), sys.stdout)

    def event(self, event: Event) -> None:
        """Print an event with its time of day."""
        self._print(str(event), sys.stderr)

    def _print(self, line: str, file: TextIO) -> None:
        """Print a line. If its pipe has been closed, send this and all later lines to the null device."""
        try:
            file.write(f"{self._prefix}{line}\n")
            file.flush()
        except BrokenPipeError:
            null_device = os.open(os.devnull, os.O_WRONLY)
            os.dup2(null_device, file.fileno())
            os.close(null_device)
            if self._stop:
                self._stop.set()
            else:
                self._print("Nothing reads the lines any more; the night goes on", sys.stderr)
