"""The program that plays sounds on one audio device. `speaker.Speaker` runs it as a process of its own.

A separate process keeps the device fed whatever the scoring process is doing, and can be killed if the sound server
hangs. It imports nothing from streamscore, so that it starts quickly. It ends when its device or its parent is gone.

Both sides write one JSON object a line. Times are those of `time.perf_counter`, which all processes share.

To the player:
    {"load": SOUND, "bytes": N}, followed by N bytes of samples
    {"play": SOUND, "cue": NUMBER, "gain": FACTOR, "due": TIME, "slack": SECONDS}
From the player:
    {"opened": NAME, "id": ID}, or {"failed": CAUSE, "choices": NAMES}: once, at the start
    {"cue": NUMBER, "starts": TIME, "late": SECONDS}: the device has taken the start of the sound
    {"cue": NUMBER, "ended": "played", "interrupted" or "late"}: the last word on that cue
"""

import json
import os
import signal
import sys
import threading
import time
import traceback
import zlib
from collections import Counter, deque
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from queue import SimpleQueue
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

RATE, CHANNELS = 48000, 2
NULL = "null"  # the audio library's own device, which keeps time and plays nothing
PERIOD_SECONDS = 0.01  # of sound that the device asks for at a time
BURST_GAP = 0.002  # seconds; requests that follow each other sooner fill one longer period of the hardware
LONGEST_BURST = 0.2  # seconds of sound; a device that asks for more without a gap keeps no time, like a file
STALL_SECONDS = 0.2  # without a request, after which the rest of a sound would come at a wrong moment
DEAD_SECONDS = 1.0  # without a request, after which the device counts as lost
BUFFER_SECONDS = 0.06  # of further sound that the device must take before a sound's start has passed its buffer
CHECK_SECONDS = 0.05  # between two looks at whether the device still asks for sound
RETRY_SECONDS = 0.3  # between two attempts to open a device that was lost

PLAYED, INTERRUPTED, LATE = "played", "interrupted", "late"
NOT_FOUND, AMBIGUOUS, UNUSABLE = "was not found", "could be any of several", "cannot be opened"
DUMMY_IDS = ("auto_null", "null")  # what PulseAudio and ALSA offer when there is no sound card

Samples = NDArray[np.float32]
Message = dict[str, Any]


class Card(NamedTuple):
    """An audio device, as the system lists it.

    Attributes
    ----------
    name : str
        The device's name. If several devices have one name, the `id` follows in brackets.
    id : str
        The system's own name for the device, or a checksum of the system's identifier if that is no text.
    is_default : bool
        Whether it is the system's default device.
    handle : object
        The identifier that the audio library takes.
    """

    name: str
    id: str
    is_default: bool
    handle: Any


@dataclass
class _Voice:
    """A sound that waits for the device, or is being played."""

    cue: int
    samples: Samples
    due: float
    slack: float
    position: int = 0  # the frame of the sound that the device gets next; negative before the sound starts
    answered: bool = False


