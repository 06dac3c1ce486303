"""An audio device that is kept running, so that a sound starts without delay."""

import os
import threading
import time
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.errors import StreamscoreError
from streamscore.core.extras import require
from streamscore.core.text import listing, printable
from streamscore.cues.sounds import CHANNELS, RATE

NULL = "null"  # the library's own device, which keeps time and plays nothing
PERIOD_MS = 10
DEAD_SECONDS = 1.0  # without the device asking for samples
STALE_SECONDS = 0.1  # a sound that the device has not come for by then is dropped

_opening = threading.Lock()


class Speaker:
    """The device whose name holds `name`, or the system's default. Sounds that overlap are mixed."""

    def __init__(self, name: str | None) -> None:
        self.label = printable(f"The audio device {name}") if name else "The default audio device"
        self._name = name
        self._device: Any = None
        self._waiting: deque[tuple[float, Array]] = deque()
        self._asked = 0.0

    @property
    def works(self) -> bool:
        """Whether it is open, and still asks for samples."""
        device = self._device
        return bool(device and device.running) and time.perf_counter() - self._asked < DEAD_SECONDS

    def open(self) -> None:
        """Start it, or start it again."""
        miniaudio = require("miniaudio", "cues")
        self.close()
        real = [each for each in miniaudio.Backend if each.name not in ("NULL", "CUSTOM")]
        backends = [miniaudio.Backend.NULL] if self._name == NULL else real  # or it would fall back on silence
        with _opening, _without_stderr():
            try:
                device = miniaudio.PlaybackDevice(
                    miniaudio.SampleFormat.FLOAT32,
                    CHANNELS,
                    RATE,
                    PERIOD_MS,
                    self._choose(miniaudio, backends) if self._name not in (None, NULL) else None,
                    backends=backends,
                    app_name="streamscore",
                )
                feed = self._feed()
                next(feed)
                device.start(feed)
            except miniaudio.MiniaudioError:
                raise StreamscoreError(
                    f"{self.label} cannot be opened. Connect it, or name another with device=. "
                    f"There are: {_choices(_playbacks(miniaudio, backends))}."
                ) from None
        self._device, self._asked = device, time.perf_counter()

    def play(self, samples: Array) -> bool:
        """Start a sound, and return at once. False if the device is lost."""
        if works := self.works:
            self._waiting.append((time.perf_counter(), samples))
        return works

    def close(self) -> None:
        """Stop at once."""
        device, self._device = self._device, None
        if device:
            device.close()

    def _choose(self, miniaudio: Any, backends: list[Any]) -> Any:
        devices, wanted = _playbacks(miniaudio, backends), str(self._name).casefold()
        found = [each for each in devices if each["name"].casefold() == wanted]
        found = found or [each for each in devices if wanted in each["name"].casefold()]
        if len(found) != 1:
            fault = "could be any of several" if found else "was not found"
            raise StreamscoreError(f"{self.label} {fault}. Choose from: {_choices(found or devices)}.")
        return found[0]["id"]

    def _feed(self) -> Generator[bytes, int, None]:
        """A sound starts one period after `play`, wherever in a period that fell: a steady delay can be allowed for."""
        ahead = np.zeros((0, CHANNELS), np.float32)
        frames = yield b""
        while True:
            self._asked = now = time.perf_counter()
            while self._waiting:
                since, samples = self._waiting.popleft()
                if now - since < STALE_SECONDS:
                    start = max(round((since + PERIOD_MS / 1000 - now) * RATE), 0)
                    ahead = np.pad(ahead, ((0, max(start + len(samples) - len(ahead), 0)), (0, 0)))
                    ahead[start : start + len(samples)] += samples
            if len(ahead):
                piece, ahead = ahead[:frames], ahead[frames:]
                frames = yield np.clip(piece, -1, 1).tobytes()
            else:
                frames = yield b""  # the library has filled its buffer with silence


def _playbacks(miniaudio: Any, backends: list[Any]) -> list[dict[str, Any]]:
    with suppress(miniaudio.MiniaudioError):
        return list(miniaudio.Devices(backends).get_playbacks())
    return []


def _choices(devices: list[dict[str, Any]]) -> str:
    return listing([*(f"'{each['name']}'" for each in devices), f"{NULL} (silent)"])


@contextmanager
def _without_stderr() -> Iterator[None]:
    """ALSA writes dozens of lines about each card that it does not find."""
    kept = os.dup(2)
    try:
        with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)
