"""Read an amplifier that has no LSL program, through BrainFlow."""

import difflib
import os
import re
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from replay import Signal, lsl
from replay.recording import unique
from streamscore.core.channels import check_rate
from streamscore.core.errors import StreamscoreError, log_error
from streamscore.core.event import Level
from streamscore.core.extras import require
from streamscore.core.text import listing, printable
from streamscore.sources.packets import PacketCounter, numbering_of
from streamscore.sources.stamped import Chunk, StampedSource

LONGEST_POLL, SHORTEST_POLL = 0.05, 0.002  # s between looks for new samples, since BrainFlow has no call that waits
BUFFER_SECONDS = 360  # of signal that BrainFlow keeps while we do not read
BUFFER_BYTES = 256 << 20  # the most that this may take; 360 s of the fastest board would be 4 GB
RETRY_SECONDS = 10.0  # of silence, after which the board is opened again
LOSS_REPORT_SECONDS = 300.0  # between messages about lost packets
MOST_REASONS = 2  # lines of BrainFlow's log that an error quotes

UNUSED = "-"  # the label that leaves an electrode out
ELECTRODE_KINDS = ("eeg", "eog", "emg", "ecg")
# BrainFlow's other groups of rows that are recorded, with the label and the unit of each.
SENSORS = {
    "accel": ("Accel", "g"),
    "gyro": ("Gyro", ""),
    "ppg": ("PPG", ""),
    "eda": ("EDA", ""),
    "temperature": ("Temp", ""),
    "analog": ("Analog", ""),
}


class _Row(NamedTuple):
    """What one row of BrainFlow's data holds."""

    label: str
    unit: str
    kind: str