class Mixer:
    """Gives the device its samples, and reports what became of each sound.

    A sound starts one period of the hardware after it is due, wherever in a period that time falls. A steady delay can
    be allowed for with `delay=`, and a varying one cannot.

    Parameters
    ----------
    report : callable
        Is given each message for the parent. It must not block.

    Attributes
    ----------
    requests : int
        The number of times that the device has asked for samples.
    """

    def __init__(self, report: Callable[[Message], object]) -> None:
        self.requests = 0
        self._report = report
        self._lock = threading.Lock()
        self._waiting: list[_Voice] = []
        self._playing: list[_Voice] = []
        self._last_request = -np.inf
        self._burst_frames = 0
        self._burst_lengths = deque([PERIOD_SECONDS], maxlen=31)

    def add(self, cue: int, samples: Samples, due: float, slack: float) -> None:
        """Play the `samples` of a `cue` that is `due` now, unless they would start more than `slack` seconds late."""
        with self._lock:
            self._waiting.append(_Voice(cue, samples, due, slack))

    def drop_overdue(self, now: float) -> None:
        """Give up the sounds that a stalled device has not fetched by `now`, without waiting for its next request."""
        with self._lock:
            for voice in [each for each in self._waiting if now > each.due + each.slack + STALL_SECONDS]:
                self._waiting.remove(voice)
                self._answer(voice, LATE)

    def stop(self) -> None:
        """Take no further sound, since the device is lost."""
        self._lock.acquire()

    def next_samples(self, frames: int, now: float) -> Samples:
        """Return the next `frames` of sound, which the device asks for at `now`."""
        with self._lock:
            self.requests += 1
            gap, self._last_request = now - self._last_request, now
            if gap > BURST_GAP or self._burst_frames >= LONGEST_BURST * RATE:
                self._start_burst(now, gap)
            self._burst_frames += frames

            mixed = np.zeros((frames, CHANNELS), np.float32)
            for voice in list(self._playing):
                part = voice.samples[max(voice.position, 0) : max(voice.position + frames, 0)]
                first = max(-voice.position, 0)
                mixed[first : first + len(part)] += part
                voice.position += frames
                if voice.position >= BUFFER_SECONDS * RATE:
                    self._answer(voice, PLAYED)
                    if voice.position >= len(voice.samples):
                        self._playing.remove(voice)
            return np.clip(mixed, -1, 1)

    def _start_burst(self, now: float, gap: float) -> None:
        """Start the waiting sounds. Only the first request of a burst tells the time; the others follow at once."""
        if self._burst_frames:
            self._burst_lengths.append(self._burst_frames / RATE)
        self._burst_frames = 0
        period = median(self._burst_lengths)
        if gap > period + STALL_SECONDS:
            for voice in self._playing:
                self._answer(voice, INTERRUPTED)
            self._playing.clear()
        for voice in self._waiting:
            lead = voice.due + period - now
            if -lead > voice.slack:
                self._answer(voice, LATE)
            else:
                voice.position = -round(max(lead, 0) * RATE)
                self._playing.append(voice)
                self._report({"cue": voice.cue, "starts": now + max(lead, 0), "late": max(-lead, 0)})
        self._waiting.clear()

    def _answer(self, voice: _Voice, ending: str) -> None:
        if not voice.answered:
            voice.answered = True
            self._report({"cue": voice.cue, "ended": ending})


def choose_card(cards: Sequence[Card], name: str | None) -> list[Card]:
    """Find the devices that a rule's `device=` could mean.

    Parameters
    ----------
    cards : sequence of Card
        All devices.
    name : str or None
        A device's name or id, or a part of its name. None stands for the default device.

    Returns
    -------
    list of Card
        The exact matches if there are any, and otherwise the devices whose names contain `name`.
    """
    if name is None:
        real = [card for card in cards if card.id not in DUMMY_IDS]
        return [card for card in real if card.is_default][:1] or real
    wanted = name.casefold()
    exact = [card for card in cards if wanted in (card.name.casefold(), card.id.casefold())]
    return exact or [card for card in cards if wanted in card.name.casefold()]


def _list_cards(miniaudio: Any, backends: list[Any]) -> list[Card]:
    """List the devices without opening any. The library's own listing fails if one of them cannot be opened."""
    ffi, lib = miniaudio.ffi, miniaudio.lib
    context, infos, count = ffi.new("ma_context*"), ffi.new("ma_device_info**"), ffi.new("ma_uint32*")
    backend_codes = ffi.new("ma_backend[]", [backend.value for backend in backends])
    if lib.ma_context_init(backend_codes, len(backends), ffi.NULL, context) != lib.MA_SUCCESS:
        return []
    cards = []
    if lib.ma_context_get_devices(context, infos, count, ffi.NULL, ffi.NULL) == lib.MA_SUCCESS:
        for info in (infos[0][index] for index in range(count[0])):
            handle = ffi.new("ma_device_id*", info.id)
            raw_id = bytes(ffi.buffer(handle)).rstrip(b"\0")
            text_id = raw_id.decode(errors="replace")
            if not (text_id and text_id.isprintable()):
                text_id = f"{zlib.crc32(raw_id):08x}"
            cards.append(Card(ffi.string(info.name).decode(errors="replace"), text_id, bool(info.isDefault), handle))
    lib.ma_context_uninit(context)
    name_counts = Counter(card.name for card in cards)
    return [card._replace(name=f"{card.name} ({card.id})") if name_counts[card.name] > 1 else card for card in cards]


