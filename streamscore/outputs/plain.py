"""A line for each epoch on standard output, and events on standard error."""

import os
import sys
import threading
from typing import TextIO

from streamscore.core.epoch import Epoch
from streamscore.core.event import Event, elapsed
from streamscore.core.flags import in_order
from streamscore.outputs.base import Output


class Plain(Output):
    """`prefix` tells beds apart. When nobody reads any more, as after `| head`, `stop` is set.

    A run that keeps anything gives no `stop`, and goes on.
    """

    name = "the terminal"

    def __init__(self, stop: threading.Event | None, prefix: str = "", epochs: bool = True) -> None:
        self._stop, self._prefix, self._epochs = stop, prefix, epochs

    def epoch(self, epoch: Epoch) -> None:
        """Its number, time, stage, confidence and flags."""
        if self._epochs:
            call = f"{epoch.index:>5}  {elapsed(epoch.onset):>8}  {epoch.stage:<4}  {epoch.confidence:.2f}"
            self._print(f"{call}  {'|'.join(in_order(epoch.flags))}".rstrip(), sys.stdout)

    def event(self, event: Event) -> None:
        """With the time of day."""
        self._print(str(event), sys.stderr)

    def _print(self, line: str, file: TextIO) -> None:
        try:
            file.write(f"{self._prefix}{line}\n")
            file.flush()
        except BrokenPipeError:
            os.dup2(nowhere := os.open(os.devnull, os.O_WRONLY), file.fileno())
            os.close(nowhere)
            if self._stop:
                self._stop.set()
            else:
                self._print("Nothing reads the lines any more; the night goes on", sys.stderr)
