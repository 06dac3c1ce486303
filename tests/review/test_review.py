"""Offering epochs, taking a person's stages, and estimating the others."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import log_softmax

from replay import synthetic_rodent
from streamscore import Epoch, Review, ScoredNight, Stage, StreamscoreError, score_file
from streamscore.core.stage import AASM
from streamscore.kernels.smoothing import backward, forward
from streamscore.review import sleeper


def night_of(stages, confidence=0.6, features=None):
    """A night in which the runner-up of N2 is N3, and that of any other stage N2."""
    epochs = []
    for index, stage in enumerate(map(Stage, stages)):
        probabilities = dict.fromkeys(map(str, AASM), 0.01)
        probabilities["N3" if stage == "N2" else "N2"] = 0.97 - confidence
        probabilities["W" if stage == "?" else stage] = confidence
        epochs.append(
            Epoch(index, 30.0 * index, 30.0, stage, probabilities, features=features[index] if features else {})
        )
    return ScoredNight("night", epochs, [epoch.stage for epoch in epochs])


@pytest.fixture(scope="module")
def night(nap):
    return score_file(nap)


def test_the_passes_give_the_sum_over_all_paths():
    random = np.random.default_rng(0)
    evidence, transitions, prior = random.random((5, 3)), random.dirichlet(np.ones(3), 3), random.dirichlet(np.ones(3))
    expected = np.zeros((5, 3))
    for path in map(list, itertools.product(range(3), repeat=5)):
        chance = (prior @ transitions)[path[0]] * transitions[path[:-1], path[1:]].prod()
        expected[range(5), path] += chance * evidence[range(5), path].prod()
    beliefs = np.empty((5, 3))
    forward(evidence, transitions, prior, beliefs)
    backward(beliefs, transitions, np.empty(3))
    np.testing.assert_allclose(beliefs, expected / expected.sum(axis=1, keepdims=True))


def test_the_regression_finds_scipys_optimum():
    random = np.random.default_rng(1)
    offset, inputs, labels = (
        random.dirichlet(np.ones(3), 200),
        random.normal(size=(200, 4)),
        random.integers(3, size=200),
    )

    def log_probabilities(weights):
        return log_softmax(np.log(offset) + inputs @ weights.reshape(3, 4).T, axis=1)

    def loss(weights):
        return sleeper.PENALTY / 2 * weights @ weights - log_probabilities(weights)[range(200), labels].sum()

    expected = np.exp(log_probabilities(minimize(loss, np.zeros(12)).x))
    np.testing.assert_allclose(sleeper.adapted(offset, inputs, np.arange(200), labels), expected, atol=1e-4)


@pytest.mark.parametrize("model", ["default", "kerkeni", "oropesa", "wang", "farag"])
def test_a_review_starts_from_the_settled_stages_and_offers_every_epoch_once(nap, model):
    night = score_file(nap, model=model)
    review, random, given = Review(night), np.random.default_rng(0), {}
    assert review.hypnogram() == night.hypnogram(settled=True)
    while (index := review.next()) is not None:
        assert index not in given
        given[index] = random.choice([*night.stages, "?"])
        review.correct(index, given[index])
        stages = review.hypnogram().stages
        assert {index: stages[index] for index in given} == given
        np.testing.assert_allclose(review.probabilities().sum(axis=1), 1)
    assert len(given) == len(night.epochs)
    assert review.doubt() == 0


def test_a_rodent_can_be_reviewed():
    review = Review(score_file(synthetic_rodent(hours=1, seed=0), model="coimbra"))
    index = review.next()
    review.correct(index, "nrem")
    assert (review.hypnogram().stages[index], review.hypnogram().epoch_seconds) == ("NREM", 4)
    with pytest.raises(StreamscoreError, match="W, NREM, REM"):
        review.correct(index, "N2")


def test_the_least_certain_epoch_comes_first():
    night = night_of(["N2"] * 10 + ["N3"] * 10, confidence=0.95)
    night.epochs[9] = replace(night_of(["N2"], confidence=0.6).epochs[0], index=9, onset=270.0)
    assert Review(night).next() == 9


def test_a_stage_pulls_its_neighbours_more_than_distant_epochs():
    review = Review(night_of(["N2"] * 30 + ["N3"] * 10))
    before = review.probabilities()[:, AASM.index("N3")]
    review.correct(10, "N3")
    rise = review.probabilities()[:, AASM.index("N3")] - before
    assert min(rise[9], rise[11]) > max(rise[0], rise[20]) + 0.05


def test_corrections_reach_similar_epochs_elsewhere_in_the_night():
    deep = np.arange(200) // 20 % 2 == 1
    features = [{"welch_delta": 900.0 if each else 100.0, "welch_theta": 20.0, "welch_beta": 3.0} for each in deep]
    review = Review(night_of(["N2"] * 200, features=features))
    for index in range(0, 120, 2):
        review.correct(index, "N3" if deep[index] else "N2")
    assert review.hypnogram().stages[145:155] == ("N3",) * 10
    assert review.hypnogram().stages[165:175] == ("N2",) * 10


def test_the_order_of_corrections_and_withdrawn_ones_leave_no_trace(night):
    corrections = {3: Stage.N3, 17: Stage.REM, 30: Stage.W}
    review = Review(night, dict(reversed(corrections.items())))
    review.correct(5, "REM")
    review.next()
    review.withdraw(5)
    np.testing.assert_array_equal(review.probabilities(), Review(night, corrections).probabilities())


def test_an_unscored_stretch_is_offered_from_its_ends_and_never_estimated():
    review = Review(night_of(["N2"] * 3 + ["?"] * 5 + ["N2"] * 3))
    assert review.next() == 3
    review.correct(3, "N2")
    assert (review.next(), review.hypnogram().stages[4]) == (4, "?")
    review.correct(4, "?")
    review.correct(7, "?")
    assert review.next() not in (5, 6)


def test_a_list_of_stages_and_an_empty_night_can_be_reviewed():
    bare = ScoredNight("list", [Epoch(index, 30.0 * index, 30.0, Stage.N2, {}) for index in (0, 1, 3)], [Stage.N2] * 3)
    assert Review(bare).hypnogram().stages == ("N2", "N2", "?", "N2")
    empty = Review(ScoredNight("empty", [], []))
    assert (empty.next(), empty.hypnogram().stages, empty.doubt()) == (None, (), 0)


@pytest.mark.parametrize(("index", "stage"), [(-1, "W"), (40, "W"), (1.5, "W"), (None, "W"), (0, "N5"), (0, "NREM")])
def test_an_epoch_or_stage_that_the_night_lacks_is_refused(night, index, stage):
    review = Review(night)
    with pytest.raises(StreamscoreError, match="Give"):
        review.correct(index, stage)
    assert not review.corrections
