"""BrainFlow's playback board, which plays a file in real time as the board that recorded it."""

import numpy as np
from brainflow import BoardIds, BoardShim

from replay import open_recording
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
