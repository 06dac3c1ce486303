"""Following a lead's offset through the stages of a night."""

import numpy as np
import pytest

from streamscore.core.stage import RODENT
from streamscore.fitting.offsets import fit_offsets
from streamscore.staging.equaliser import MEMORY, Equaliser
from streamscore.staging.model import Model

MEANS = np.array([[0, 0], [3, 0], [0, 3.0]])
OFFSET = np.array([1, -0.7])


def fitted(by_gain=0.0, **settings):
    """From 40 recordings, each with its own offset and its own mix of stages."""
    random = np.random.default_rng(0)
    offsets, recording = random.normal(size=(40, 2)), np.repeat(np.arange(40), 90)
    offsets -= offsets.mean(axis=0)
    labels = np.concatenate([random.choice(3, 90, p=random.dirichlet([2, 2, 2])) for _ in offsets])
    inputs = MEANS[labels] + offsets[recording] + random.normal(0, 0.3, (len(labels), 2))
    inputs[::17], labels[::13] = np.nan, -1
    arrays, found = fit_offsets(inputs, labels, recording, 3, by_gain)
    assert found == pytest.approx(offsets[recording], abs=0.25)
    return Model("any", RODENT, 30, (), {}, arrays, settings=settings)


def after(equaliser, stages, offset, guess=0.0):
    for stage in stages:
        equaliser.offset(MEANS[stage] + offset, guess)
        equaliser.learn(np.eye(3)[stage])
    return equaliser.offset(np.full(2, np.nan), guess)


@pytest.mark.parametrize("stages", [[0] * 60, [1] * 60, [0, 1, 1, 2] * 15])
def test_the_offset_is_found_whatever_the_mix_of_stages(stages):
    equaliser = Equaliser(fitted(), 2)
    assert equaliser.offset(MEANS[0] + OFFSET) == pytest.approx(0)
    assert after(equaliser, stages, OFFSET) == pytest.approx(OFFSET, abs=0.15)
    equaliser.learn(np.eye(3)[0])  # an epoch without signal teaches nothing
    assert after(equaliser, [], 0) == pytest.approx(OFFSET, abs=0.15)
    equaliser.forget()
    assert after(equaliser, [], 0) == pytest.approx(0)


def test_the_inputs_that_are_there_are_followed_without_the_rest():
    first, second = after(Equaliser(fitted(), 2), [0, 1, 2] * 20, np.array([1, np.nan]))
    assert first == pytest.approx(1, abs=0.15)
    assert abs(second) < 0.5


def test_a_slow_change_is_followed():
    equaliser = Equaliser(fitted(), 2)
    after(equaliser, [1] * 4 * MEMORY, OFFSET)
    assert after(equaliser, [1] * 4 * MEMORY, -OFFSET) == pytest.approx(-OFFSET, abs=0.15)


def test_a_guess_at_the_gain_stands_until_the_epochs_correct_it():
    equaliser = Equaliser(fitted(by_gain=1.0), 2)
    assert after(equaliser, [], 0, guess=20.0) == pytest.approx([20, 20])
    assert after(equaliser, [0, 1, 2] * 10, 21, guess=20.0) == pytest.approx([21, 21], abs=0.15)


def test_it_can_be_turned_off():
    assert after(Equaliser(fitted(equalise=0), 2), [0, 1, 2], OFFSET, guess=2.0) == pytest.approx([2, 2])
