"""YASA's opinion in the settled stages."""

import numpy as np
import pytest

from streamscore import Review, StreamscoreError, load_model, score_file
from streamscore.engine.rescoring import open_night
from streamscore.engine.second_opinion import check_second_opinion
from streamscore.review.hindsight import Hindsight

yasa = pytest.importorskip("yasa")


@pytest.mark.filterwarnings("ignore")
def test_the_settled_probabilities_are_the_mean_of_both_and_the_live_stages_stay(nap):
    import mne

    alone, both = score_file(nap), open_night([nap], second_opinion="yasa").night
    raw = mne.io.read_raw(nap, preload=True, verbose=False)
    theirs = yasa.SleepStaging(raw, eeg_name=raw.ch_names[0]).predict().proba.to_numpy()
    expected = (theirs + Hindsight(alone).settled_probabilities()) / 2
    np.testing.assert_allclose(both.settled_probabilities, expected, atol=0.01)
    assert both.settled == [both.stages[best] for best in expected.argmax(axis=1)]
    assert both.hypnogram() == alone.hypnogram()
    assert Review(both).next() == expected.max(axis=1).argmin()


@pytest.mark.parametrize(("name", "model", "cause"), [("luna", "default", "no second"), ("yasa", "coimbra", "people")])
def test_an_opinion_that_cannot_be_given_is_refused(name, model, cause):
    with pytest.raises(StreamscoreError, match=cause):
        check_second_opinion(name, load_model(model))
