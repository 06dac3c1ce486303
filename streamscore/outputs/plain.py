"""A line for each epoch on standard output, and events on standard error."""

import sys
import threading
from typing import TextIO

from streamscore.core.epoch import Epoch
from streamscore.core.event import Event, elapsed
from streamscore.core.flags import in_order
from streamscore.outputs.base import Output


class Plain(Output):
    """`prefix` tells beds apart. `stop` is set when nobody reads any more, as after `| head`."""

    name = "the terminal"

    def __init__(self, stop: threading.Event, prefix: str = "", epochs: bool = True) -> None:
        self._stop, self._prefix, self._epochs = stop, prefix, epochs

    def epoch(self, epoch: Epoch) -> None:
        if self._epochs:
            call = f"{epoch.index:>5}  {elapsed(epoch.onset):>8}  {epoch.stage:<4}  {epoch.confidence:.2f}"
            self._print(f"{call}  {'|'.join(in_order(epoch.flags))}".rstrip(), sys.stdout)

    def event(self, event: Event) -> None:
        self._print(str(event), sys.stderr)

    def _print(self, line: str, file: TextIO) -> None:
        try:
            file.write(f"{self._prefix}{line}\n")
            file.flush()
        except BrokenPipeError:
            self._stop.set()
