"""Cues on their way out, through a real sound server and a pseudo-terminal."""

import errno
import os
import signal
import time
from contextlib import closing
from ctypes.util import find_library
from queue import SimpleQueue

import pytest

from streamscore import Rule, StreamscoreError
from streamscore.core.bed_state import CueState
from streamscore.cues import devices as devices_module
from streamscore.cues.actions import Actions
from streamscore.cues.decide import Decider
from streamscore.cues.delivery import Delivery
from streamscore.cues.devices import Devices
from streamscore.cues.port import Port, describe_port_error
from streamscore.cues.speaker import Speaker
from streamscore.cues.timer import Timer
from streamscore.events.detector import Moment
from tests.cues.hardware import TriggerBox
from tests.cues.nights import ANY, Amplifier, asleep, epochs, run, tone, write_wave
from tests.support import PATIENCE, posix, until


class Rig:
    """One rule on slow waves, whose cues are given on request."""

    def __init__(self, words, audible=True):
        rules = [Rule.parse(f"N3 on=slow-wave despite=playing {words}")]
        self.controls, self.devices = CueState(), Devices(rules, audible)
        self.decider = Decider(rules, 100, self.devices.sounds, self.controls)
        self.done, self.alarms = SimpleQueue(), []
        self.devices.start_watchdog(lambda label, fault: self.alarms.append(fault))
        self.actions = Actions(rules, "", lambda order, text: None)
        self.delivery = Delivery(self.decider, self.devices, self.actions, lambda order: self.done.put(order.cue))
        self.decider.on_epoch(next(epochs("N3")))

    def submit(self, seconds, slack=PATIENCE):
        """Order a cue that is due in so many seconds. By default it has time enough for a busy machine."""
        (order,) = self.decider.on_finding(Moment(0, 40, 39.9))
        self.delivery.submit(order._replace(slack=slack), None if seconds is None else time.perf_counter() + seconds)

    def cue(self, seconds=0, slack=PATIENCE):
        self.submit(seconds, slack)
        return self.done.get(timeout=PATIENCE)

    def close(self):
        self.delivery.close()
        self.devices.close()


@pytest.fixture
def box(tmp_path):
    with TriggerBox(tmp_path / "box") as box:
        yield box


def test_a_sound_comes_out_at_its_volume_and_a_sham_does_not(sound_server, tmp_path):
    earphone = sound_server.plug_in("Earphone", default=True)
    write_wave(tmp_path / "a.wav", tone(0.1, 0.5))
    write_wave(tmp_path / "b.wav", tone(0.1, 0.25), 44100)
    with closing(Rig(f'sound="{tmp_path}" volume=-20 blocks=2/1')) as rig:
        outcomes = [(rig.cue().outcome, len(earphone.settled())) for _ in range(3)]
    assert outcomes == [("sent", 1), ("sent", 2), ("sham", 2)]
    assert [peak for _, peak in earphone.sounds] == pytest.approx([-26, -32], abs=0.5)


def test_an_unplugged_earphone_moves_no_cue_to_the_loudspeaker_and_is_used_again_when_back(sound_server, box):
    loudspeaker, earphone = sound_server.plug_in("Loudspeaker"), sound_server.plug_in("Earphone", default=True)
    with closing(Rig(f"sound=pink max=1 serial={box.port}:1")) as rig:
        sound_server.unplug("Earphone")
        assert until(lambda: rig.alarms) == ["The audio device Earphone is lost"]  # with no cue to find that out
        assert rig.cue().reason == "no audio"
        sound_server.plug_in("Earphone")  # and the loudspeaker stays the default
        until(lambda: rig.alarms[-1] == "")
        assert rig.cue().outcome == "sent"
    assert (len(loudspeaker.settled()), len(earphone.settled()), box.codes) == (0, 1, [1])


