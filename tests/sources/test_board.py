"""BrainFlow's playback board, which plays a file in real time as the board that recorded it."""

import threading
from contextlib import closing

import numpy as np
import pytest
from brainflow import BoardIds, BoardShim

from replay import open_recording
from streamscore import StreamscoreError
from streamscore.core.channels import Kind, kinds
from streamscore.sources.board import BoardSource
from tests.support import command, eeg


def test_a_played_file_is_recorded_with_its_boards_labels_and_rate(tmp_path):
    cyton, x = BoardShim.get_board_descr(BoardIds.CYTON_BOARD), eeg(30, 250)
    table = np.zeros((len(x), cyton["num_rows"]))
    table[:, cyton["eeg_channels"]] = x[:, None] + 100 * np.arange(8)
    table[:, cyton["timestamp_channel"]] = 1.7e9 + np.arange(len(x)) / 250
    np.savetxt(tmp_path / "cyton.tsv", table, "%.6f", "\t")
    settings = ("--board-option", "file=cyton.tsv", "--board-option", "master_board=cyton")
    done = command("live", "--board", "playback", *settings, "--record", "a.bdf", "--for", "3s", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    recording = open_recording(tmp_path / "a.bdf")
    assert (recording.signals[2].label, recording.signals[2].unit, recording.signals[2].rate) == ("C3", "uV", 250)
    # A busy machine may stall the player, which then shows as a gap.
    recorded = np.concatenate(list(recording.blocks([2])))[:, 0]
    np.testing.assert_allclose(recorded[np.isfinite(recorded)][:250], x[:250] + 200, atol=0.101)


def test_playback_without_a_file_says_what_it_needs():
    done = command("live", "--board", "playback")
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 2)
    assert "file= and master_board=" in done.stderr


def test_a_failure_gives_brainflows_own_reason(tmp_path):
    board = BoardSource("playback", {"file": str(tmp_path / "absent.tsv"), "master_board": "cyton"})
    with pytest.raises(StreamscoreError, match="failed to open file"):
        board.open(threading.Event(), print)


def test_electrodes_can_be_labelled_or_left_out_and_commands_reach_the_board():
    with closing(BoardSource("synthetic", labels=["C4-M1", "-", "", "Chin"], commands=["anything"])) as board:
        board.open(threading.Event(), print)
        assert [channel.label for channel in board.channels[:4]] == ["C4-M1", "Cz", "Chin", "Pz"]
        assert kinds(board.channels)[:3] == [Kind.EEG, Kind.EEG, Kind.EMG]
        assert next(board.samples(lambda: 10)).shape[1] == len(board.channels)
    with closing(BoardSource("synthetic", labels=["C3"] * 17)) as board, pytest.raises(StreamscoreError, match="16"):
        board.open(threading.Event(), print)
