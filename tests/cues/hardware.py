"""What cues come out of in the tests: a real sound server of their own, and a trigger box on a pseudo-terminal."""

import os
import select
import shutil
import signal
import subprocess
import tempfile
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

from tests.support import PATIENCE, until

RATE = 48000
AUDIBLE = 20  # steps of 16 bits
QUIET_SECONDS = 0.25  # of silence between two sounds


def require_sound_server():
    if not all(map(shutil.which, ("pulseaudio", "pactl", "parec"))):
        pytest.skip("needs Debian's pulseaudio and pulseaudio-utils")


class Microphone:
    """Listens to one sink. `sounds` holds the arrival time and the peak, in dB, of each sound."""

    def __init__(self, recorder):
        self.sounds, self.frames = [], 0
        self._recorder, self._last_loud = recorder, -RATE
        self.thread = threading.Thread(target=self._listen, daemon=True)
        self.thread.start()

    def _listen(self):
        while content := self._recorder.stdout.read(RATE // 100 * 2):
            levels = np.abs(np.frombuffer(content[: len(content) // 2 * 2], "<i2").astype(int))
            if levels.max(initial=0) > AUDIBLE:
                decibels = 20 * np.log10(levels.max() / 32768)
                if self.frames - self._last_loud > QUIET_SECONDS * RATE:
                    self.sounds.append([time.perf_counter(), decibels])
                self.sounds[-1][1] = max(self.sounds[-1][1], decibels)
                self._last_loud = self.frames
            self.frames += len(levels)

    def settled(self):
        """Return the sounds, once all that the server holds now has been heard."""
        enough = self.frames + 0.3 * RATE
        until(lambda: self.frames > enough)
        return list(self.sounds)


class SoundServer(ExitStack):
    """A PulseAudio that listens on a socket in its own folder. Programs with `environment` can reach no other.

    Each card feeds a sink that stays when the card is unplugged, so that its microphone misses nothing.
    """

    def __init__(self):
        super().__init__()
        self._home = home = Path(self.enter_context(tempfile.TemporaryDirectory()))
        (home / "empty.conf").touch()
        (home / "client.conf").write_text("autospawn = no\n")
        self.environment = {
            "PULSE_SERVER": f"unix:{home / 'socket'}",
            "PULSE_CLIENTCONFIG": str(home / "client.conf"),
            "PULSE_COOKIE": str(home / "cookie"),
            "ALSA_CONFIG_PATH": str(home / "empty.conf"),
            "JACK_DEFAULT_SERVER": home.name,
            "JACK_NO_START_SERVER": "1",
            "DBUS_SESSION_BUS_ADDRESS": f"unix:path={home / 'none'}",
            "DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={home / 'none'}",
        }
        folders = ("HOME", "XDG_CONFIG_HOME", "XDG_RUNTIME_DIR", "PULSE_RUNTIME_PATH", "PULSE_STATE_PATH")
        self._own_environment = {"PATH": os.environ["PATH"], **self.environment, **dict.fromkeys(folders, str(home))}
        self.microphones, self._modules = {}, {}
        options = "-n --daemonize=no --exit-idle-time=-1 --use-pid-file=no --disable-shm=yes --realtime=no"
        protocol = f"module-native-protocol-unix socket={home / 'socket'} auth-anonymous=1"
        self._server = self._start("pulseaudio", *options.split(), "--high-priority=no", "-L", protocol)
        until((home / "socket").exists)
        self._ask("load-module", "module-null-source", "source_name=unused")
        self._ask("set-default-source", "unused")  # or the microphones would follow the default card

    def plug_in(self, card, shown_as=None, default=False):
        if card not in self.microphones:
            number = len(self.microphones)
            sink = f"sink_name=room{number} rate={RATE} norewinds=1 sink_properties=device.description=Room{number}"
            self._ask("load-module", "module-null-sink", *sink.split())
            options = f"-d room{number}.monitor --format=s16le --rate={RATE} --channels=1 --latency-msec=20"
            recorder = self._start("parec", *options.split(), stdout=subprocess.PIPE)
            self.microphones[card] = Microphone(recorder)
            self.callback(self.microphones[card].thread.join)
            self.callback(recorder.kill)
            until(lambda: self.microphones[card].frames)
        room = f"master=room{list(self.microphones).index(card)}"
        described = f"sink_properties=device.description={shown_as or card}"
        self._modules[card] = self._ask("load-module", "module-remap-sink", f"sink_name={card}", room, described)
        if default:
            self._ask("set-default-sink", card)
        return self.microphones[card]

    def unplug(self, card):
        self._ask("unload-module", self._modules.pop(card))

    def hang(self):
        self._server.send_signal(signal.SIGSTOP)

    def go_on(self):
        self._server.send_signal(signal.SIGCONT)

    def _ask(self, *words):
        options = {"capture_output": True, "text": True, "timeout": PATIENCE, "check": True}
        return subprocess.run(["pactl", *words], env=self._own_environment, **options).stdout.strip()

    def _start(self, *words, stdout=subprocess.DEVNULL):
        nothing = subprocess.DEVNULL
        process = subprocess.Popen(words, env=self._own_environment, stdin=nothing, stdout=stdout, stderr=nothing)
        self.enter_context(process)
        self.callback(process.kill)
        return process


class TriggerBox:
    """A box whose lines keep the last byte. `changes` holds the time and the value of each byte."""

    def __init__(self, port):
        self.port, self.changes = Path(port), []
        self.plug_in()

    def __enter__(self):
        return self

    def __exit__(self, *error):
        if self.port.is_symlink():
            self.unplug()

    @property
    def codes(self):
        return [code for _, code in self.changes]

    def plug_in(self):
        import tty

        self._far, self.near = os.openpty()
        tty.setraw(self.near)
        self._unplugged = threading.Event()
        self._thread = threading.Thread(target=self._read, daemon=True)
        self._thread.start()
        self.port.symlink_to(os.ttyname(self.near))

    def unplug(self):
        self.port.unlink()
        self._unplugged.set()
        self._thread.join()

    def _read(self):
        while True:
            if select.select([self._far], [], [], 0.02)[0]:
                self.changes += [(time.perf_counter(), code) for code in os.read(self._far, 4096)]
            elif self._unplugged.is_set():
                os.close(self._far)
                os.close(self.near)
                return
