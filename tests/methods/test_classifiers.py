"""Each classifier recovers a known answer from made-up data."""

import numpy as np
import pytest
from scipy import stats

from streamscore.fitting.descent import (
    _flat,
    _jacobians,
    _shaped,
    back_propagation,
    fit_perceptron,
    levenberg_marquardt,
)
from streamscore.kernels.cauchy import likelihoods
from streamscore.kernels.kohonen import best_unit, organise
from streamscore.methods.farag.c45 import best_split, grow_tree, pessimistic_errors
from streamscore.methods.wang.histogram import fit_cauchy
from streamscore.staging.perceptron import Perceptron


def test_tree_recovers_its_rules_through_noise():
    random = np.random.default_rng(0)
    x = random.random((3000, 4))
    truth = np.where(x[:, 2] <= 0.3, 0, np.where(x[:, 0] <= 0.6, 1, 2))
    tree = grow_tree(x, np.where(random.random(3000) < 0.1, random.integers(3, size=3000), truth), 3, 10)
    assert sorted(tree.feature) == [-1, -1, -1, 0, 2]
    assert sorted(tree.threshold[tree.feature >= 0]) == pytest.approx([0.3, 0.6], abs=0.01)
    assert np.mean(tree.counts.argmax(axis=1)[tree.leaves(x)] == truth) > 0.99


def test_rules_merge_tests_into_ranges():
    x = np.arange(1.0, 31)[:, None]
    rules = list(grow_tree(x, np.repeat([0, 1, 2], 10), 3).rules(["x"], "abc"))
    assert rules == [
        "if x <= 10 then a  (10 of 10)",
        "if 10 < x <= 20 then b  (10 of 10)",
        "if x > 20 then c  (10 of 10)",
    ]


def test_split_goes_by_gain_ratio_rather_than_gain():
    labels = np.repeat([0, 1], 100)
    even = np.repeat([0, 1, 0, 1], [80, 20, 20, 80])  # gains 0.193 nats, at a ratio of 0.28
    pure = np.repeat([0, 1], [45, 155])  # gains 0.189, at a ratio of 0.35
    weak = np.repeat([0, 1, 0, 1], [55, 45, 45, 55])
    assert best_split(np.column_stack([even, pure, weak]).astype(float), np.eye(2)[labels], 2) == (1, 0)


def test_pruning_uses_quinlans_limits_and_drops_a_split_that_changes_no_answer():
    limits = [pessimistic_errors(np.array([rows, 0]), 0.25) / rows for rows in (6, 9, 1)]
    assert limits == pytest.approx([0.206, 0.143, 0.750], abs=1e-3)
    x, labels = np.repeat([[0.0], [1]], 100, axis=0), np.repeat([0, 1, 0, 1], [80, 20, 70, 30])
    assert best_split(x, np.eye(2)[labels], 2) == (0, 0)
    assert len(grow_tree(x, labels, 2).feature) == 1


@pytest.mark.parametrize(("location", "scale"), [(3, 0.5), (-2e4, 900)])
def test_cauchy_fit(location, scale):
    fitted = fit_cauchy(stats.cauchy(location, scale).rvs(20_000, random_state=0))
    assert fitted == pytest.approx((location, scale), abs=0.04 * scale)


def test_cauchy_fit_of_one_value_has_a_scale():
    location, scale = fit_cauchy(np.full(50, 7.0))
    assert location == pytest.approx(7, abs=0.01)
    assert 0 < scale < 0.01


def test_likelihood_is_the_product_of_the_densities_that_have_a_value():
    random = np.random.default_rng(0)
    values, location, scale, out = random.random((3, 6)), random.random((3, 4)), random.random((3, 4)), np.ones((6, 4))
    values[1, 2] = np.nan
    likelihoods(values, location, scale, out)
    assert out == pytest.approx(np.nanprod(stats.cauchy.pdf(values[:, :, None], location[:, None], scale[:, None]), 0))


@pytest.mark.parametrize("descent", [back_propagation, levenberg_marquardt])
def test_perceptron_learns_exclusive_or_at_any_scale(descent):
    x = np.random.default_rng(0).normal(size=(1500, 2))
    labels, inputs = (x[:, 0] * x[:, 1] > 0).astype(int), x * [1000, 0.1] + 50
    network = fit_perceptron(inputs[:1200], labels[:1200], 2, 6, 0.01, 0, descent)
    assert np.mean(network(inputs[1200:]).argmax(axis=1) == labels[1200:]) > 0.95


def test_jacobian_matches_finite_differences():
    random = np.random.default_rng(0)
    network, x = Perceptron(random.normal(size=(4, 5)), random.normal(size=(6, 3))), random.normal(size=(7, 3))
    steps = 1e-7 * np.eye(len(_flat(network)))
    expected = [(_shaped(_flat(network) + step, network)(x) - network(x)).ravel() / 1e-7 for step in steps]
    assert next(_jacobians(network, x, np.zeros((7, 3))))[0] == pytest.approx(np.transpose(expected), abs=1e-5)


def test_map_unfolds_over_a_square():
    random = np.random.default_rng(0)
    points, weights = random.random((2000, 2)), random.random((100, 2))
    organise(weights, 10, points, random.integers(2000, size=20_000))
    grid = np.column_stack([*np.divmod(np.arange(100), 10), np.ones(100)])
    assert np.abs(grid @ np.linalg.lstsq(grid, weights)[0] - weights).max() < 0.1
    assert np.mean([best_unit(weights, point)[1] for point in points]) < 0.05


def test_best_unit_ignores_what_is_missing():
    assert best_unit(np.array([[0.0, 0], [3, 100]]), np.array([2.0, np.nan])) == (1, 1)
