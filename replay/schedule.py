"""What a faulty sender does and when, worked out without a clock or a network."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from replay.faults import Fault
from replay.recording import Recording, Samples

JITTER_EVERY = 0.1  # s: samples are stamped a packet at a time, so those of a packet share their error
BURST_SPACING = 1e-5  # s between the stamps of samples that are pushed in one go


class Push(NamedTuple):
    """Send these samples."""

    due: float  # s of signal at which it is sent
    samples: Samples
    stamps: Samples  # s from the first sample


class Close(NamedTuple):
    """Take the outlet away."""

    due: float


class Open(NamedTuple):
    """Make the outlet."""

    due: float
    rate: float  # nominal
    identity: int  # goes up when the sender comes back as another source


class Hush(NamedTuple):
    """Stay listed, but send nothing."""

    due: float
    lost: float  # s of signal
    seconds: float  # of real time at least, however fast the signal goes


Step = Push | Close | Open | Hush


def _push(active: list[Fault], time: Samples, samples: Samples, rate: float, unix: float) -> Push:
    due, stamps = time[-1] + 1 / rate, time.copy()
    for fault in active:
        if fault.kind == "jitter":
            packet = np.floor(time / JITTER_EVERY)
            stamps += fault["by"] * (np.sin(packet * 12.9898) * 43758.5453 % 2 - 1)  # a hash onto -1 to 1
        elif fault.kind == "burst":
            stamps += (time[-1] - time) * (1 - min(BURST_SPACING * rate, 1))
        elif fault.kind == "jump":
            stamps -= fault["by"]
        elif fault.kind == "unix":
            stamps += unix
        elif fault.kind == "overflow":
            due = max(due, fault.end)
    return Push(due, samples, stamps)


def _lost_until(fault: Fault) -> float:
    """Samples from the fault's onset up to this time are never sent."""
    if fault.kind == "overflow":  # the sender stalls, and its buffer keeps only the newest
        return fault.onset + fault.duration * (1 - fault["keep"])
    return fault.end if fault.kind in ("dropout", "silence", "restart") else fault.onset


def schedule(
    recording: Recording, channels: Sequence[int], rate: float, faults: Sequence[Fault], chunk: float, unix: float
) -> Iterator[Step]:
    """Every step of a broadcast in chunks of `chunk` seconds. `unix` is Unix time minus the sender's clock."""
    faults = [Fault(f.kind, f.onset, min(f.duration, recording.duration - f.onset), f.options) for f in faults]
    moments = {time for fault in faults for time in (fault.onset, _lost_until(fault), fault.end)}
    identity = 0
    yield Open(0.0, rate, identity)
    for start, end in pairwise(
        [*sorted({0.0} | {t for t in moments if t < recording.duration - 1e-6}), recording.duration]
    ):
        for fault in faults:
            if fault.kind == "silence" and fault.onset == start:
                yield Hush(start, fault.duration, fault["wait"])
            if fault.kind == "restart" and fault.onset == start:
                yield Close(start)
            if fault.kind == "restart" and fault.end == start:
                rate, identity = fault["rate"] or rate, identity + (fault["id"] == "new")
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
