"""Load Lab Streaming Layer only when it is needed, and open the outlet of a broadcast."""

import re
from collections.abc import Sequence
from typing import Any

from replay.recording import ReplayError, Signal

# LSL's buffers count seconds of signal, so a fast stream needs more of them to outlast the same stall.
STALL = 60.0  # s of real time that a buffer should outlast
USUAL_BUFFER = 360.0  # s of signal, which is LSL's own default
MOST_BUFFERED = 1 << 22  # samples, since LSL reserves memory for each

UNIT_NAMES = {"uV": "microvolts", "µV": "microvolts", "μV": "microvolts", "mV": "millivolts", "V": "volts"}


def load() -> Any:
    """Import pylsl.

    Returns
    -------
    module

    Raises
    ------
    ReplayError
        If pylsl has no library for this computer.
    """
    try:
        import pylsl
    except (ImportError, OSError, RuntimeError) as error:
        raise ReplayError(
            "The LSL library, liblsl, could not be loaded. Install it (conda install -c conda-forge liblsl), "
            "or set PYLSL_LIB to its path. Files can be scored without it."
        ) from error
    return pylsl


def buffer_seconds(rate: float, speed: float) -> int:
    """Return the seconds of signal to buffer for a stream at `rate` Hz that is played at this `speed`."""
    return max(1, int(min(max(USUAL_BUFFER, STALL * speed), MOST_BUFFERED / rate)))


def open_outlet(name: str, source_id: str, signals: Sequence[Signal], rate: float, speed: float) -> Any:
    """Open an EEG outlet that is described as the XDF conventions ask. It sends doubles, so that no sample is rounded.

    Parameters
    ----------
    name, source_id : str
    signals : sequence of Signal
    rate : float
        The nominal rate in Hz.
    speed : float
        The multiple of real time at which it will send. This is stated in the description.

    Returns
    -------
    pylsl.StreamOutlet
    """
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
    try:
        return pylsl.StreamOutlet(info, max_buffered=buffer_seconds(rate, speed))
    except RuntimeError as error:
        raise ReplayError(
            "LSL could not open a stream. Check that the network is up and its ports are free."
        ) from error
