"""What the tests of whole runs share."""

import csv
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest

from replay import Recording, Signal, broadcast, lsl, synthetic_night
from streamscore.engine.bed import Bed
from streamscore.outputs.base import Output
from streamscore.pipeline.scorer import warm_up

STREAMSCORE = (sys.executable, "-m", "streamscore")
PATIENCE = 90  # s: only a hang ever takes this long

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals or terminals")


def command(*arguments, **options):
    return subprocess.run(
        [*STREAMSCORE, *map(str, arguments)], capture_output=True, text=True, timeout=PATIENCE, check=False, **options
    )


@contextmanager
def started(*arguments, **options):
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL} | options
    with subprocess.Popen([*STREAMSCORE, *map(str, arguments)], **options) as process:
        try:
            yield process
        finally:
            process.kill()


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return result


def rows(path):
    if not path.exists():
        return []
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def eeg(seconds, rate=100, seed=0):
    """A synthetic lead in microvolts, without artifacts."""
    night = synthetic_night(hours=max(seconds, 60) / 3600, seed=seed, rate=rate, artifacts=False)
    return np.concatenate(list(night.blocks([0])))[: round(seconds * rate), 0]


class InMemory(Recording):
    def __init__(self, samples, rate, labels, unit="uV"):
        self.name, self.samples, self.duration = "memory", samples.reshape(len(samples), -1), len(samples) / rate
        self.signals = tuple(Signal(label, unit, rate) for label in labels)

    def read(self, channels, first, last):
        return self.samples[first:last, channels]


class Several(Recording):
    """From each label to its samples and their rate, and perhaps their unit."""

    def __init__(self, channels):
        self.name, self._samples = "memory", [each[0] for each in channels.values()]
        self.signals = tuple(Signal(label, (*rest, "uV")[0], rate) for label, (_, rate, *rest) in channels.items())
        self.duration = min(len(samples) / rate for samples, rate, *_ in channels.values())

    def read(self, channels, first, last):
        return np.column_stack([self._samples[channel][first:last] for channel in channels])


class Collector(Output):
    def __init__(self):
        self.blocks, self.epochs, self.events = [], [], []

    def samples(self, block):
        self.blocks.append(block)

    def epoch(self, epoch):
        self.epochs.append(epoch)

    def event(self, event):
        self.events.append(event.text)

    @property
    def signal(self):
        return np.concatenate(self.blocks)

    @property
    def said(self):
        return "\n".join(self.events)


def run_bed(source, plan, *outputs):
    """Run to the end, and return what an output saw."""
    seen, stop = Collector(), threading.Event()
    seen.bed = Bed(source, plan, [seen, *outputs])
    warm_up(plan.model)
    watchdog = threading.Timer(PATIENCE, stop.set)
    watchdog.start()
    seen.bed.run(stop)
    watchdog.cancel()
    if seen.bed.error:
        raise seen.bed.error
    assert not stop.is_set(), seen.said
    return seen


@contextmanager
def in_background(function, *arguments, **options):
    """Call a sender that takes `stop`, for as long as the block lasts."""
    stop = threading.Event()
    thread = threading.Thread(target=function, args=arguments, kwargs={**options, "stop": stop})
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def broadcasting(recording, name, speed, *faults):
    return in_background(broadcast, recording, name, speed, faults, linger=PATIENCE)


def outlet(name, kind, channels, rate=100, tag="label", form="float32", described=True):
    pylsl = lsl.load()
    info = pylsl.StreamInfo(name, kind, len(channels), rate, form, f"{name}-{kind}")
    parent = info.desc().append_child("channels")
    for label, unit in channels if described else ():
        node = parent.append_child("channel")
        node.append_child_value(tag, label)
        node.append_child_value("unit", unit)
    return pylsl.StreamOutlet(info)


def send(sender, samples, clock=0.0, *, stop):
    while not stop.is_set() and not sender.wait_for_consumers(0.05):
        pass
    start = clock or lsl.load().local_clock()
    for first in range(0, len(samples), 500):
        sender.push_chunk(np.ascontiguousarray(samples[first : first + 500]), start + (first + 499) / 100)
    stop.wait()


def labelled(labels, unit):
    return [(label, unit) for label in labels.split()]
