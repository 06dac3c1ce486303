"""Lost packets, from a board's counter to the timeline. Each sample's value is its true index."""

import numpy as np
import pytest

from replay.timeline import Timeline
from streamscore.sources.packets import PacketCounter, numbering_of

# The rate, the samples in a packet, and the number that BrainFlow reports for the packet with an index.
BOARDS = {
    "cyton": (250, 1, lambda packet: packet % 256),
    "cyton-daisy": (125, 1, lambda packet: 2 * packet % 256),
    "ganglion": (200, 2, lambda packet: 101 + packet % 100),
    "muse-2": (256, 12, lambda packet: (65_400 + packet) % 65_536),
    "unicorn": (250, 1, lambda packet: 7 + packet),
}


def received(board, is_lost, bunch=0.02, numbered=True):
    rate, size, number = BOARDS[board]
    index = np.arange(60 * rate // size * size)
    index = index[~is_lost(index // size * size / rate)]
    arrivals = np.ceil((index // size + 1) * size / rate / bunch) * bunch
    stamps = arrivals
    if board.startswith("muse"):  # A packet's samples are spread over the time since the last packet.
        ends = arrivals[size - 1 :: size]
        stamps = np.interp(np.arange(1, len(index) + 1) / size, np.arange(len(ends) + 1), np.r_[0, ends])
    counter, said, blocks = PacketCounter(numbering_of(board), rate), [], []
    timeline = Timeline(rate, np.array([False]), lambda text, kind: said.append(text))
    for part in np.split(np.arange(len(index)), np.flatnonzero(np.diff(arrivals)) + 1):
        numbers = (number(index[part] // size) * numbered).astype(float)
        filled = counter.fill(index[part, None].astype(float), 1000 + stamps[part], numbers)
        blocks += timeline.feed(*filled, 1000 + arrivals[part[-1]])
    return np.concatenate([*blocks, *timeline.flush()])[:, 0], index, said


@pytest.mark.parametrize("bunch", [0.02, 0.2])
@pytest.mark.parametrize("board", BOARDS)
def test_short_losses_are_gaps_and_every_sample_keeps_its_place(board, bunch):
    grid, sent, said = received(board, lambda time: (time > 2) & (time % 1 < 0.1), bunch)
    np.testing.assert_array_equal(np.flatnonzero(np.isfinite(grid)), sent)
    np.testing.assert_array_equal(grid[sent], sent)
    assert said == []


@pytest.mark.parametrize("board", BOARDS)
def test_a_loss_that_outlasts_the_counter_keeps_its_length(board):
    grid, sent, _ = received(board, lambda time: (time > 20) & (time < 27.3))
    assert np.isfinite(grid).sum() == len(sent)
    assert np.nanmax(np.abs(grid - np.arange(len(grid)))) < 0.03 * BOARDS[board][0]


def test_a_counter_that_stands_still_or_is_noise_is_ignored():
    grid, sent, _ = received("cyton", lambda time: time < 0, numbered=False)
    np.testing.assert_array_equal(grid, sent)
    counter, noise = PacketCounter(numbering_of("cyton"), 250), np.random.default_rng(0).integers(256, size=5000)
    counter.fill(np.zeros((5000, 1)), np.arange(5000) / 250, noise.astype(float))
    assert counter.lost == 0
