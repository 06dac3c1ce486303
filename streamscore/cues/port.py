"""A serial port to a trigger box."""

import errno
import os
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from streamscore.core.errors import StreamscoreError
from streamscore.core.extras import require
from streamscore.core.text import listing, printable
from streamscore.cues.device import Device
from streamscore.cues.timer import Timer

DRAIN_SECONDS = 0.1  # that a byte may stay in the driver, after which the port counts as stuck
POLL_SECONDS = 0.001
RESET_SECONDS = 2.0  # after a USB port is opened, in which an Arduino restarts and loses every byte
LOW_SECONDS = 0.01  # at most, for which the lines stay at 0 between two pulses, so that an amplifier sees both

NO_PORT, PORT_BUSY = "no port", "port busy"


class Port(Device):
    """A serial port with eight bits, no parity, one stop bit and no flow control.

    Parameters
    ----------
    name : str
        The port, such as `COM3` or `/dev/ttyUSB0`.
    baud : int
        The port's speed.
    holds_lines : bool
        Whether the box keeps the last byte on its lines. If so, 0 is written whenever the port is opened, since a run
        that was killed may have left a pulse unfinished.
    """

    def __init__(self, name: str, baud: int, holds_lines: bool = False) -> None:
        super().__init__(printable(f"The serial port {name}"))
        self.baud, self._name, self._holds_lines = baud, name, holds_lines
        self._serial: Any = None
        self._lines_free = threading.Lock()  # held from a byte until its pulse is over
        self._pulse_timer = Timer(self.label)

    def write(self, byte: int, pulse: float | None, wait: float) -> str:
        """Write a byte, and return once it has left.

        Parameters
        ----------
        byte : int
            The byte to write.
        pulse : float or None
            The seconds after which 0 follows. The caller does not wait for that.
        wait : float
            The most seconds to wait for another cue's pulse to end.

        Returns
        -------
        str
            Empty if the byte has left. Otherwise the reason why it never will.
        """
        if not self._lines_free.acquire(timeout=wait):
            return PORT_BUSY
        written = self.works and self._transmit(byte)
        if written and pulse:
            self._pulse_timer.at(time.perf_counter() + pulse, lambda: self._end_pulse(pulse))
        else:
            self._lines_free.release()
        return "" if written else NO_PORT

    def close(self) -> None:
        """End the last pulse, and close the port."""
        self._pulse_timer.close(RESET_SECONDS)
        super().close()

    def _end_pulse(self, pulse: float) -> None:
        try:
            self._transmit(0)
            time.sleep(min(pulse, LOW_SECONDS))
        finally:
            self._lines_free.release()

    def _transmit(self, byte: int) -> bool:
        """Write a byte without blocking, and tell whether the driver has passed it on."""
        serial = self._serial
        with suppress(OSError, AttributeError, TypeError):  # the last two if the port is closed meanwhile
            if _write_without_waiting(serial, bytes([byte])):
                for _ in range(round(DRAIN_SECONDS / POLL_SECONDS)):
                    if not serial.out_waiting:
                        return True
                    time.sleep(POLL_SECONDS)
        _drop_output(serial)
        self._mark_lost()
        return False

    def _open(self) -> None:
        serial = require("serial", "cues")
        try:
            self._serial = serial.Serial(self._name, self.baud, write_timeout=0)
        except (OSError, ValueError, OverflowError) as error:
            cause = describe_port_error(error, self.baud)
            # Listing the ports is slow, and only the first failure is shown.
            ports = listing(() if self._attempted.is_set() else (each.device for each in _system_ports()))
            raise StreamscoreError(
                f"{self.label} cannot be opened: {cause}. Connect the box, or name another port. There are: {ports}."
            ) from None
        if self._is_usb():
            self._closing.wait(RESET_SECONDS)
        if self._holds_lines and not self._transmit(0):
            raise StreamscoreError(f"{self.label} takes no byte. Connect the box again, or name another port.")
        self.works = True

    def _is_usb(self) -> bool:
        names = {self._name.casefold(), str(Path(self._name).resolve()).casefold()}
        return any(each.vid is not None and each.device.casefold() in names for each in _system_ports())

    def _check(self) -> None:
        try:
            _ = self._serial.in_waiting  # this fails on a port that has been unplugged
        except OSError:
            self._mark_lost()

    def _release(self) -> None:
        serial, self._serial = self._serial, None
        if serial is not None:
            with suppress(OSError):
                serial.close()


def describe_port_error(error: Exception, baud: int) -> str:
    """Say why a port could not be opened.

    Parameters
    ----------
    error : Exception
        The error that pyserial raised. On Windows it has no `errno`, and only its text names the cause.
    baud : int
        The speed that was asked for.

    Returns
    -------
    str
    """
    number = getattr(error, "errno", None)
    if number == errno.EBUSY or "PermissionError(" in str(error):
        return "another program is using it"
    if number == errno.ENOENT or "FileNotFoundError(" in str(error):
        return "there is no such port"
    if number:
        return os.strerror(number)
    return f"it is no port that runs at {baud} baud"


def _system_ports() -> list[Any]:
    return list(require("serial.tools.list_ports", "cues").comports())


def _write_without_waiting(serial: Any, content: bytes) -> int:
    if sys.platform == "win32":
        return int(serial.write(content))
    # With no timeout, pyserial would retry for ever on a port that takes nothing. The descriptor does not block.
    return os.write(serial.fileno(), content)


def _drop_output(serial: Any) -> None:
    """Drop a byte that a stuck port still holds, or it would come out at a wrong moment."""
    with suppress(Exception):  # termios has an error of its own
        serial.reset_output_buffer()
