from itertools import pairwise, product

import numpy as np
import pytest

from streamscore.core.hypnogram import Hypnogram
from streamscore.core.stage import AASM, RODENT, Stage
from streamscore.staging.bayes import BayesFilter, FilteredStager, count_priors
from streamscore.staging.model import Model


def by_brute_force(transitions, prior, evidence, step):
    """The belief about `step`, as a sum over every path through all of `evidence`."""
    belief = np.zeros(len(prior))
    for path in product(range(len(prior)), repeat=len(evidence)):
        weight = (prior @ transitions)[path[0]] * np.prod([transitions[pair] for pair in pairwise(path)])
        belief[path[step]] += weight * evidence[range(len(path)), path].prod()
    return belief / belief.sum()


@pytest.mark.parametrize("lag", [0, 1, 3, 8])
def test_filter_and_smoother_equal_a_sum_over_paths(lag):
    random = np.random.default_rng(lag)
    transitions, prior = random.dirichlet([0.7] * 3, 3), random.dirichlet([1] * 3)
    transitions[0] = [0.8, 0.2, 0]
    evidence = random.random((6, 3)) ** 3
    evidence[3] = 1
    bayes = BayesFilter(transitions, prior, lag)
    for step, likelihood in enumerate(evidence):
        best = bayes.predict() if step == 3 else bayes.update(likelihood * 10.0 ** random.integers(-50, 50))
        expected = by_brute_force(transitions, prior, evidence[: step + 1], step)
        assert np.allclose(bayes.belief, expected, rtol=1e-9, atol=0)
        assert best == expected.argmax()
    for back in range(min(lag, 5) + 1):
        assert np.allclose(bayes.smoothed(back), by_brute_force(transitions, prior, evidence, 5 - back), rtol=1e-9)
    hindsight = [by_brute_force(transitions, prior, evidence[: step + 1 + lag], step).argmax() for step in range(6)]
    assert bayes.settled() == hindsight


@pytest.mark.parametrize("evidence", [[0, 0], [np.nan, 1], [np.inf, 1]])
def test_senseless_evidence_only_predicts(evidence):
    bayes = BayesFilter(np.array([[0.9, 0.1], [0.5, 0.5]]), np.array([1.0, 0.0]))
    bayes.update(np.array(evidence))
    assert np.allclose(bayes.belief, [0.9, 0.1])


def test_transitions_are_counted_within_nights_and_not_across_gaps():
    nights = [Hypnogram(tuple(map(Stage, text.split()))) for text in ("W W N2 ? REM", "N4 N3")]
    priors = count_priors(nights, AASM)
    assert np.allclose(priors["transitions"][0], np.array([1.5, 0.5, 1.5, 0.5, 0.5]) / 4.5)
    assert np.allclose(priors["transitions"][[2, 4]], 0.2)
    assert priors["transitions"][3, 3] == pytest.approx(1.5 / 3.5)
    assert np.allclose(priors["prior"], np.array([2.5, 0.5, 1.5, 2.5, 1.5]) / 8.5)


class Told(FilteredStager):
    def evidence(self, features):
        return None if np.isnan(features).any() else features


@pytest.mark.parametrize(("filtered", "second"), [(True, "W"), (False, "REM")])
def test_the_filter_rides_over_a_weak_outlier_unless_it_is_off(filtered, second):
    arrays = {"transitions": np.eye(3) * 0.97 + 0.01, "prior": np.full(3, 1 / 3)}
    stager = Told(Model("default", RODENT, 4, (), {}, arrays).with_settings(filter=filtered), ())
    rows = np.array([[9, 1, 1], [1, 1, 2], [np.nan] * 3, [9, 1, 1]])
    assert [stager.step(row) for row in rows] == stager.settled() == ["W", second, "?", "W"]
