import numpy as np
import pytest

from replay import Fault, ReplayError, synthetic_night, with_artifacts
from replay.faults import ARTIFACTS, KINDS
from replay.schedule import Close, Open, Push, Silence, schedule
from streamscore.cli.broadcast import FAULT_HELP

NIGHT = synthetic_night(60 / 3600)
CLEAN = NIGHT.read(range(5), 0, 6000)
TIME = np.arange(6000) / 100


def play(*faults):
    """The steps other than pushes; then, for each sample sent, when, its stamp and its value."""
    steps = list(schedule(NIGHT, [0], 100, [Fault.parse(fault) for fault in faults], 0.1, 1e9))
    pushes = [step for step in steps if isinstance(step, Push)]
    columns = zip(*((np.full(len(stamps), due), stamps, samples[:, 0]) for due, samples, stamps in pushes), strict=True)
    return [step for step in steps if not isinstance(step, Push)], *map(np.concatenate, columns)


def test_faults_are_parsed():
    assert Fault.parse("pop@90") == Fault("pop", 90, 1)
    assert Fault.parse("Mains@1.5+30:60,channel=C4:A1") == Fault("mains", 1.5, 30, {"hz": 60, "channel": "C4:A1"})
    assert all(kind in FAULT_HELP for kind in KINDS)


@pytest.mark.parametrize(
    "text", ["pop", "pop@", "pop@-1", "pop@nan", "pop@1+x", "pop@1:hz=5", "unix@1:3", "restart@1:id=7", "drift@0:-100"]
)
def test_bad_faults_are_refused(text):
    with pytest.raises(ReplayError):
        Fault.parse(text)


@pytest.mark.parametrize("kind", ARTIFACTS)
def test_an_artifact_touches_only_its_channel_and_time_however_it_is_read(kind):
    damaged = with_artifacts(NIGHT, [f"{kind}@20+5:channel=o1"])
    samples = damaged.read(range(5), 0, 6000)
    rows, columns = np.nonzero(samples != CLEAN)
    assert set(columns) == {1}
    assert 2000 <= rows.min() < 2050 < 2400 < rows.max() < 2500
    np.testing.assert_array_equal(
        np.concatenate([damaged.read([1], n, n + 75) for n in range(0, 6000, 75)]), samples[:, [1]]
    )


def test_a_stream_fault_cannot_go_into_a_recording():
    with pytest.raises(ReplayError, match="needs a stream"):
        with_artifacts(NIGHT, ["jitter@0"])


@pytest.mark.parametrize(
    ("fault", "low", "high"),
    [("jitter@30", -0.02, 0.02), ("burst@30", 0, 0.49), ("jump@30:7", -7, -7), ("unix@30", 1e9, 1e9)],
)
def test_timestamp_faults_lose_nothing(fault, low, high):
    _, _, stamps, samples = play(fault)
    np.testing.assert_array_equal(samples, CLEAN[:, 0])
    np.testing.assert_array_equal(stamps[:3000], TIME[:3000])
    error = (stamps - TIME)[3000:]
    assert (error.min(), error.max()) == pytest.approx((low, high), abs=0.002)


@pytest.mark.parametrize(
    ("fault", "events"),
    [
        ("dropout@20+10", []),
        ("silence@20+10:wait=4", [Silence(20, 10, 4)]),
        ("restart@20+10", [Close(20), Open(30, 100, 0)]),
        ("restart@20+10:new", [Close(20), Open(30, 100, 1)]),
        ("overflow@20+20", []),
    ],
)
def test_samples_after_a_loss_keep_their_true_times(fault, events):
    others, due, stamps, samples = play(fault)
    kept = (TIME < 20) | (TIME >= 30)
    assert others[1:] == events
    np.testing.assert_array_equal(stamps, TIME[kept])
    np.testing.assert_array_equal(samples, CLEAN[kept, 0])
    assert due[2000] == pytest.approx(40 if "overflow" in fault else 30.1)


def test_drift_changes_the_true_rate_but_not_the_nominal_one():
    others, _, stamps, _ = play("drift@0:2")
    assert others == [Open(0, 100, 0)]
    np.testing.assert_allclose(stamps, np.arange(6120) / 102)
