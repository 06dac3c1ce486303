import copy
import pickle
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamscore import Channel, LeadChoice, Scorer, load_model, score_file
from streamscore.core.blocks import MultiRateBlock
from streamscore.engine.files import open_source, scorer_for
from tests.support import InMemory, Several, eeg


def muscle(seconds, rate):
    return np.random.default_rng(1).normal(0, 10, round(seconds * rate))


@pytest.mark.parametrize(("eeg_rate", "emg_rate", "held"), [(100, 256, True), (256, 128, False), (128, 500.5, True)])
def test_a_lead_gives_what_it_would_beside_an_eeg_of_its_own_rate(eeg_rate, emg_rate, held):
    def tones(rate):
        night = Several({"C3-M2": (eeg(61, rate), rate), "EMG Chin": (muscle(61, emg_rate), emg_rate)})
        epochs = score_file(night, model="wang", choice=LeadChoice(emg="EMG Chin")).epochs
        return [epoch.features["emg_wang_tone_2"] for epoch in epochs]

    np.testing.assert_array_equal(tones(eeg_rate), tones(emg_rate))
    assert np.isfinite(tones(eeg_rate)).all() == held


def test_a_lead_that_came_through_a_slower_rate_has_nothing_above_half_of_it():
    channels = [Channel("C3"), Channel("EMG", rate=128)]
    (epoch,) = Scorer(256, channels, model="wang").push(np.column_stack([eeg(30, 256), muscle(30, 256)]))
    assert np.isnan(epoch.features["emg_wang_tone_0"])


@settings(max_examples=10)
@given(st.sampled_from([1, 50, 64, 333.3]), st.lists(st.integers(0, 6100), max_size=6))
def test_any_cut_of_mixed_rates_gives_identical_results(rate, cuts):
    night = Several({"C3": (eeg(61), 100), "EMG": (muscle(61, rate), rate)})
    model, choice = load_model("wang"), LeadChoice(emg="EMG")
    source = open_source(night, model, choice)
    (block,) = source.blocks()
    assert type(block) is MultiRateBlock
    edges, scorer = [0, *sorted(cuts), len(block)], scorer_for(source, model, choice, all_features=True)
    pieces = [block[start:stop] for start, stop in pairwise(edges)]
    assert [epoch for piece in pieces for epoch in scorer.push(piece)] == score_file(
        night, model=model, choice=choice
    ).epochs


def test_a_scored_file_has_every_feature():
    x = np.tile(eeg(600), 14)
    x[3000:6000] = np.nan
    night, expected = score_file(InMemory(x, 100, ["C3"])), Scorer(100, ["C3"]).push(x)
    assert list(night.epochs[0].features) == list(expected[0].features)
    assert pickle.loads(pickle.dumps(night.epochs[:3])) == expected[:3]
    assert night.epochs == expected
    assert "stft_delta" not in Scorer(100, ["C3"], all_features=False).feature_names


@pytest.mark.parametrize("model", ["default", "default-0.1", "wang"])
@pytest.mark.parametrize("through", [list, copy.deepcopy, lambda epochs: [replace(each) for each in epochs]])
def test_a_scored_file_has_its_spectra(model, through):
    x = eeg(150)
    x[3000:6000] = np.nan
    epochs = through(score_file(InMemory(x, 100, ["C3"]), model=model).epochs)
    expected = Scorer(100, ["C3"], model=model).push(x)
    np.testing.assert_allclose([each.spectrum for each in epochs], [each.spectrum for each in expected])
    assert not hasattr(epochs[0], "spectra")


def test_the_spectrum_is_left_out_only_on_request():
    kept, left = (Scorer(100, ["C3"], all_features=False, spectra=each).push(eeg(30))[0] for each in (True, False))
    assert (kept.spectrum.shape, left.spectrum) == ((121,), None)
    assert kept.probabilities == left.probabilities


def test_a_helping_lead_rings_no_alarm_unless_the_user_named_it():
    model = load_model("wang").with_settings(helping=["occipital"])
    x = np.column_stack([eeg(30), np.zeros(3000)])
    (quiet,), (named,) = (Scorer(100, ["C3", "O1"], model=model, eeg=eeg).push(x) for eeg in ("C3", "C3,O1"))
    assert ("flat" in quiet.flags, "flat" in named.flags) == (False, True)
    assert "flat" in quiet.lead_flags["O1"]
