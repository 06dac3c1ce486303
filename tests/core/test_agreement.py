import numpy as np
import pytest
from sklearn import metrics

from streamscore.core.agreement import Agreement, Calibration
from streamscore.core.stage import AASM, Stage

W, N2, REM, UNSCORED = Stage.W, Stage.N2, Stage.REM, Stage.UNSCORED


@pytest.mark.parametrize("seed", range(8))
def test_figures_equal_scikit_learns(seed):
    random = np.random.default_rng(seed)
    choices = (*AASM[: 2 + seed % 4], UNSCORED)
    expert = [choices[i] for i in random.integers(len(choices), size=200)]
    called = [stage if random.random() < 0.6 else (*AASM, UNSCORED)[random.integers(6)] for stage in expert]
    truth, calls = np.array([pair for pair in zip(expert, called, strict=True) if pair[0] != UNSCORED]).T
    agreement = Agreement.between(expert, called)
    named = list(agreement.per_stage)

    assert agreement.epochs == len(truth)
    assert agreement.accuracy == pytest.approx(metrics.accuracy_score(truth, calls))
    assert agreement.kappa == pytest.approx(metrics.cohen_kappa_score(truth, calls))
    assert agreement.macro_f1 == pytest.approx(metrics.f1_score(truth, calls, labels=named, average="macro"))
    assert np.array_equal(agreement.confusion, metrics.confusion_matrix(truth, calls, labels=agreement.stages))
    expected = metrics.precision_recall_fscore_support(truth, calls, labels=named, zero_division=0)
    assert np.allclose([list(scores.values()) for scores in agreement.per_stage.values()], np.transpose(expected))


def test_an_unanswered_epoch_is_wrong_and_an_unscored_one_does_not_count():
    agreement = Agreement.between([W, N2, UNSCORED], [W, UNSCORED, REM])
    assert (agreement.epochs, agreement.accuracy) == (2, 0.5)


@pytest.mark.parametrize("stages", [[W, W], []])
def test_kappa_is_null_where_it_is_undefined(stages):
    assert Agreement.between(stages, stages).summary()["kappa"] is None


def test_calibration_error_weighs_bins_by_their_epochs():
    calibration = Calibration.of(np.array([1.0, 0.9, 0.95, 0.55]), np.array([True, True, False, True]))
    assert calibration.error == pytest.approx(0.75 * (0.95 - 2 / 3) + 0.25 * 0.45)