def test_a_night_is_not_resumed_on_another_default_device(sound_server, tmp_path):
    sound_server.plug_in("Earphone", default=True)
    files = {"out": tmp_path / "night.csv", "cues": tmp_path / "cues.csv"}
    (cue,) = run(Amplifier(asleep()[:3000], 100), f"{ANY} sound=pink", **files).cues
    assert (cue.outcome, cue.device) == ("sent", "Earphone")
    sound_server.unplug("Earphone")
    sound_server.plug_in("Loudspeaker", default=True)
    with pytest.raises(StreamscoreError, match=r"went to 'Earphone'.* now 'Loudspeaker'"):
        run(Amplifier(asleep()[:6000], 100), f"{ANY} sound=pink", resume=True, **files)


def test_a_cue_that_a_hung_server_never_played_is_withheld_and_nothing_waits_for_the_server(sound_server, box):
    earphone = sound_server.plug_in("Earphone", default=True)
    with closing(Rig(f"sound=pink serial={box.port}:1")) as rig:
        sound_server.hang()
        assert rig.cue(0.4, slack=0.25).outcome == "withheld"
        until(lambda: rig.alarms)
    sound_server.go_on()
    assert (earphone.settled(), box.codes) == ([], [])


def test_two_cards_of_one_name_can_each_be_chosen(sound_server):
    cards = {name: sound_server.plug_in(name, shown_as="USB-Audio") for name in ("left", "right")}
    with pytest.raises(StreamscoreError, match=r"any of several.*'USB-Audio \(left\)', 'USB-Audio \(right\)'"):
        Rig("sound=pink device=USB")
    with closing(Rig('sound=pink device="USB-Audio (right)"')) as rig:
        rig.cue()
    assert [len(card.settled()) for card in cards.values()] == [0, 1]


@pytest.mark.skipif(not find_library("asound"), reason="needs ALSA's library")
def test_a_card_that_cannot_be_opened_hides_no_other(tmp_path, monkeypatch):
    (tmp_path / "alsa.conf").write_text(
        'pcm.broken { type hw card 99 hint { show on description "Broken" } }\n'
        'pcm.spare { type null hint { show on description "Spare" } }\n'
    )
    monkeypatch.setenv("ALSA_CONFIG_PATH", str(tmp_path / "alsa.conf"))
    monkeypatch.setenv("PULSE_SERVER", f"unix:{tmp_path / 'none'}")
    with pytest.raises(StreamscoreError, match=r"Broken cannot be opened.*'Spare'"):
        Rig("sound=pink device=Broken")
    with closing(Rig("sound=pink device=Spare")) as rig:
        assert rig.cue().outcome == "sent"


@posix
def test_a_player_that_hangs_is_replaced(monkeypatch):
    monkeypatch.setattr("streamscore.cues.speaker.ANSWER_SECONDS", 0.6)
    with closing(Rig("sound=pink device=null")) as rig:
        speaker = devices_module._open_devices[Speaker, "null"]
        speaker._process.send_signal(signal.SIGSTOP)
        assert rig.cue().reason == "no audio"
        monkeypatch.undo()
        until(lambda: rig.alarms[-1:] == [""])
        assert rig.cue().outcome == "sent"
        process = speaker._process
    assert process.wait(PATIENCE)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("sound=nowhere.wav", "does not exist"),
        ("sound=empty", "holds no sound"),
        ("sound=text.wav", "no sound that can be played"),
        ("sound=pink device=no-such-card", "not found.*null"),
        ("sham serial=no-such-port:1", "no such port"),
        ("serial=text.wav:1", "cannot be opened"),
    ],
)
def test_what_is_missing_is_refused_in_one_line(tmp_path, monkeypatch, capfd, words, message):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PULSE_SERVER", f"unix:{tmp_path / 'none'}")
    (tmp_path / "empty").mkdir()
    (tmp_path / "text.wav").write_text("not a sound")
    with pytest.raises(StreamscoreError, match=message):
        Devices([Rule.parse(f"N2 {words}")], audible=False)
    assert not capfd.readouterr().err
    assert not devices_module._open_devices


