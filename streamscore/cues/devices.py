"""The speakers, ports and sounds of a bed's rules, made ready before the night and watched through it."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from streamscore.core.errors import StreamscoreError
from streamscore.cues.port import Port
from streamscore.cues.rule import Rule
from streamscore.cues.sounds import RATE, Sound, load_sounds
from streamscore.cues.speaker import Speaker

CHECK_SECONDS = 1.0
LAST_SECONDS = 3.0  # what a sound that is still playing gets when the run ends

Device = TypeVar("Device", Speaker, Port)
Report = Callable[[str, str], None]

# Beds may share a device, and some systems let it be opened only once.
_shared: dict[tuple[type, str | None], Any] = {}
_users: Counter[tuple[type, str | None]] = Counter()
_lock = threading.RLock()


class Devices:
    """Refuses what is missing. Unless `audible`, or if all is sham, the default audio device need not be there."""

    def __init__(self, rules: Sequence[Rule], audible: bool = True) -> None:
        self._sounds = {(rule.sound, rule.volume): load_sounds(rule.sound, rule.volume) for rule in rules if rule.sound}
        self._held: dict[tuple[type, str | None], Any] = {}
        self._wanted: set[Speaker | Port] = set()
        self._closing = threading.Event()
        self._watcher: threading.Thread | None = None
        self._silent_at = 0.0
        try:
            for rule in rules:
                if rule.sound:
                    self._take(Speaker, rule.device, needed=bool(rule.device) or (audible and not rule.sham))
                if rule.serial and self._take(Port, rule.serial[0], rule.baud).baud != rule.baud:
                    raise StreamscoreError(f"Two triggers set {rule.serial[0]} to different speeds. Give one baud=.")
        except StreamscoreError:
            self.close()
            raise

    def sound(self, rule: Rule, turn: int) -> Sound | None:
        """The rule's sound for this turn, if it has any."""
        sounds = self._sounds[rule.sound, rule.volume] if rule.sound else ()
        return sounds[turn % len(sounds)] if sounds else None

    def play(self, rule: Rule, sound: Sound) -> bool:
        """False if the rule's audio device is lost."""
        speaker: Speaker = self._held[Speaker, rule.device]
        self._wanted.add(speaker)
        self._silent_at = max(self._silent_at, time.perf_counter() + len(sound.samples) / RATE + 0.1)
        return speaker.play(sound.samples)

    def write(self, port: str, byte: int) -> bool:
        """False if the port is lost."""
        return bool(self._held[Port, port].write(byte))

    def watch(self, report: Report) -> None:
        """From now on, `report` is told the name and fault of a device that is lost, and no fault once it is back."""
        if self._held:
            self._watcher = threading.Thread(target=self._watch, args=(report,), name="the devices", daemon=True)
            self._watcher.start()

    def close(self) -> None:
        """Let the last sound end, and give up each device that no other bed uses."""
        time.sleep(min(max(self._silent_at - time.perf_counter(), 0), LAST_SECONDS))
        self._closing.set()
        if self._watcher:
            self._watcher.join(LAST_SECONDS)
        with _lock:
            while self._held:
                key, device = self._held.popitem()
                _users[key] -= 1
                if not _users[key]:
                    del _shared[key]
                    device.close()

    def _take(self, kind: type[Device], name: Any, *settings: Any, needed: bool = True) -> Device:
        with _lock:
            if (kind, name) not in self._held:
                self._held[kind, name] = _shared.setdefault((kind, name), kind(name, *settings))
                _users[kind, name] += 1
            device: Device = self._held[kind, name]
            if needed:
                self._wanted.add(device)
                if not device.works:
                    device.open()
            elif not device.works:
                with suppress(StreamscoreError):
                    device.open()
        return device

    def _watch(self, report: Report) -> None:
        lost: set[Speaker | Port] = set()
        closing = False
        while not closing:
            closing = self._closing.wait(CHECK_SECONDS)
            for device in list(self._wanted):
                if not device.works and device not in lost:
                    time.sleep(CHECK_SECONDS / 5)  # if the whole process was held up, it has yet to ask for samples
                if not device.works and device not in lost:
                    lost.add(device)
                    report(device.label, f"{device.label} is lost")
                if device in lost and not closing:
                    with _lock, suppress(StreamscoreError):
                        if not device.works:
                            device.open()
                        lost.remove(device)
                        report(device.label, "")
