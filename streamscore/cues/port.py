"""A serial port to a trigger box."""

import os
from contextlib import suppress
from typing import Any

from streamscore.core.errors import StreamscoreError
from streamscore.core.extras import require
from streamscore.core.text import listing, printable

WRITE_SECONDS = 0.5  # for one byte, after which a port is stuck; a busy machine alone can take a good part of it


class Port:
    """Eight bits, no parity, one stop bit and no flow control."""

    def __init__(self, name: str, baud: int) -> None:
        self.label = printable(f"The serial port {name}")
        self.baud, self._name = baud, name
        self._serial: Any = None
        self._failed = False

    @property
    def works(self) -> bool:
        """Whether it is open, and has taken every byte since."""
        return self._serial is not None and not self._failed

    def open(self) -> None:
        """Open it, or open it again."""
        serial = require("serial", "cues")
        self.close()
        try:
            self._serial, self._failed = serial.Serial(self._name, self.baud, write_timeout=WRITE_SECONDS), False
        except (OSError, ValueError, OverflowError) as error:
            number = getattr(error, "errno", None)
            cause = os.strerror(number) if number else f"it is no port that runs at {self.baud} baud"
            ports = listing(each.device for each in require("serial.tools.list_ports", "cues").comports())
            raise StreamscoreError(
                f"{self.label} cannot be opened: {cause}. Connect the box, or name another port. There are: {ports}."
            ) from None

    def write(self, byte: int) -> bool:
        """False if the port is lost."""
        if self.works:
            try:
                self._serial.write(bytes([byte]))
            except (OSError, AttributeError, TypeError):  # the last two if it is closed meanwhile
                self._failed = True
        return self.works

    def close(self) -> None:
        """A byte that a stuck port still holds is dropped, or it would come out late."""
        serial, self._serial = self._serial, None
        if serial is not None:
            if self._failed:
                with suppress(Exception):  # termios has an error of its own
                    serial.reset_output_buffer()
            with suppress(OSError):
                serial.close()
