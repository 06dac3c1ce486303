"""From a sender's push, over loopback LSL and through `live --publish` in another process, to a receiver.

LSL's own delay is the same round trip through a process that only pulls samples and pushes a marker.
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
from streamscore.core.errors import StreamscoreError
from streamscore.kernels.ring import first_sample

TIMEOUT = 60.0  # s
PAUSE = 0.03  # s before an epoch's last chunk, so that the receiver is asleep, as it is in real use

_RELAY = """
import sys, pylsl
name, per_epoch = sys.argv[1], float(sys.argv[2])
inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", name)[0], max_buflen=3600, recover=False)
inlet.open_stream()
outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name + "-stage", "Markers", 1, 0, "string", name + "-stage"))
count, closed = 0, 0
while True:
    count += len(inlet.pull_chunk(0.1, 1024, min_samples=1, as_numpy=True)[1])
    if count >= (closed + 1) * per_epoch - 1e-6:
        closed += 1
        outlet.push_sample(["W"])
"""


def end_to_end_seconds(work: Workload, chunk: float, options: Sequence[str]) -> tuple[Array, Array]:
    """Each epoch's round trip through streamscore, run with `options`, and through the bare relay."""
    name, length = f"bench-{os.getpid()}", work.model.epoch_seconds
    live = [sys.executable, "-m", "streamscore", "live", name, "--publish", "--plain", *options]
    relay = [sys.executable, "-c", _RELAY, f"{name}-bare", str(length * work.rate)]
    with loopback_only(), _linked(work, name, live) as ours, _linked(work, f"{name}-bare", relay) as bare:
        times = []
        for epoch in range(work.epochs):  # in turns, so that both meet the same machine
            numbers = np.arange(first_sample(epoch * length, work.rate), first_sample((epoch + 1) * length, work.rate))
            samples, last = work.samples[numbers % len(work.samples)], max(1, round(chunk * work.rate))
            times.append([_round_trip(*link, samples, 1 + numbers / work.rate, last) for link in (ours, bare)])
    return np.array(times)[:, 0], np.array(times)[:, 1]


@contextmanager
def _linked(work: Workload, name: str, command: list[str]) -> Iterator[tuple[Any, Any]]:
    """Our outlet to the process that `command` starts, and our inlet from it."""
    pylsl = lsl.load()
    signals = [Signal(channel.label, channel.unit, work.rate, channel.type) for channel in work.channels]
    outlet = lsl.open_outlet(name, name, signals, work.rate, 1)
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            found = pylsl.resolve_byprop("name", f"{name}-stage", timeout=TIMEOUT)
            if not found:
                raise StreamscoreError("The scoring process did not publish. Check that `streamscore live` works.")
            inlet = pylsl.StreamInlet(found[0], recover=False)
            inlet.open_stream(TIMEOUT)
            time.sleep(0.5)
            yield outlet, inlet
            inlet.close_stream()
        finally:
            process.kill()


def _round_trip(outlet: Any, inlet: Any, samples: Array, stamps: Array, last: int) -> float:
    outlet.push_chunk(np.ascontiguousarray(samples[:-last], np.float64), stamps[:-last].tolist())
    tail, tail_stamps = np.ascontiguousarray(samples[-last:], np.float64), stamps[-last:].tolist()
    time.sleep(PAUSE)
    began = time.perf_counter()
    outlet.push_chunk(tail, tail_stamps)
    if inlet.pull_sample(TIMEOUT)[0] is None:
        raise StreamscoreError("No stage came back over LSL. Check that `streamscore live` works.")
    return time.perf_counter() - began
