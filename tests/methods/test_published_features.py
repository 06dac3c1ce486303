"""The published methods' features against plain scipy and PyWavelets."""

import numpy as np
import pytest
import pywt
from scipy import signal

from streamscore.core.errors import StreamscoreError
from streamscore.core.flags import GAP, MAINS, MUSCLE, POP
from streamscore.features import Track
from streamscore.methods import FEATURE_SETS, feature_set
from streamscore.methods.oropesa.stager import thirteen


def noise(samples, seed=0):
    return signal.lfilter([1], [1, -0.9], np.random.default_rng(seed).normal(size=samples))


def measured(name, x, source_rate=1000, flags=0):
    """After an epoch of something else, fed a second at a time, with no sight of what is to come."""
    chosen = feature_set(name)
    seconds = len(x) // chosen.rate
    track = Track(np.zeros(len(x)), np.zeros(seconds, np.int64), np.zeros(121), source_rate)
    out = np.zeros(len(chosen.names))
    advance = chosen.start(track, out)
    track.signal[:] = noise(len(x), 9)
    advance(seconds)
    track.signal[:], track.flags[:] = np.nan, flags
    for second in range(1, seconds + 1):
        track.signal[: second * chosen.rate] = x[: second * chosen.rate]
        advance(second)
    return dict(zip(chosen.names, out, strict=True))


def powers(x, rate, window, segments, **options):
    hz, density = signal.periodogram(x.reshape(segments, -1), rate, window, detrend=False, **options)
    hz = hz.round(9)
    return lambda low, high, weight=0: (density * hz**weight)[:, (hz > low) & (hz <= high)].sum(axis=1) * hz[1]


def by_segment(**measures):
    columns = {f"{name}_{i}": value for name, values in measures.items() for i, value in enumerate(values)}
    return pytest.approx(columns, rel=1e-6)


def test_no_two_sets_share_a_name():
    variants = ("clean", "clean_welch", "clean_welch_whole")  # for a helping lead, or for a model of release 0.2
    names = [name for each in FEATURE_SETS if each not in variants for name in feature_set(each).names]
    assert len(names) == len(set(names))
    for each in variants:
        assert set(feature_set(each).names) <= set(feature_set("clean_whole").names)


def test_kerkeni():
    x = noise(3000)
    band = powers(x, 100, "boxcar", 1)
    expected = [band(*edges)[0] / band(0.5, 32)[0] for edges in ((0.5, 4), (4, 8), (8, 12), (12, 16), (16, 32))]
    assert list(measured("kerkeni", x).values()) == pytest.approx(expected)
    assert sum(expected) == pytest.approx(1)


def test_oropesa():
    x = noise(3000)
    nodes = [np.sum(node.data**2) / 3000 for node in pywt.WaveletPacket(x, "db20", "zero", 7).get_level(7, "freq")]
    bands = ((1, 3), (4, 7), (8, 21), (22, 27), (28, 39), (40, 55), (56, 95))
    e1, e2, e3, e4, e5, *_ = energies = [sum(nodes[first : last + 1]) for first, last in bands]
    e8 = sum(energies)
    expected = [*energies, e8, (e1 + e2) / e8, e4 / e8, (e1 + e5) / e8, e4 / e3, (e1 + e2) / e3]
    assert thirteen(np.array(list(measured("packets", x).values()))) == pytest.approx(expected)


def test_farag():
    x = noise(3000)
    band = powers(x, 100, "hamming", 30, nfft=200)
    d, t, a, b = (band(*edges) / band(0.5, 30) for edges in ((0.5, 4), (4, 8), (8, 13), (13, 30)))
    indices = {"farag_awi": a / (d + t), "farag_twi": t / (a + d), "farag_swi": d / (t + a)}
    assert measured("farag", x) == by_segment(farag_delta=d, farag_theta=t, farag_alpha=a, farag_beta=b, **indices)


def test_wang():
    x, chin = noise(3000), noise(6000)
    band, tonic = powers(x, 100, "hann", 6), powers(chin, 200, "hann", 6)
    assert measured("wang_alpha", x) == by_segment(wang_alpha=band(8, 13) / band(0.5, 25))
    assert measured("wang_central", x) == by_segment(
        wang_slow=band(0.5, 2) / band(0.5, 25), wang_mixed=band(2, 7) ** 0.5, wang_high=band(25, 48) ** 0.5
    )
    assert measured("wang_eyes", x) == by_segment(wang_eyes=band(2, 10) ** 0.5)
    assert measured("wang_chin", chin) == by_segment(wang_tone=(tonic(52, 58) + tonic(62, 98)) ** 0.5)


def test_wang_counts_the_seconds_that_artifacts_spoil():
    flags = np.zeros(30, np.int64)
    flags[3:7], flags[10:20], flags[29] = MUSCLE, MAINS, POP
    assert list(measured("wang_spoilt", noise(3000), flags=flags).values()) == [2, 2, 0, 0, 0, 1]


def test_coimbra():
    x, neck = noise(400), noise(800)
    band = powers(x, 100, "hann", 1)
    expected = [band(0.5, 30), band(0.5, 4), band(6.5, 9), band(12, 30), band(0.5, 30, 1) / band(0.5, 30)]
    assert list(measured("coimbra", x).values()) == pytest.approx(np.ravel(expected))
    assert measured("coimbra_emg", neck) == pytest.approx({"coimbra_integral": np.abs(neck).sum() / 200})


def test_bands_above_the_nyquist_rate_are_missing():
    slow = measured("wang_central", noise(3000), source_rate=64)
    assert {name[:-2] for name, value in slow.items() if np.isnan(value)} == {"wang_high"}
    assert np.isnan(list(measured("wang_chin", noise(6000), source_rate=128).values())).all()
    assert np.isfinite(list(measured("kerkeni", noise(3000), source_rate=64).values())).all()


def test_a_segment_is_missing_if_most_of_its_samples_are():
    x = noise(3000)
    x[600:1100] = x[599] * 0.975 ** np.arange(1, 501)  # as the high-pass fills a gap
    values = measured("wang_alpha", x, flags=GAP)  # and every second has lost a sample or so
    assert np.isnan(list(values.values())).tolist() == [False, True, False, False, False, False]


def test_segments_refuse_another_epoch_length():
    with pytest.raises(StreamscoreError, match="needs epochs of 30 s"):
        measured("farag", noise(6000))