def _feed(mixer: Mixer) -> Generator[bytes, int, None]:
    frames = yield b""
    while True:
        frames = yield mixer.next_samples(frames, time.perf_counter()).tobytes()


def _open_device(mixer: Mixer, name: str | None, known_id: str | None) -> tuple[Any, Message]:
    """Try to start a device. Return the device or None, and the message for the parent."""
    import miniaudio

    if name == NULL:
        backends = [miniaudio.Backend.NULL]
        cards = found = [Card(NULL, NULL, False, None)]
    else:  # without a list of backends, the library would fall back on silence
        backends = [each for each in miniaudio.Backend if each.name not in ("NULL", "CUSTOM")]
        cards = _list_cards(miniaudio, backends)
        found = [card for card in cards if card.id == known_id] if known_id else choose_card(cards, name)
    if len(found) != 1:
        return None, {"failed": AMBIGUOUS if found else NOT_FOUND, "choices": [card.name for card in found or cards]}
    try:
        # The default device too is opened by its id. Otherwise the system would move the sound when it is unplugged.
        device = miniaudio.PlaybackDevice(
            miniaudio.SampleFormat.FLOAT32,
            CHANNELS,
            RATE,
            round(PERIOD_SECONDS * 1000),
            found[0].handle,
            backends=backends,
            app_name="streamscore",
        )
        feed = _feed(mixer)
        next(feed)
        device.start(feed)
    except miniaudio.MiniaudioError:
        return None, {"failed": UNUSABLE, "choices": [card.name for card in cards]}
    return device, {"opened": found[0].name, "id": found[0].id}


def _run_device(mixer: Mixer, outbox: "SimpleQueue[Message | None]", settings: Message) -> None:
    """Open the device, and return when it is lost. With `settings["wait"]`, wait for it for as long as it takes."""
    try:
        device, message = _open_device(mixer, settings["name"], settings["id"])
        while device is None and settings["wait"]:
            time.sleep(RETRY_SECONDS)
            device, message = _open_device(mixer, settings["name"], settings["id"])
        # A device can take seconds to start, and takes no sound before its first request.
        while device is not None and device.running and not mixer.requests:
            time.sleep(PERIOD_SECONDS)
        outbox.put(message)
        # Checks are counted in place of seconds, so that a pause of this process is not taken for a loss.
        idle_checks, requests = 0, 0
        while device is not None and device.running and idle_checks < DEAD_SECONDS / CHECK_SECONDS:
            time.sleep(CHECK_SECONDS)
            mixer.drop_overdue(time.perf_counter())
            idle_checks = idle_checks + 1 if mixer.requests == requests else 0
            requests = mixer.requests
    except Exception:
        outbox.put({"failed": UNUSABLE, "choices": [], "traceback": traceback.format_exc()})
    mixer.stop()
    outbox.put(None)
    threading.Event().wait()  # Returning would close the device, which can hang. The process ends instead.


def _write_messages(outbox: "SimpleQueue[Message | None]") -> None:
    """Pass messages to the parent, and end the process after the last one."""
    try:
        while (message := outbox.get()) is not None:
            print(json.dumps(message), flush=True)
    finally:
        os._exit(0)


def main() -> None:
    """Play what standard input asks for. The one argument is a JSON object with the keys `name`, `id` and `wait`."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which lets the last sound end
    outbox: SimpleQueue[Message | None] = SimpleQueue()
    mixer = Mixer(outbox.put)
    threading.Thread(target=_write_messages, args=(outbox,), daemon=True).start()
    threading.Thread(target=_run_device, args=(mixer, outbox, json.loads(sys.argv[1])), daemon=True).start()
    sounds: dict[int, Samples] = {}
    try:
        for line in sys.stdin.buffer:
            message = json.loads(line)
            if "load" in message:
                content = sys.stdin.buffer.read(message["bytes"])
                sounds[message["load"]] = np.frombuffer(content, np.float32).reshape(-1, CHANNELS)
            else:
                mixer.add(message["cue"], sounds[message["play"]] * message["gain"], message["due"], message["slack"])
    finally:
        os._exit(0)


if __name__ == "__main__":
    main()
