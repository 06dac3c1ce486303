"""Nights with one fault after another, for `overnight.py faults`.

The bed, the timeline, the files and SIGKILL are real. The amplifier and the clock are simulated: the next chunk comes
as soon as the outputs are idle, as they would be in real time, and at once while the disk hangs.
"""

import mmap
import os
import resource
import signal
import threading
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from replay import Signal, open_recording, synthetic_night
from streamscore import Bed, Epoch, Output, Plan, Stage, read_results, warm_up
from streamscore.outputs.recorder import existing_recording, file
from streamscore.sources import stamped

RATE, CHUNK = 100, 50  # Hz, samples
LEADS = ("C4-M1", "C3-M2")
KINDS = ("kill", "full disk", "hanging disk", "failing output", "restart", "lost lead")
LONGEST = 300  # s
FAULTS_A_NIGHT = 20
UNIX, LSL = 1.9e9, 5000.0  # the two clocks at the first sample
STAGES = list(Stage)


class Fault(NamedTuple):
    kind: str
    first: int
    last: int  # samples


class Night:
    """A night's samples and faults. `arrived` and `called` are in shared memory, so that they outlive a kill."""

    def __init__(self, seed: int, faults: int) -> None:
        self.random = rng = np.random.default_rng(seed)
        self.faults, at = [], 0
        for kind in rng.choice(KINDS, faults):
            first = at + CHUNK * int(rng.integers(40 * RATE, 120 * RATE) / CHUNK)
            at = first + CHUNK * int(rng.integers(RATE, LONGEST * RATE) / CHUNK)
            self.faults.append(Fault(str(kind), first, at))
        count = (at // 3000 + 3) * 3000
        made = synthetic_night(hours=count / RATE / 3600, seed=seed, channels=LEADS, artifacts=False)
        self.samples, self.eeg = np.concatenate(list(made.blocks())), np.ones((count, len(LEADS)), bool)
        for fault in (each for each in self.faults if each.kind == "lost lead"):
            for lead in ([0], [1], [0, 1])[rng.integers(3)]:
                self.samples[fault.first : fault.last, lead] = self._no_eeg(fault.last - fault.first)
                self.eeg[fault.first : fault.last, lead] = False
        self.arrived = np.frombuffer(mmap.mmap(-1, count), bool)
        self.called = np.frombuffer(mmap.mmap(-1, count // 3000), np.uint8)

    def _no_eeg(self, count: int) -> np.ndarray:
        seconds, noise = np.arange(count) / RATE, self.random.normal(size=count)
        floating = 400 * np.cos(2 * np.pi * 50 * seconds) + 200 * np.sin(0.3 * seconds) + 2 * noise
        return (np.zeros(count), np.full(count, np.nan), np.full(count, 3000.0), 60 * noise, floating)[
            self.random.integers(5)
        ]


class Amplifier(stamped.StampedSource):
    """Sends a night from sample `first` on, and causes each of its faults in turn."""

    def __init__(self, night: Night, first: int, out: Path) -> None:
        self.night, self.at, self.out = night, first, out
        super().__init__("simulated", lambda: LSL + self.at / RATE)
        stamped.time = SimpleNamespace(time=lambda: UNIX + self.at / RATE)
        self.fault, self.disk, self.idle = "", threading.Event(), lambda: True
        self._offset, self._restarted = 0.0, 0.0
        self.disk.set()
        os.fsync = lambda descriptor: self.disk.wait()  # a kill takes nothing from the system's cache

    @property
    def lsl_time(self) -> float | None:
        return self.start

    def _connect(self) -> list[Signal]:
        return [Signal(label, "uV", RATE) for label in LEADS]

    def _pull(self, wanted: int) -> stamped.Chunk | None:
        night, first = self.night, self.at
        fault = next((each.kind for each in night.faults if each.first <= first < each.last), "")
        if fault != self.fault:
            self._change(fault)
        while fault != "hanging disk" and not self.idle():
            time.sleep(0)
        if first >= len(night.samples):
            self._stop.set()
            return None
        self.at += CHUNK
        if fault == "restart":
            return None
        night.arrived[first : self.at], restarted, self._restarted = True, self._restarted, 0.0
        stamps = LSL + self._offset + np.arange(first, self.at) / RATE
        return stamped.Chunk(night.samples[first : self.at], stamps, self._now(), restarted)

    def _change(self, fault: str) -> None:
        self.fault = fault
        if fault == "kill":
            os.kill(os.getpid(), signal.SIGKILL)
        if fault == "restart":  # with its clock reset, half of the time
            self._restarted, self._offset = RATE, self.night.random.choice([self._offset, -self.at / RATE])
        (self.disk.clear if fault == "hanging disk" else self.disk.set)()
        file.SYNC_SECONDS = 0.0
        most = max(self.out.stat().st_size, 1024) if fault == "full disk" else resource.RLIM_INFINITY
        resource.setrlimit(resource.RLIMIT_FSIZE, (most, resource.RLIM_INFINITY))


class Witness(Output):
    """Notes each stage as it is called, to compare with the rows that reach the disk."""

    immediate = True

    def __init__(self, night: Night) -> None:
        self.night = night

    def epoch(self, epoch: Epoch) -> None:
        self.night.called[epoch.index] = 1 + STAGES.index(epoch.stage)


def failing(when: Callable[[], bool], immediate: bool) -> Output:
    def call(*_: object) -> None:
        if when():
            raise OSError("unplugged")

    return type("Failing", (Output,), {"immediate": immediate, "samples": call, "epoch": call, "event": call})()


def run_from(night: Night, first: int, plan: Plan) -> None:
    """Score the night from sample `first` in a process of its own, until the night ends or the process is killed."""
    if child := os.fork():
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert status in (0, -signal.SIGKILL), status
        return
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    source = Amplifier(night, first, plan.out)
    broken = [failing(lambda: source.fault == "failing output", immediate) for immediate in (False, True)]
    bed = Bed(source, plan, [Witness(night), *broken])
    source.idle = lambda: bed.outputs.idle
    bed.run(threading.Event())
    if bed.error:
        print(repr(bed.error), flush=True)
    os._exit(bool(bed.error))


def one_night(folder: Path, seed: int, faults: int) -> tuple[Counter[str], list[float]]:
    """Run one night. Return the counts of faults and losses, and the seconds of signal that each kill cost."""
    night, plan = Night(seed, faults), Plan(out=folder / f"{seed}.csv", record=folder / f"{seed}.edf", resume=True)
    kills = [fault for fault in night.faults if fault.kind == "kill"]
    for first in (0, *(fault.last for fault in kills)):
        run_from(night, first, plan)

    recorded, back = np.full_like(night.samples, np.nan), open_recording(existing_recording(plan.record)).blocks()
    back = np.concatenate(list(back))[: len(recorded)]
    recorded[: len(back)] = back
    lost = night.arrived & (np.isfinite(night.samples) & ~(np.abs(recorded - night.samples) < 0.11)).any(axis=1)
    at_kills = [lost[fault.first - 30 * RATE : fault.first].sum() / RATE for fault in kills]
    counts = Counter(fault.kind for fault in night.faults)
    counts["seconds"] = lost.sum() / RATE - sum(at_kills)
    rows = {epoch.index: epoch for epoch in read_results(plan.out).epochs}
    for index in np.flatnonzero(night.called).tolist():
        counts["epochs"] += 1
        counts["rows"] += index not in rows or rows[index].stage != STAGES[night.called[index] - 1]
    for epoch in (each for each in rows.values() if each.stage != "?"):
        span, lead = slice(3000 * epoch.index, 3000 * epoch.index + 3000), LEADS.index(next(iter(epoch.lead_flags)))
        counts["stages"] += (night.eeg[span, lead] & night.arrived[span]).mean() < 0.5
    return counts, at_kills


def faults(folder: Path, count: int = 1000) -> None:
    warm_up(Plan().model)
    total, at_kills = Counter[str](), list[float]()
    for seed, first in enumerate(range(0, count, FAULTS_A_NIGHT)):
        counts, seconds = one_night(folder, seed, min(FAULTS_A_NIGHT, count - first))
        total.update(counts)
        at_kills += seconds
    print(f"{count} faults in {total['epochs'] / 120:.0f} h: {', '.join(f'{total[kind]} {kind}' for kind in KINDS)}")
    print(f"Finished rows lost: {total['rows']}")
    print(f"Seconds lost of the signal that had arrived, at most a kill: {max(at_kills, default=0):g}")
    print(f"The same, by all other faults: {total['seconds']:g}")
    print(f"Stages given without EEG in most of the epoch: {total['stages']}")
