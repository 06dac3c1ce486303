"""Send a recording over LSL as an amplifier would."""

import math
import re
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from replay import lsl
from replay.artifacts import with_artifacts
from replay.faults import ARTIFACTS, Fault, checked
from replay.pacing import LONGEST_SLEEP, TICK, Pacer, parse_speed
from replay.recording import Recording, ReplayError
from replay.schedule import Close, Open, Push, Silence, schedule

# LSL cannot tell a sender to slow down, and drops what a receiver has no room for. So the speed `max` has limits.
TOP_SPEED = 1000.0
TOP_SAMPLES, TOP_VALUES = 130_000.0, 2_000_000.0  # in a second of real time

# An outlet that closes discards the samples that it has not sent, so it stays open a little longer.
LINGER = 2.0  # s at the end
RESTART_LINGER = 0.5  # s before the fault `restart`

_EEG = re.compile(r"EEG|(?<![a-z0-9])(Fp|AF|F|FC|C|CP|T|P|PO|O)(\d\d?|z)(?![a-z0-9])", re.IGNORECASE)


def _stream_rate(recording: Recording, channels: Sequence[int]) -> float:
    """Choose the stream's single rate. That of the EEG leaves the samples that matter most untouched."""
    eeg = [channel for channel in channels if _EEG.search(recording.signals[channel].label)]
    return recording.common_rate(eeg) if eeg else max(recording.signals[channel].rate for channel in channels)


def _await_receiver(outlet: Any, stop: threading.Event) -> None:
    """Wait until a receiver has connected to the outlet."""
    while not (stop.is_set() or outlet.wait_for_consumers(LONGEST_SLEEP)):
        pass


def _linger(outlet: Any, seconds: float, stop: threading.Event) -> None:
    """Wait up to `seconds` for the receivers to disconnect."""
    deadline = time.monotonic() + seconds
    while (
        outlet is not None and outlet.have_consumers() and time.monotonic() < deadline and not stop.wait(LONGEST_SLEEP)
    ):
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
    """Send a recording as an LSL stream, once a receiver has connected.

    The timestamps advance by one sample period at any speed. The stream's description states the speed, as
    `<replay><speed>`.

    Parameters
    ----------
    recording : Recording
    name : str
        The name of the stream.
    speed : float
        A multiple of real time. Infinity is as fast as a receiver can be expected to follow.
    faults : iterable of Fault or str
        What should go wrong, such as `"flat@300+60"`.
    channels : iterable of int, optional
        The channels to send. By default, all.
    stop : threading.Event, optional
        Ends the broadcast at once when it is set.
    linger : float
        The seconds for which the stream stays open after its last sample, if a receiver is still connected.
    say : callable
        Receives a line of text for each thing that happens.

    Returns
    -------
    int
        The number of samples that were sent.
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
    unannounced = sorted(parsed, key=lambda fault: -fault.onset)
    outlet: Any = None
    origin: Any = None  # the LSL time of the first sample
    sent = 0
    try:
        for step in steps:
            if not pacer.wait(step.due):
                break
            while unannounced and unannounced[-1].onset <= step.due and origin is not None:
                fault = unannounced.pop()
                say(f"{fault.onset:g} s: {fault.kind}")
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
                case Silence(due, lost, seconds) if seconds > lost / speed:
                    pacer.stop.wait(seconds)
                    pacer.restart(due + lost)
        _linger(outlet, linger, pacer.stop)
    finally:
        outlet = None  # pylsl closes an outlet when it is released, and a traceback would keep it alive.
    return sent
