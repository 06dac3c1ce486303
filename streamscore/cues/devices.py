"""The sounds, speakers and ports of one bed's rules, made ready before the night and watched through it."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from typing import TypeVar, cast

from streamscore.core.errors import StreamscoreError
from streamscore.cues.blinding import Blinding
from streamscore.cues.device import CHECK_SECONDS, Device
from streamscore.cues.player import NULL
from streamscore.cues.port import Port
from streamscore.cues.rule import Rule
from streamscore.cues.sounds import Sound, load_sounds
from streamscore.cues.speaker import Playback, Speaker

LAST_SOUND_SECONDS = 3.0  # that a sound which is still playing gets when the run ends
OUTPUT_LAG = 0.1  # seconds that a sound may take to get through the device

SomeDevice = TypeVar("SomeDevice", bound=Device)
_Key = tuple[type[Device], str | None]

# Beds may share a device, and some systems let a device be opened only once.
_open_devices: dict[_Key, Device] = {}
_user_counts: Counter[_Key] = Counter()
_sharing_lock = threading.Lock()


class Devices:
    """Loads the sounds and opens the devices that a bed's rules name. Close it when the night is over.

    Parameters
    ----------
    rules : sequence of Rule
        The bed's rules.
    audible : bool
        False for a replay above real time, which plays nothing and so needs no default audio device.
    blinding : Blinding or None
        In a blind night, the devices of every arm are needed, so that the arms fail and raise alarms alike.

    Attributes
    ----------
    sounds : dict
        The list of sounds for each `sound=` of the rules.

    Raises
    ------
    StreamscoreError
        If a sound, a port or an audio device is missing.
    """

    def __init__(self, rules: Sequence[Rule], audible: bool = True, blinding: Blinding | None = None) -> None:
        if blinding:
            rules = [*blinding.all_rules, *rules]
        sound_words = dict.fromkeys(rule.sound for rule in rules if rule.sound)
        self.sounds: dict[str, list[Sound]] = {word: load_sounds(word) for word in sound_words}
        self._devices: dict[_Key, Device] = {}
        self._needed: dict[Device, int] = {}  # with the number of each device's losses that have been reported
        self._closing = threading.Event()
        self._watchdog: threading.Thread | None = None
        self._silent_at = 0.0
        try:
            for rule in rules:
                if rule.sound:
                    plays = audible and (not rule.sham or blinding is not None)
                    self._take_speaker(rule.device, self.sounds[rule.sound], plays)
                if rule.serial:
                    pulsed = any(each.pulse for each in rules if each.serial and each.serial[0] == rule.serial[0])
                    self._take_port(rule.serial[0], rule.baud, pulsed and audible)
        except BaseException:
            self.close()
            raise

    @property
    def speaker_labels(self) -> list[str]:
        """The labels of the audio devices that are needed, with the names that the system gives those devices."""
        return [device.label for device in self._needed if isinstance(device, Speaker)]

    def card_name(self, rule: Rule) -> str:
        """Return the whole name of the audio device that a `rule` plays on, or an empty string if it has no sound."""
        return cast(Speaker, self._devices[Speaker, rule.device]).card_name if rule.sound else ""

    def check_default_device(self, rule: Rule, earlier_name: str) -> None:
        """Refuse to resume a `rule` on a default audio device that is no longer the one called `earlier_name`."""
        name = self.card_name(rule)
        if rule.device is None and name and earlier_name and name != earlier_name:
            raise StreamscoreError(
                f"Before the break the sounds went to '{earlier_name}', but the default audio device is now '{name}'. "
                "Connect the first one again, or name the one that you want with device=."
            )

    def play(self, rule: Rule, sound: Sound, gain: float, due: float, slack: float) -> Playback:
        """Play a `sound` on the device of a `rule`. `gain`, `due` and `slack` are as for `Speaker.play`."""
        speaker = cast(Speaker, self._devices[Speaker, rule.device])
        self._needed.setdefault(speaker, speaker.losses)
        self._silent_at = max(self._silent_at, time.perf_counter() + sound.seconds + OUTPUT_LAG)
        return speaker.play(sound, gain, due, slack)

    def port(self, name: str) -> Port:
        """Return the serial port with this `name`."""
        return cast(Port, self._devices[Port, name])

    def start_watchdog(self, report: Callable[[str, str], object]) -> None:
        """From now on, call `report(label, fault)` when a device is lost, and with an empty fault when it is back."""
        if self._devices:
            self._watchdog = threading.Thread(target=self._watch, args=(report,), name="the devices", daemon=True)
            self._watchdog.start()

    def close(self) -> None:
        """Let the last sound end, and close each device that no other bed uses."""
        self._closing.set()
        if self._watchdog:
            self._watchdog.join(LAST_SOUND_SECONDS)
        time.sleep(min(max(self._silent_at - time.perf_counter(), 0), LAST_SOUND_SECONDS))
        with _sharing_lock:
            while self._devices:
                key, device = self._devices.popitem()
                _user_counts[key] -= 1
                if not _user_counts[key]:
                    del _open_devices[key]
                    device.close()

    def _take_speaker(self, name: str | None, sounds: Sequence[Sound], plays: bool) -> None:
        # A speaker that is not needed is opened all the same, since a replay can be slowed down to real time.
        speaker = self._share(Speaker(name), name)
        if plays or name not in (None, NULL):
            speaker.wait_until_open()
            self._needed[speaker] = speaker.losses
        speaker.load(sounds)

    def _take_port(self, name: str, baud: int, holds_lines: bool) -> None:
        port = self._share(Port(name, baud, holds_lines), name)
        if port.baud != baud:
            raise StreamscoreError(f"Two triggers set {name} to different speeds. Give both the same baud=.")
        port.wait_until_open()
        self._needed[port] = port.losses

    def _share(self, device: SomeDevice, name: str | None) -> SomeDevice:
        """Start a device and return it, or return the one of that kind and name that is open already."""
        key = type(device), name
        with _sharing_lock:
            if key not in _open_devices:
                _open_devices[key] = device
                device.start()
            if key not in self._devices:
                self._devices[key] = _open_devices[key]
                _user_counts[key] += 1
        return cast(SomeDevice, self._devices[key])

    def _watch(self, report: Callable[[str, str], object]) -> None:
        lost: dict[Device, str] = {}  # with the label under which each was reported
        closing = False
        while not closing:
            closing = self._closing.wait(CHECK_SECONDS)
            for device, losses_reported in list(self._needed.items()):
                if device not in lost and (not device.works or device.losses > losses_reported):
                    lost[device] = device.label
                    report(device.label, f"{device.label} is lost")
                self._needed[device] = device.losses
                if device in lost and device.works:
                    report(lost.pop(device), "")
