"""What speakers and serial ports share: a thread that keeps the device open through the night."""

import threading
from abc import ABC, abstractmethod

from streamscore.core.errors import StreamscoreError, describe_error, log_error

CHECK_SECONDS = 0.2  # between two checks that a device is still there, or two attempts to open it again
OPEN_SECONDS = 20.0  # that the first opening may take before the device is refused
CLOSE_SECONDS = 1.0  # that closing may take before the run goes on without it


class Device(ABC):
    """A device that is opened, checked, reopened and closed by a thread of its own, since any of these can hang.

    Parameters
    ----------
    label : str
        The device's name in a message, such as `The serial port COM3`.

    Attributes
    ----------
    works : bool
        Whether the device is ready for a cue.
    losses : int
        The number of times that the device has been lost.
    """

    def __init__(self, label: str) -> None:
        self.label = label
        self.works = False
        self.losses = 0
        self._error: StreamscoreError | None = None
        self._attempted, self._closing = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._keep_open, name=label, daemon=True)

    def start(self) -> None:
        """Begin to open the device, and return at once."""
        self._thread.start()

    def wait_until_open(self) -> None:
        """Wait for the first attempt to open the device, and raise `StreamscoreError` if it failed."""
        if not self._attempted.wait(OPEN_SECONDS):
            raise StreamscoreError(f"{self.label} does not answer. Connect it again, or restart its driver or server.")
        if self._error:
            raise self._error

    def close(self) -> None:
        """Close the device for good, without waiting long for one that hangs."""
        self._closing.set()
        self._thread.join(CLOSE_SECONDS)

    @abstractmethod
    def _open(self) -> None:
        """Open the device and set `works`, or raise `StreamscoreError`."""

    @abstractmethod
    def _check(self) -> None:
        """Call `_mark_lost` if the open device has gone."""

    @abstractmethod
    def _release(self) -> None:
        """Let go of the device, if it is open."""

    def _mark_lost(self) -> None:
        if self.works:
            self.works = False
            self.losses += 1

    def _keep_open(self) -> None:
        while not self._closing.is_set():
            try:
                if self.works:
                    self._check()
                else:
                    self._release()
                    self._open()
                    self._error = None
            except StreamscoreError as error:
                self._error = error
            except Exception as error:  # whatever a driver does, the attempts go on
                if not self._error:
                    log_error(f"{self.label} failed", error)
                self._mark_lost()
                self._error = StreamscoreError(f"{self.label} cannot be opened: {describe_error(error)}.")
            self._attempted.set()
            self._closing.wait(CHECK_SECONDS)
        self.works = False
        self._release()
