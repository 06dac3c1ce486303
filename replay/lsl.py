"""The way to Lab Streaming Layer, which is loaded only when it is needed."""

import ctypes
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import Any

from replay.recording import ReplayError, Signal

# Buffers count seconds of signal, so a fast stream needs more of them to ride out the same stall.
STALL = 60.0  # s of real time
USUAL_BUFFER = 360.0  # s of signal
MOST_BUFFERED = 1 << 22  # samples: LSL sets a slot aside for each

NEVER_WAIT = ("lsl_local_clock", "lsl_samples_available", "lsl_was_clock_reset")

UNIT_NAMES = {"uV": "microvolts", "µV": "microvolts", "μV": "microvolts", "mV": "millivolts", "V": "volts"}


def load() -> Any:
    """The pylsl module."""
    try:
        import pylsl
    except (ImportError, OSError, RuntimeError):
        raise ReplayError(
            "The LSL library, liblsl, could not be loaded. Install it (conda install -c conda-forge liblsl), "
            "or set PYLSL_LIB to its path. Files can be scored without it."
        ) from None
    _keep_turn(pylsl)
    return pylsl


@cache
def _keep_turn(pylsl: Any) -> None:
    """Have the calls that never wait keep Python's lock. Among many beds, handing it over costs more than they do."""
    with suppress(AttributeError):  # a pylsl that is laid out otherwise works as it is
        library = pylsl.lib.lib
        holding = ctypes.PyDLL(library._name, handle=library._handle)
        for name in NEVER_WAIT:
            function, usual = holding[name], getattr(library, name)
            function.restype, function.argtypes = usual.restype, usual.argtypes
            setattr(library, name, function)


def open_outlet(name: str, source_id: str, signals: Sequence[Signal], rate: float, speed: float) -> Any:
    """An EEG outlet, described as the XDF conventions ask. Doubles carry every sample of a file exactly."""
    pylsl = load()
    info = pylsl.StreamInfo(name, "EEG", len(signals), rate, pylsl.cf_double64, source_id)
    channels = info.desc().append_child("channels")
    for signal in signals:
        prefix = re.match(r"E[EOMC]G", signal.label.upper())
        kind = signal.kind or (prefix[0] if prefix else "")
        channel = channels.append_child("channel")
        for tag, text in (("label", signal.label), ("unit", UNIT_NAMES.get(signal.unit, signal.unit)), ("type", kind)):
            if text:
                channel.append_child_value(tag, text)
    info.desc().append_child("replay").append_child_value("speed", f"{speed:.12g}")
    buffered = min(max(USUAL_BUFFER, STALL * speed), MOST_BUFFERED / rate)
    try:
        return pylsl.StreamOutlet(info, max_buffered=max(1, int(buffered)))
    except RuntimeError:
        raise ReplayError("LSL could not open a stream. Check that the network is up and its ports are free.") from None