@posix
def test_a_byte_is_written_at_its_moment_and_only_for_a_cue_that_is_sent(box):
    with closing(Rig(f"serial={box.port}:10")) as rig:
        asked = time.perf_counter()
        assert rig.cue(0.05).outcome == "sent"
        assert until(lambda: box.changes)[0][0] - asked >= 0.05
        assert rig.cue(None).outcome == "sent"  # above real time
        assert rig.cue(-0.1, slack=0.03).reason == "late"
        assert rig.cue(-2).time >= 42  # a cue that may be so late has its true time
        rig.submit(0.5)
        rig.controls.armed = False
        assert rig.done.get(timeout=PATIENCE).reason == "paused"
        rig.controls.armed = True
        rig.submit(1000)
    assert rig.done.get(timeout=PATIENCE).reason == "stopped"
    box.unplug()
    assert box.codes == [10, 10]


@posix
def test_each_pulse_ends_before_the_next_begins_and_before_the_port_closes(box):
    with closing(Rig(f"serial={box.port}:7 pulse=100ms")) as rig:
        asked = time.perf_counter()
        assert [rig.cue().outcome for _ in range(3)] == ["sent"] * 3
    box.unplug()
    assert box.codes == [0, 7, 0, 7, 0, 7, 0]
    assert box.changes[-1][0] - asked >= 0.3


@posix
def test_a_lost_port_is_noticed_between_cues_and_is_opened_again(box):
    with closing(Rig(f"serial={box.port}:7")) as rig:
        box.unplug()
        assert "is lost" in until(lambda: rig.alarms)[0]
        assert rig.cue().reason == "no port"
        box.plug_in()
        until(lambda: rig.alarms[-1] == "")
        assert (rig.cue().outcome, until(lambda: box.codes)) == ("sent", [7])


@posix
def test_a_stuck_port_withholds_its_cue_and_never_lets_the_byte_out_later(box):
    import termios

    with closing(Rig(f"serial={box.port}:7")) as rig:
        termios.tcflow(box.near, termios.TCOOFF)
        assert rig.cue().reason == "no port"
        termios.tcflow(box.near, termios.TCOON)
        until(lambda: rig.alarms[-1:] == [""])
    box.unplug()
    assert box.codes == []


@posix
def test_a_usb_port_takes_no_cue_while_an_arduino_would_be_restarting(box, monkeypatch):
    listed = type("Listed", (), {"device": os.ttyname(box.near), "vid": 0x2341})
    monkeypatch.setattr("streamscore.cues.port._system_ports", lambda: [listed])
    monkeypatch.setattr("streamscore.cues.port.RESET_SECONDS", 0.3)
    with closing(Port(str(box.port), 9600)) as port:
        began = time.perf_counter()
        port.start()
        port.wait_until_open()
        assert time.perf_counter() - began >= 0.3


@pytest.mark.parametrize(
    ("error", "cause"),
    [
        (OSError("could not open port 'COM3': PermissionError(13, 'Access is denied.', None, 5)"), "another program"),
        (OSError("could not open port 'COM9': FileNotFoundError(2, 'The system cannot', None, 2)"), "no such port"),
        (OSError(errno.EBUSY, "could not open port"), "another program"),
        (OSError(errno.EACCES, "could not open port"), "Permission denied"),
    ],
)
def test_the_cause_of_a_ports_refusal_is_named_on_every_system(error, cause):
    assert cause in describe_port_error(error, 9600)


def test_one_bad_job_does_not_end_the_timer(caplog):
    timer, done = Timer("the test"), []
    timer.soon(lambda: 1 / 0)
    timer.soon(lambda: done.append(True))
    timer.close()
    assert done
    assert "ZeroDivisionError" in caplog.text


def test_a_cue_that_fails_unforeseen_still_has_its_row(monkeypatch):
    with closing(Rig("max=1")) as rig:
        with monkeypatch.context() as patch:
            patch.setattr(rig.actions, "perform", lambda order: 1 / 0)
            assert rig.cue().reason == "error"
        assert rig.cue().outcome == "sent"
