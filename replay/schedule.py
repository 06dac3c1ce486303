"""Work out what a faulty sender does and when, without a clock or a network. Times are in seconds of signal."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from replay.faults import Fault
from replay.recording import Recording, Samples

JITTER_EVERY = 0.1  # s. Samples are stamped a packet at a time, so the samples of a packet share their error.
BURST_SPACING = 1e-5  # s between the timestamps of samples that are pushed all at once


class Push(NamedTuple):
    """The step that sends samples.

    Attributes
    ----------
    due : float
        When the step is taken.
    samples : ndarray, shape (samples, channels)
    stamps : ndarray, shape (samples,)
        Their timestamps, counted from the first sample.
    """

    due: float
    samples: Samples
    stamps: Samples


class Close(NamedTuple):
    """The step that closes the outlet.

    Attributes
    ----------
    due : float
        When the step is taken.
    """

    due: float


class Open(NamedTuple):
    """The step that opens an outlet.

    Attributes
    ----------
    due : float
        When the step is taken.
    rate : float
        The nominal rate in Hz.
    identity : int
        A part of the source id. It rises when the sender comes back as another source.
    """

    due: float
    rate: float
    identity: int


class Silence(NamedTuple):
    """The step that keeps the outlet open, but sends nothing.

    Attributes
    ----------
    due : float
        When the step is taken.
    lost : float
        The seconds of signal that are not sent.
    seconds : float
        The least that the silence lasts in real time, at any speed.
    """

    due: float
    lost: float
    seconds: float


Step = Push | Close | Open | Silence


def _push(active: list[Fault], time: Samples, samples: Samples, rate: float, unix: float) -> Push:
    """Make the step that sends samples with these true times, as the active faults stamp and delay them."""
    due, stamps = time[-1] + 1 / rate, time.copy()
    for fault in active:
        if fault.kind == "jitter":
            stamps += fault["by"] * _scatter(np.floor(time / JITTER_EVERY))
        elif fault.kind == "burst":
            stamps += (time[-1] - time) * (1 - min(BURST_SPACING * rate, 1))
        elif fault.kind == "jump":
            stamps -= fault["by"]
        elif fault.kind == "unix":
            stamps += unix
        elif fault.kind == "overflow":
            due = max(due, fault.end)
    return Push(due, samples, stamps)


def _scatter(numbers: Samples) -> Samples:
    """Map whole numbers to values from -1 to 1 that look random, and do not depend on how they are chunked."""
    return np.sin(numbers * 12.9898) * 43758.5453 % 2 - 1


def _lost_until(fault: Fault) -> float:
    """Return the time up to which samples are never sent, from the fault's onset on."""
    if fault.kind == "overflow":  # The sender stalls, and its buffer keeps only the newest samples.
        return fault.onset + fault.duration * (1 - fault["keep"])
    return fault.end if fault.kind in ("dropout", "silence", "restart") else fault.onset


def schedule(
    recording: Recording, channels: Sequence[int], rate: float, faults: Sequence[Fault], chunk: float, unix: float
) -> Iterator[Step]:
    """Yield every step of a broadcast, in order.

    Parameters
    ----------
    recording : Recording
    channels : sequence of int
        The channels to send.
    rate : float
        The nominal rate in Hz.
    faults : sequence of Fault
        Only the faults of the stream have an effect here.
    chunk : float
        The seconds of signal in a push.
    unix : float
        Unix time minus the sender's clock, for the fault `unix`.

    Yields
    ------
    Push, Close, Open or Silence
    """
    faults = [replace(fault, duration=min(fault.duration, recording.duration - fault.onset)) for fault in faults]
    changes = {time for fault in faults for time in (fault.onset, _lost_until(fault), fault.end)}
    starts = sorted({0.0} | {time for time in changes if time < recording.duration - 1e-6})
    identity = 0
    yield Open(0.0, rate, identity)
    for start, end in pairwise([*starts, recording.duration]):
        for fault in faults:
            if fault.kind == "silence" and fault.onset == start:
                yield Silence(start, fault.duration, fault["wait"])
            if fault.kind == "restart" and fault.onset == start:
                yield Close(start)
            if fault.kind == "restart" and fault.end == start:
                rate = fault["rate"] or rate
                if fault["id"] == "new":
                    identity += 1
                yield Open(start, rate, identity)
        active = [fault for fault in faults if fault.onset <= start < fault.end]
        if any(start < _lost_until(fault) for fault in active):
            continue
        true_rate = rate * math.prod(1 + fault["percent"] / 100 for fault in active if fault.kind == "drift")
        seconds = max((fault["every"] for fault in active if fault.kind == "burst"), default=chunk)
        sent = round(start * true_rate)
        for samples in recording.blocks(channels, true_rate, seconds, (start, end)):
            yield _push(active, np.arange(sent, sent + len(samples)) / true_rate, samples, true_rate, unix)
            sent += len(samples)
