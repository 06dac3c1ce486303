"""Noise with a table's band powers."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import signal

from replay import synthetic_night
from streamscore.core.errors import StreamscoreError
from streamscore.core.hypnogram import Hypnogram
from streamscore.core.roles import Role
from streamscore.core.stage import Stage
from streamscore.engine.files import extract_file
from streamscore.fitting.night import Night
from streamscore.learning.surrogates import COLUMNS, HERTZ, MEANS, MEDIANS, noise_with, spectra_of, surrogate_of
from streamscore.methods.kerkeni.stager import ONE_LEAD


@cache
def night():
    recording = synthetic_night(hours=0.5, artifacts=False)
    names, features = extract_file(recording, feature_sets={Role.EEG: ("kerkeni",), Role.OCCIPITAL: ("welch",)})
    return Night("night", "someone", names, features, Hypnogram(tuple(map(Stage, recording.stages))))


def made(source, **options):
    return surrogate_of(source, ["kerkeni", "welch", "stft", "dwt"], np.random.default_rng(0), **options)


def misses(surrogate, columns):
    return np.log(surrogate.columns(columns, "") / night().columns(columns, ""))


def test_it_has_the_band_powers_that_it_was_given_and_features_that_it_was_not():
    surrogate = made(night())
    assert np.median(np.abs(misses(surrogate, MEANS)), axis=0).max() < 0.2
    assert np.median(np.abs(misses(surrogate, ONE_LEAD)), axis=0).max() < 0.3
    assert (surrogate.expert, surrogate.subject) == (night().expert, night().subject)


def test_a_median_below_the_mean_gives_bursts_of_the_same_power():
    bands = night().columns(COLUMNS, "")[:20]
    calm, bursty = (spectra_of(bands * np.where(np.isin(COLUMNS, MEDIANS), share, 1))[1] for share in (1, 0.5))
    assert np.median(bursty - calm) == pytest.approx(np.log(2), abs=0.15)
    flat, random = np.tile(HERTZ > 2, (20, 1)) * 3.0, np.random.default_rng(0)
    for bursts, low, high in ((0, 0.9, 1.1), (1, 0.3, 0.75)):
        x = noise_with(flat, np.full((20, 5), bursts), random)
        hertz, mean = signal.welch(x, 100, nperseg=100)
        median = signal.welch(x, 100, nperseg=100, average="median")[1]
        assert mean[hertz > 4][:-1].mean() == pytest.approx(3, rel=0.05)
        assert low < np.median(median / mean) < high


def test_only_some_spells_are_made_and_never_an_epoch_without_powers():
    assert np.isfinite(made(night(), epochs=20).columns(ONE_LEAD, "")).all(axis=1).sum() == 20
    features = night().features.copy()
    features[3], features[7] = np.nan, 0
    holed = made(replace(night(), features=features))
    assert np.flatnonzero(np.isnan(holed.columns(ONE_LEAD, "")).any(axis=1)).tolist() == [3, 7]
    with pytest.raises(StreamscoreError, match="no epoch with band powers"):
        made(replace(night(), features=features * np.nan))


def test_moved_all_the_way_back_it_has_the_occipital_leads_alpha():
    def alpha(source, prefix=""):
        return np.diff(np.log(source.columns([f"{prefix}welch_delta", f"{prefix}welch_alpha"], ""))).mean()

    front, back = alpha(night()), alpha(night(), "occipital_")
    assert abs(alpha(made(night(), back=1)) - back) < abs(front - back) / 3
    assert alpha(made(night().with_leads([Role.EEG]), back=1)) == alpha(made(night()))
