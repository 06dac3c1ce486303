"""Latency from a sender's push, over loopback LSL and through `live` in another process, to a receiver.

The baseline is LSL's own trip: the same path through a process that only pulls the samples and pushes a marker.
"""

import os
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from replay import Signal, lsl
from streamscore.bench.latency import Workload
from streamscore.bench.loopback import loopback_only
from streamscore.core.arrays import Array
from streamscore.core.detection import SPINDLE
from streamscore.core.errors import StreamscoreError
from streamscore.core.flags import LOST, flag_names
from streamscore.kernels.ring import first_sample

TIMEOUT = 60.0  # s
PAUSE = 0.03  # s before the chunk that is timed, so that the receiver is asleep, as it is in real use
BURST_SECONDS = 10  # of signal in each chunk that is not timed. These are sent faster than real time
BURST_PAUSE = 0.01  # s between those chunks
SPINDLE_SEARCH_EPOCHS = 960  # in which spindles are looked for
SPINDLE_GAP = 1.0  # s. A spindle that follows another sooner than this is not timed

_RELAY = """
import sys, pylsl
name, ends = sys.argv[1], [int(end) for end in sys.argv[2].split(",")]
inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", name)[0], max_buflen=3600, recover=False)
inlet.open_stream()
outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name + "-out", "Markers", 1, 0, "string", name + "-out"))
count = 0
for end in ends + [float("inf")]:
    while count < end:
        count += len(inlet.pull_chunk(0.1, 1024, min_samples=1, as_numpy=True)[1])
    outlet.push_sample(["W"])
"""

Trips = tuple[Array, Array]  # seconds through streamscore, and through the bare relay


def end_to_end_seconds(work: Workload, chunk: float, options: Sequence[str]) -> Trips:
    """Time the trip from the push that closes each epoch to its published stage.

    Parameters
    ----------
    work : Workload
        The signal to send.
    chunk : float
        The seconds of signal in the push that is timed.
    options : sequence of str
        Further options for `streamscore live`.

    Returns
    -------
    ours, lsl_alone : ndarray
        The seconds of each trip through `live`, and through the process that only relays.
    """
    ends = [first_sample((epoch + 1) * work.model.epoch_seconds, work.rate) for epoch in range(work.epochs)]
    return _trips(work, ends, chunk, "stage", ["--publish", *options])


def spindle_seconds(work: Workload, chunk: float, options: Sequence[str]) -> Trips:
    """Time the trip from the push that completes the detection of a spindle to a trigger's marker.

    Parameters
    ----------
    work : Workload
        The signal to send. Its `epochs` is the most spindles to time.
    chunk, options
        As for `end_to_end_seconds`.

    Returns
    -------
    ours, lsl_alone : ndarray
        As for `end_to_end_seconds`.
    """
    rule = f"{'|'.join(work.model.stages)} on=spindle rest=0 marker=cue"
    return _trips(work, _spindles(work)[: work.epochs], chunk, "markers", ["--trigger", rule, *options])


def _spindles(work: Workload) -> list[int]:
    """The sample count at which each spindle is detected, for the spindles that are sure to get a cue."""
    scorer, length = work.scorer(detect=True), work.model.epoch_seconds
    epochs = scorer.push(work.samples[: first_sample(SPINDLE_SEARCH_EPOCHS * length, work.rate)])
    clean = {epoch.index for epoch in epochs if not epoch.flags & flag_names(LOST)}
    times = [each.detected for each in scorer.detections() if each.kind == SPINDLE]
    return [
        round(at * work.rate) + 1
        for before, at in zip([0, *times], times, strict=False)
        if at - before > SPINDLE_GAP and {at // length - 1, at // length} <= clean
    ]


def _trips(work: Workload, ends: Sequence[int], chunk: float, stream: str, options: Sequence[str]) -> Trips:
    """Time the answer on `stream` to each chunk that brings the sample count to one of `ends`."""
    if not ends:
        return np.zeros(0), np.zeros(0)
    name, times = f"bench-{os.getpid()}-{stream}", []
    live = [sys.executable, "-m", "streamscore", "live", name, "--plain", *options]
    relay = [sys.executable, "-c", _RELAY, f"{name}-bare", ",".join(map(str, ends))]
    with (
        loopback_only(),
        _linked(work, f"{name}-bare", "out", relay) as bare,
        _linked(work, name, stream, live) as ours,
    ):
        burst, last, now = round(BURST_SECONDS * work.rate), max(1, round(chunk * work.rate)), lsl.load().local_clock()
        for first, end in zip([0, *ends], ends, strict=False):  # in turns, so that load affects both alike
            timed = max(end - last, first)
            for start in range(first, timed, burst):
                for outlet, _ in (ours, bare):
                    outlet.push_chunk(*_chunk(work, now, start, min(start + burst, timed)))
                time.sleep(BURST_PAUSE)
            times.append([_round_trip(*link, *_chunk(work, now, timed, end)) for link in (ours, bare)])
    return np.array(times)[:, 0], np.array(times)[:, 1]


@contextmanager
def _linked(work: Workload, name: str, stream: str, command: list[str]) -> Iterator[tuple[Any, Any]]:
    """Run `command`, and yield an outlet that feeds it and an inlet for its answers."""
    pylsl = lsl.load()
    signals = [Signal(channel.label, channel.unit, work.rate, channel.type) for channel in work.channels]
    outlet = lsl.open_outlet(name, name, signals, work.rate, 1)
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            found = pylsl.resolve_byprop("name", f"{name}-{stream}", timeout=TIMEOUT)
            if not found:
                raise StreamscoreError("The scoring process did not publish. Check that `streamscore live` works.")
            inlet = pylsl.StreamInlet(found[0], recover=False)
            inlet.open_stream(TIMEOUT)
            outlet.wait_for_consumers(TIMEOUT)
            time.sleep(0.5)
            yield outlet, inlet
            inlet.close_stream()
        finally:
            process.kill()


def _chunk(work: Workload, start: float, first: int, end: int) -> tuple[Array, list[float]]:
    """The samples from `first` to `end`, and their timestamps for a stream that began at `start`."""
    numbers = np.arange(first, end)
    return work.samples[numbers % len(work.samples)].astype(np.float64), (start + numbers / work.rate).tolist()


def _round_trip(outlet: Any, inlet: Any, samples: Array, stamps: list[float]) -> float:
    """The seconds from pushing a chunk to receiving the answer."""
    time.sleep(PAUSE)
    inlet.flush()
    began = time.perf_counter()
    outlet.push_chunk(samples, stamps)
    if inlet.pull_sample(TIMEOUT)[0] is None:
        raise StreamscoreError("Nothing came back over LSL. Check that `streamscore live` works.")
    return time.perf_counter() - began
