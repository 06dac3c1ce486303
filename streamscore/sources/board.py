"""An amplifier without an LSL program, through BrainFlow."""

import difflib
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from replay import Signal
from replay.recording import unique
from streamscore.core.channels import check_rate
from streamscore.core.errors import StreamscoreError
from streamscore.core.event import Level
from streamscore.core.extras import require
from streamscore.core.text import listing, printable
from streamscore.sources.stamped import Chunk, StampedSource

POLL_SECONDS, QUICK_POLL_SECONDS = 0.05, 0.002  # BrainFlow cannot be waited on
BUFFER_SECONDS = 360
RETRY_SECONDS = 10.0  # of silence, before the board is opened anew
# BrainFlow's groups of rows that are kept beside the electrodes', with their labels and units.
SENSORS = {
    "accel": ("Accel", "g"),
    "gyro": ("Gyro", ""),
    "ppg": ("PPG", ""),
    "eda": ("EDA", ""),
    "temperature": ("Temp", ""),
    "analog": ("Analog", ""),
}


class BoardSource(StampedSource):
    """The board of this name, such as `cyton`. `settings` are BrainFlow's input parameters, such as `serial_port`."""

    def __init__(self, name: str, settings: Mapping[str, str] | None = None) -> None:
        self._flow = flow = require("brainflow.board_shim", "board")
        flow.BoardShim.disable_board_logger()
        self._id = self._board_id(name)
        super().__init__(_name(flow.BoardIds(self._id)), time.monotonic)
        self._parameters = parameters = flow.BrainFlowInputParams()
        for key, value in (settings or {}).items():
            if key not in vars(parameters):
                raise StreamscoreError(
                    f"A board has no setting '{printable(key)}'. There are: {listing(vars(parameters))}."
                )
            try:
                kind = type(getattr(parameters, key))
                setattr(parameters, key, self._board_id(value) if key == "master_board" else kind(value))
            except ValueError as error:
                raise StreamscoreError(printable(f"The board's setting {key} cannot be '{value}': {error}")) from None
        self._board: Any = None
        self._opened = self._restarted = 0.0

    def close(self) -> None:
        """Switch the board's stream off."""
        with suppress(self._flow.BrainFlowError):
            if self._board and self._board.is_prepared():
                self._board.release_session()

    def _board_id(self, name: str) -> int:
        boards = {_name(each): int(each) for each in self._flow.BoardIds if each.name != "NO_BOARD"}
        boards["playback"] = boards["playback-file"]
        key = name.strip().lower().replace("_", "-").removesuffix("-board")
        if (found := boards.get(key, {str(number): number for number in boards.values()}.get(key))) is None:
            near = difflib.get_close_matches(key, boards, 5, 0.4) or ["synthetic", "cyton", "ganglion"]
            raise StreamscoreError(f"BrainFlow has no board '{printable(name)}'. Try one of: {listing(near)}.")
        return found

    def _connect(self) -> Sequence[Signal]:
        try:
            self._start()
            described = self._flow.BoardShim.get_board_descr(self._board.get_board_id())
        except self._flow.BrainFlowError as error:
            raise StreamscoreError(
                f"The board {self.name} cannot be opened ({printable(str(error))}).\nSwitch it on, and say where it "
                "is, as in --board-option serial_port=COM3; for playback, give file= and master_board=."
            ) from None
        rate, rows = float(described["sampling_rate"]), dict[int, tuple[str, str, str]]()
        check_rate(rate)
        names = described.get("eeg_names", "").split(",")
        for kind in ("eeg", "eog", "emg", "ecg"):  # an electrode that can serve for any of them is listed under each
            for number, row in enumerate(described.get(f"{kind}_channels", ())):
                named = names[number] if kind == "eeg" and number < len(names) else ""
                rows.setdefault(row, (named or f"{kind.upper()} {number + 1}", "uV", kind.upper()))
        for kind, (label, unit) in SENSORS.items():
            for number, row in enumerate(described.get(f"{kind}_channels", ())):
                rows.setdefault(row, (f"{label} {number + 1}", unit, "Misc"))
        if "marker_channel" in described:
            rows.setdefault(described["marker_channel"], ("Marker", "", "Marker"))
        self._rows, self._stamps = list(rows), described["timestamp_channel"]
        self._say(f"Connected to {self.name} ({len(rows)} ch, {rate:g} Hz)", Level.NOTE)
        labels = unique(label for label, _, _ in rows.values())
        return [Signal(label, unit, rate, kind) for label, (_, unit, kind) in zip(labels, rows.values(), strict=True)]

    def _start(self) -> None:
        self._opened, self._unix = self._now(), time.time() - self._now()
        self.close()
        self._board = self._flow.BoardShim(self._id, self._parameters)
        self._board.prepare_session()
        self._board.start_stream(BUFFER_SECONDS * self._flow.BoardShim.get_sampling_rate(self._board.get_board_id()))

    def _pull(self, wanted: int) -> Chunk | None:
        self._stop.wait(min(POLL_SECONDS, max(wanted / self.rate / 2, QUICK_POLL_SECONDS)))
        with suppress(self._flow.BrainFlowError):
            if (data := self._board.get_board_data()).shape[1]:
                restarted, self._restarted = self._restarted, 0.0
                samples = np.ascontiguousarray(data[self._rows].T)
                return Chunk(samples, data[self._stamps] - self._unix, self._now(), restarted)
        # A file that has been played to its end would only start again.
        if min(self.silent, self._now() - self._opened) > RETRY_SECONDS and self.name != "playback-file":
            with suppress(self._flow.BrainFlowError):
                self._restarted = self.rate
                self._start()
        return None


def _name(board: Any) -> str:
    return board.name.lower().removesuffix("_board").replace("_", "-")