class BoardSource(StampedSource):
    """An amplifier that BrainFlow has a driver for. If it falls silent, it is opened again.

    Parameters
    ----------
    name : str
        BrainFlow's name or number for the board, such as `cyton`.
    settings : mapping of str to str, optional
        BrainFlow's input parameters, such as `serial_port`.
    labels : sequence of str
        Labels for the first electrodes, in the order of their sockets. An empty label keeps BrainFlow's own, and `-`
        leaves the electrode out.
    commands : sequence of str
        Texts to send with BrainFlow's `config_board` each time that the board is opened.
    """

    def __init__(
        self,
        name: str,
        settings: Mapping[str, str] | None = None,
        *,
        labels: Sequence[str] = (),
        commands: Sequence[str] = (),
    ) -> None:
        self._brainflow = require("brainflow.board_shim", "board")
        self._brainflow.BoardShim.disable_board_logger()
        self._id = self._board_id(name)
        super().__init__(self._board_name(self._id), time.monotonic)
        self._parameters = self._input_parameters(settings or {})
        self._labels, self._commands = [label.strip() for label in labels], commands
        self._board: Any = None
        self._started = 0.0  # when the last attempt to start the board's stream ended
        self._has_restarted = False
        self._reported_lost, self._loss_reported_at = 0, -np.inf

    def onset_at(self, lsl_time: float) -> float | None:
        """Convert a time on the LSL clock, which need not be the board's. See `Source.onset_at`."""
        return super().onset_at(lsl_time - lsl.load().local_clock() + self._now())

    def close(self) -> None:
        """Switch the board's stream off, and release the board."""
        try:
            if self._board and self._board.is_prepared():
                self._board.release_session()
        except self._brainflow.BrainFlowError as error:
            log_error(f"The board {self.name} could not be released", error)

    def _board_name(self, number: int) -> str:
        """Return our spelling of a board's name, such as `cyton-daisy`."""
        return str(self._brainflow.BoardIds(number).name).lower().removesuffix("_board").replace("_", "-")

    def _board_id(self, name: str) -> int:
        """Return BrainFlow's number for a board that is given by name or by number."""
        numbers = {self._board_name(each): int(each) for each in self._brainflow.BoardIds if each.name != "NO_BOARD"}
        numbers["playback"] = numbers["playback-file"]
        key = name.strip().lower().replace("_", "-").removesuffix("-board")
        for known, number in numbers.items():
            if key in (known, str(number)):
                return number
        similar = difflib.get_close_matches(key, numbers, 5, 0.4) or ["synthetic", "cyton", "ganglion"]
        raise StreamscoreError(f"BrainFlow has no board '{printable(name)}'. Try one of: {listing(similar)}.")

    def _input_parameters(self, settings: Mapping[str, str]) -> Any:
        """Convert the user's settings to BrainFlow's input parameters."""
        parameters = self._brainflow.BrainFlowInputParams()
        for key, text in settings.items():
            if key not in vars(parameters):
                known = listing(vars(parameters))
                raise StreamscoreError(f"A board has no setting '{printable(key)}'. There are: {known}.")
            convert = self._board_id if key == "master_board" else type(getattr(parameters, key))
            try:
                setattr(parameters, key, convert(text))
            except ValueError as error:
                raise StreamscoreError(printable(f"The board's setting {key} cannot be '{text}': {error}")) from error
        return parameters

    def _connect(self) -> Sequence[Signal]:
        if reason := self._start():
            raise StreamscoreError(
                f"The board {self.name} cannot be opened ({reason}).\nSwitch it on, and say where it is, as in "
                "--board-option serial_port=COM3; for playback, give file= and master_board=."
            )
        master = self._board.get_board_id()  # For a played file, this is the board that recorded it.
        description = self._brainflow.BoardShim.get_board_descr(master)
        rate = float(self._sampling_rate())
        check_rate(rate)
        rows = self._electrode_rows(description) | _sensor_rows(description)
        self._rows = list(rows)
        self._stamp_row, self._counter_row = description["timestamp_channel"], description.get("package_num_channel")
        self._counter = PacketCounter(numbering_of(self._board_name(master)), rate)
        self._say(f"Connected to {self.name} ({len(rows)} ch, {rate:g} Hz)", Level.NOTE)
        labels = unique(row.label for row in rows.values())
        return [Signal(label, row.unit, rate, row.kind) for label, row in zip(labels, rows.values(), strict=True)]

    def _electrode_rows(self, description: Mapping[str, Any]) -> dict[int, _Row]:
        """Name the rows that hold electrodes: as the user says, or else as BrainFlow does."""
        rows: dict[int, _Row] = {}
        eeg_names = description.get("eeg_names", "").split(",")
        for kind in ELECTRODE_KINDS:  # BrainFlow lists a socket under each kind that it can serve for.
            names = dict(enumerate(eeg_names)) if kind == "eeg" else {}
            for place, row in enumerate(description.get(f"{kind}_channels", ())):
                rows.setdefault(row, _Row(names.get(place) or f"{kind.upper()} {place + 1}", "uV", kind.upper()))
        if len(self._labels) > len(rows):
            raise StreamscoreError(
                f"The board {self.name} has {len(rows)} electrodes, but {len(self._labels)} labels were given. "
                "Give at most one for each."
            )
        for row, label in zip(list(rows), self._labels, strict=False):
            if label == UNUSED:
                del rows[row]
            elif label:  # The type EEG is a vague one, so the label decides what the channel holds.
                rows[row] = _Row(printable(label), "uV", "EEG")
        if not rows:
            raise StreamscoreError(f"No electrode of the board {self.name} is in use. Label at least one.")
        return rows

    def _sampling_rate(self) -> int:
        """Return the board's rate. Recent versions of BrainFlow know when a command has changed it."""
        if self._commands and hasattr(self._board, "get_board_sampling_rate"):
            return int(self._board.get_board_sampling_rate())
        return int(self._board.get_sampling_rate(self._board.get_board_id()))

    def _start(self) -> str:
        """Open the board and start its stream. Return BrainFlow's reason if that fails, and otherwise nothing."""
        self.close()
        with self._logging() as log:
            try:
                self._board = board = self._brainflow.BoardShim(self._id, self._parameters)
                board.prepare_session()
                for command in self._commands:
                    board.config_board(command)
                sample_bytes = 8 * board.get_num_rows(board.get_board_id())
                board.start_stream(min(BUFFER_SECONDS * self._sampling_rate(), BUFFER_BYTES // sample_bytes))
            except self._brainflow.BrainFlowError as error:
                log_error(f"The board {self.name} could not be opened", error)
                return printable("; ".join([*_reasons_in(log), str(error)]))
            finally:
                self._started = self._now()
        return ""

    @contextmanager
    def _logging(self) -> Iterator[Path]:
        """Send BrainFlow's log, which alone says why a call failed, to a temporary file."""
        shim = self._brainflow.BoardShim
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            log = Path(folder, "brainflow.log")
            shim.set_log_file(str(log))
            shim.set_log_level(self._brainflow.LogLevels.LEVEL_WARN)
            try:
                yield log
            finally:
                shim.disable_board_logger()
                shim.set_log_file(os.devnull)

    def _pull(self, wanted: int) -> Chunk | None:
        self._stop.wait(min(LONGEST_POLL, max(wanted / self.rate / 2, SHORTEST_POLL)))
        if chunk := self._read():
            return chunk
        is_dead = min(self.silent, self._now() - self._started) > RETRY_SECONDS
        if wanted and is_dead and self.name != "playback-file":  # A file that has ended would only start again.
            self._has_restarted = True
            self._counter.restart()
            if reason := self._start():
                self._raise_alarm(f"The board cannot be opened again ({reason}); still trying")
        return None

    def _read(self) -> Chunk | None:
        """Return the samples that BrainFlow holds, with NaN for those that were lost."""
        try:
            data = self._board.get_board_data()
        except self._brainflow.BrainFlowError:  # The last attempt to open it failed, which has been said.
            return None
        if not data.shape[1]:
            return None
        # BrainFlow stamps with the time of day, which jumps when it is corrected and after a suspension.
        now, unix_offset = self._now(), time.time() - self._now()
        samples, stamps = np.ascontiguousarray(data[self._rows].T), data[self._stamp_row] - unix_offset
        if self._counter_row is not None:
            samples, stamps = self._counter.fill(samples, stamps, data[self._counter_row])
            self._report_loss()
        restarted = self.rate if self._has_restarted else 0.0
        self._has_restarted = False
        return Chunk(samples, stamps, now, restarted)

    def _report_loss(self) -> None:
        """Say that packets were lost: at once the first time, and then as a sum every few minutes."""
        lost = self._counter.lost - self._reported_lost
        if lost and self._now() - self._loss_reported_at > LOSS_REPORT_SECONDS:
            self._reported_lost, self._loss_reported_at = self._counter.lost, self._now()
            self._say(f"The board's counter shows that {lost / self.rate:.3g} s of signal were lost", Level.NOTE)

    def _lost_samples(self) -> int:
        return super()._lost_samples() + self._counter.lost


def _sensor_rows(description: Mapping[str, Any]) -> dict[int, _Row]:
    """Name the rows that hold motion and other sensors, and markers."""
    electrodes = {row for kind in ELECTRODE_KINDS for row in description.get(f"{kind}_channels", ())}
    rows: dict[int, _Row] = {}
    for kind, (label, unit) in SENSORS.items():
        for number, row in enumerate(description.get(f"{kind}_channels", ()), 1):
            rows.setdefault(row, _Row(f"{label} {number}", unit, "Misc"))
    if "marker_channel" in description:
        rows.setdefault(description["marker_channel"], _Row("Marker", "", "Marker"))
    return {row: named for row, named in rows.items() if row not in electrodes}


def _reasons_in(log: Path) -> list[str]:
    """Return the first errors in BrainFlow's log, or its first warnings if it has no errors."""
    text = log.read_text(encoding="utf-8", errors="replace") if log.exists() else ""
    lines = re.findall(r"\[(?:error|critical)\] (.+)", text) or re.findall(r"\[warning\] (.+)", text)
    return [line.strip()[:200] for line in dict.fromkeys(lines)][:MOST_REASONS]
