"""Sends a recording over LSL as an amplifier would."""

import math
import re
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from replay import lsl
from replay.artifacts import with_artifacts
from replay.faults import ARTIFACTS, Fault, checked
from replay.pacing import GLANCE, TICK, Pacer, parse_speed
from replay.recording import Recording, ReplayError
from replay.schedule import Close, Hush, Open, Push, schedule

# LSL cannot tell a sender to slow down, and drops what a receiver has no room for. `max` stays within all three of:
TOP_SPEED = 1000.0
TOP_SAMPLES, TOP_VALUES = 130_000.0, 2_000_000.0  # each second

LINGER = 2.0  # s: an outlet that closes takes its unsent samples with it
RESTART_LINGER = 0.5  # s

_EEG = re.compile(r"EEG|(?<![a-z0-9])(Fp|AF|F|FC|C|CP|T|P|PO|O)(\d\d?|z)(?![a-z0-9])", re.IGNORECASE)


def _stream_rate(recording: Recording, channels: Sequence[int]) -> float:
    """A stream has one rate. That of the EEG leaves the samples that matter most untouched."""
    eeg = [channel for channel in channels if _EEG.search(recording.signals[channel].label)]
    return recording.common_rate(eeg) if eeg else max(recording.signals[channel].rate for channel in channels)


def _await_receiver(outlet: Any, stop: threading.Event) -> None:
    while not (stop.is_set() or outlet.wait_for_consumers(GLANCE)):
        pass


def _linger(outlet: Any, seconds: float, stop: threading.Event) -> None:
    deadline = time.monotonic() + seconds
    while outlet is not None and outlet.have_consumers() and time.monotonic() < deadline and not stop.wait(GLANCE):
        pass


def broadcast(
    recording: Recording,
    name: str = "replay",
    speed: float = 1.0,
    faults: Iterable[Fault | str] = (),
    *,
    channels: Iterable[int] | None = None,
    stop: threading.Event | None = None,
    linger: float = LINGER,
    say: Callable[[str], object] = lambda message: None,
) -> int:
    """Send `recording` as the stream `name`, once a receiver has connected, and return how many samples were sent.

    Timestamps are signal time: they advance by 1 / rate at any speed. The speed is in the stream's description, as
    `<replay><speed>`. Setting `stop` ends the broadcast at once; `say` is told what happens.
    """
    chosen, speed = recording.chosen(channels), parse_speed(speed)
    if not name.strip():
        raise ReplayError("A stream needs a name. Give one, such as --name night.")
    if not recording.duration:
        raise ReplayError(f"{recording.name} holds no samples, so there is nothing to send.")
    parsed = checked(list(faults), recording.duration)
    recording = with_artifacts(recording, [fault for fault in parsed if fault.kind in ARTIFACTS])
    rate, signals = _stream_rate(recording, chosen), [recording.signals[channel] for channel in chosen]
    if math.isinf(speed):
        speed = max(1.0, min(TOP_SPEED, TOP_SAMPLES / rate, TOP_VALUES / rate / len(chosen)))

    clock, pacer = lsl.load().local_clock, Pacer(speed, stop)
    steps = schedule(recording, chosen, rate, parsed, TICK * speed, time.time() - clock())
    coming = sorted(parsed, key=lambda fault: -fault.onset)
    outlet: Any = None
    origin: Any = None  # the clock at the first sample
    sent = 0
    try:
        for step in steps:
            if not pacer.wait(step.due):
                break
            while coming and coming[-1].onset <= step.due and origin is not None:
                say(f"{coming[-1].onset:g} s: {coming.pop().kind}")
            match step:
                case Push(_, samples, stamps) if outlet is not None:
                    outlet.push_chunk(samples, (stamps + origin).tolist())
                    sent += len(samples)
                case Close():
                    _linger(outlet, RESTART_LINGER, pacer.stop)
                    outlet = None
                case Open(due, nominal, identity):
                    outlet = lsl.open_outlet(name, f"replay-{name}-{identity}", signals, nominal, speed)
                    say(f"Waiting for a receiver of {name}: {len(signals)} ch at {nominal:g} Hz")
                    _await_receiver(outlet, pacer.stop)
                    origin = clock() if origin is None else origin
                    pacer.restart(due)
                    if not pacer.stop.is_set():
                        say(f"Sending {recording.name} at {speed:g}x")
                case Hush(due, lost, seconds) if seconds > lost / speed:
                    pacer.stop.wait(seconds)
                    pacer.restart(due + lost)
        _linger(outlet, linger, pacer.stop)
    finally:
        outlet = None  # pylsl closes an outlet when it is released, which a traceback would put off
    return sent
