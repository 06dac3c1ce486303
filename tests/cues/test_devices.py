import time
import wave
from contextlib import closing
from queue import SimpleQueue

import numpy as np
import pytest
from scipy import signal

from streamscore import Rule, StreamscoreError
from streamscore.cues import devices as devices_module
from streamscore.cues.actions import Actions
from streamscore.cues.decide import Decider
from streamscore.cues.delivery import Delivery
from streamscore.cues.devices import Devices
from streamscore.cues.sounds import RATE, load_sounds
from streamscore.cues.speaker import Speaker
from streamscore.events.detector import Moment
from tests.cues.nights import epochs, trigger_box
from tests.support import PATIENCE, posix, until


def write_wave(path, level, rate=8000):
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, rate, 0, "NONE", ""))
        file.writeframes(np.full(rate // 10, level * 32767, "<i2").tobytes())


@pytest.fixture
def heard(monkeypatch):
    """What the library's null device is given, as it asks for it."""
    pieces, feed = [], Speaker._feed

    def listening(speaker):
        source = feed(speaker)
        frames = yield next(source)
        while True:
            pieces.append(source.send(frames))
            frames = yield pieces[-1]

    monkeypatch.setattr(Speaker, "_feed", listening)
    monkeypatch.setattr("streamscore.cues.speaker.STALE_SECONDS", PATIENCE)
    monkeypatch.setattr("streamscore.cues.speaker.DEAD_SECONDS", PATIENCE)
    return lambda: np.frombuffer(b"".join(pieces), np.float32)[::2]


class Rig:
    def __init__(self, words):
        rules = [Rule.parse(f"N3 on=slow-wave {words}")]
        self.decider, self.devices = Decider(rules, 100), Devices(rules)
        self.done, self.alarms = SimpleQueue(), []
        self.devices.watch(lambda name, fault: self.alarms.append(fault))
        self.delivery = Delivery(self.decider, Actions(rules, "", self.devices, lambda event: None), self.done.put)
        self.decider.epoch(next(epochs("N3")))

    def submit(self, seconds):
        (order,) = self.decider.finding(Moment(0, 40, 39.9))
        self.delivery.submit(order, None if seconds is None else time.perf_counter() + seconds)

    def cue(self, seconds=0):
        self.submit(seconds)
        return self.done.get(timeout=PATIENCE)

    def close(self):
        self.delivery.close()
        self.devices.close()


@pytest.fixture(autouse=True)
def _patient(monkeypatch):
    monkeypatch.setattr("streamscore.cues.delivery.PATIENCE", {"slow-wave": 5})
    monkeypatch.setattr(devices_module, "CHECK_SECONDS", 0.02)


def test_pink_noise_is_short_quiet_ramped_and_pink():
    ((_, samples),) = load_sounds("pink", Rule("N3").volume)
    assert len(samples) == 0.05 * RATE
    assert 20 * np.log10(np.abs(samples).max()) == pytest.approx(-30, abs=1)
    assert np.abs(samples[[0, 1, 2, -1]]).max() < 1e-5
    hertz, power = signal.periodogram(samples[:, 0], RATE)
    octaves = [power[(hertz >= low) & (hertz < 2 * low)].sum() for low in (500, 2000, 8000)]
    assert octaves == pytest.approx([octaves[0]] * 3, rel=0.4)


def test_a_folder_is_played_in_turn_through_the_null_device(tmp_path, heard):
    write_wave(tmp_path / "b.wav", 0.8)
    write_wave(tmp_path / "a.wav", 0.5, 44100)
    (tmp_path / "notes.txt").touch()
    with closing(Rig(f'sound="{tmp_path}" volume=-20 device=null blocks=2/1')) as rig:
        for name, level in (("a.wav", 0.05), ("b.wav", 0.08), ("sham", 0), ("a.wav", 0.05)):
            before, cue = len(heard()), rig.cue()
            if level:
                until(lambda: np.count_nonzero(heard()[before:]) > 0.0985 * RATE)  # noqa: B023
                time.sleep(0.03)
                assert (cue.sound, np.median(heard()[before:])) == (name, pytest.approx(level, rel=0.02))
            else:
                assert cue.outcome == name
    assert np.count_nonzero(heard()) == pytest.approx(0.3 * RATE, rel=0.02)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("sound=nowhere.wav", "does not exist"),
        ("sound=empty", "holds no sound"),
        ("sound=text.wav", "no sound that can be played"),
        ("sound=pink device=no-such-card", "not found.*null"),
        ("sham serial=no-such-port:1", "cannot be opened"),
        ("serial=text.wav:1", "cannot be opened"),
    ],
)
def test_what_is_missing_is_refused_in_one_line(tmp_path, monkeypatch, capfd, words, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "empty").mkdir()
    (tmp_path / "text.wav").write_text("not a sound")
    with pytest.raises(StreamscoreError, match=message):
        Devices([Rule("N2", sound="pink", device="null"), Rule.parse(f"N2 {words}")], audible=False)
    assert not capfd.readouterr().err
    assert not devices_module._shared


def test_a_lost_speaker_withholds_cues_and_raises_an_alarm_until_it_is_back(monkeypatch, heard):
    def refuse(speaker):
        raise StreamscoreError("unplugged")

    with closing(Rig("sound=pink device=null max=1")) as rig:
        with monkeypatch.context() as patch:
            patch.setattr(Speaker, "open", refuse)
            devices_module._shared[Speaker, "null"]._device.stop()
            assert (rig.cue().reason, until(lambda: rig.alarms)) == (
                "no audio",
                ["The audio device null is lost"],
            )
        until(lambda: rig.alarms[-1] == "")
        assert rig.cue().outcome == "sent"


@posix
def test_a_byte_is_written_at_its_moment_and_only_for_a_cue_that_is_sent():
    with trigger_box() as box, closing(Rig(f"serial={box.port}:10")) as rig:
        asked = time.perf_counter()
        assert rig.cue(0.05).outcome == "sent"
        assert time.perf_counter() - asked >= 0.05
        assert rig.cue(None).outcome == "sent"  # a rehearsal
        assert rig.cue(-6).reason == "late"
        rig.submit(0.5)
        rig.decider.armed = False
        assert rig.done.get(timeout=PATIENCE).reason == "paused"
        rig.decider.armed = True
        rig.submit(1000)
        rig.close()
        assert rig.done.get(timeout=PATIENCE).reason == "stopped"
        assert box.read() == b"\n"


@posix
def test_a_lost_port_raises_an_alarm_and_is_opened_again(tmp_path):
    link = tmp_path / "box"
    with trigger_box() as box:
        link.symlink_to(box.port)
        rig = Rig(f"serial={link}:7")
        link.unlink()
    with closing(rig), trigger_box() as box:
        assert rig.cue().reason == "no port"
        assert "is lost" in until(lambda: rig.alarms)[0]
        link.symlink_to(box.port)
        until(lambda: rig.alarms[-1] == "")
        assert (rig.cue().outcome, box.read()) == ("sent", b"\x07")
