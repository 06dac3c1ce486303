"""A cueing night with one fault after another, and an account of what came out against what was logged.

Everything is real and runs in real time: the LSL stream, the scoring process, the sound server and the signals. Only
the trigger box is a pseudo-terminal. Run as a program, this module is the scoring process.
"""

import os
import re
import signal
import subprocess
import sys
import threading
import time
import uuid
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np

from replay import lsl
from streamscore import Bed, LslSource, Output, Plan, Rule, run
from tests.cues.hardware import SoundServer, TriggerBox
from tests.cues.nights import asleep
from tests.support import PATIENCE, labelled, outlet, rows, until

KINDS = ("stopped process", "stalled stream", "hung server", "earphone out", "box out", "busy output", "kill")
RATE, CHUNK, CODE = 100, 2, 65
RULE = "W|N1|N2|N3|REM on=slow-wave size=0.7 delay=50ms rest=0.7s sound=pink serial={port}:65 pulse=10ms"
SLIP = 0.15  # seconds by which a sound or a byte may seem to come before its row's time, which includes the delay
LATE_BYTE = re.compile(r"byte ([\d.]+) s late")
KILL_REACH = 2.0  # seconds before a kill in which a cue may have come out without its row


class Account(NamedTuple):
    faults: Counter
    outcomes: Counter  # of the rows, with their reasons
    sent: int
    sounds: int
    codes: int
    lost_in_kills: list  # for each kill, the cues that came out just before it and have no row
    doubted: int  # rows that are `sent`, say `audio interrupted`, and were not heard
    mismatches: list  # every other difference between the rows and what came out
    on_loudspeaker: int
    code_errors: np.ndarray  # seconds from each row's command to its byte


class Amplifier:
    """Sends deep sleep with a slow wave every second or so. The first epoch is sent at once, stamped in the past."""

    def __init__(self):
        self.name = f"night-{uuid.uuid4().hex[:8]}"
        self.stalled_until, self._done = 0.0, threading.Event()
        self._outlet = outlet(self.name, "EEG", labelled("C3-M2", "uV"))
        self._thread = threading.Thread(target=self._send)
        self._thread.start()

    def close(self):
        self._done.set()
        self._thread.join()

    def _send(self):
        background = asleep()[18_000:]
        seconds = np.arange(len(background)) / RATE
        samples = (background + 50 * np.sin(2 * np.pi * seconds + np.sin(np.pi * seconds / 3))).astype(np.float32)
        while not self._outlet.wait_for_consumers(0.05) and not self._done.is_set():
            pass
        clock, sent = lsl.load().local_clock, 0
        start = clock() - 29
        while not self._done.wait(CHUNK / RATE):
            if time.perf_counter() > self.stalled_until and (due := int((clock() - start) * RATE)) > sent:
                chunk = samples[np.arange(sent, due) % len(samples), None]
                self._outlet.push_chunk(chunk, start + (due - 1) / RATE)
                sent = due


class Night(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder, self.kills = folder, []
        self.server = self.enter_context(SoundServer())
        self.loudspeaker = self.server.plug_in("Loudspeaker")
        self.earphone = self.server.plug_in("Earphone", default=True)
        self.box = self.enter_context(TriggerBox(folder / "box"))
        self.amplifier = Amplifier()
        self.callback(self.amplifier.close)
        self.callback(lambda: (self.process.kill(), self.process.wait()))
        self.start()

    def start(self):
        arguments = (sys.executable, "-m", "tests.cues.fault_night", self.folder, self.amplifier.name)
        self.process = subprocess.Popen(
            arguments, cwd=Path(__file__).parents[2], env=os.environ | self.server.environment
        )

    def wait_for_a_cue(self):
        """Wait until a cue is logged as sent with nothing wrong, which shows that the night has recovered."""
        before = len(rows(self.folder / "cues.csv"))

        def has_cued():
            assert self.process.poll() is None, "the scoring process ended"
            time.sleep(0.1)
            return any(
                row["outcome"] == "sent" and not row["reason"] for row in rows(self.folder / "cues.csv")[before:]
            )

        until(has_cued)

    def suffer(self, kind, seconds):
        if kind == "stopped process":
            self.process.send_signal(signal.SIGSTOP)
            time.sleep(seconds)
            self.process.send_signal(signal.SIGCONT)
        elif kind == "stalled stream":
            self.amplifier.stalled_until = time.perf_counter() + seconds
            time.sleep(seconds)
        elif kind == "hung server":
            self.server.hang()
            time.sleep(seconds)
            self.server.go_on()
        elif kind == "earphone out":
            self.server.unplug("Earphone")
            time.sleep(seconds)
            self.server.plug_in("Earphone", default=True)
        elif kind == "box out":
            self.box.unplug()
            time.sleep(seconds)
            self.box.plug_in()
        elif kind == "busy output":
            (self.folder / "busy").touch()
            time.sleep(seconds)
            (self.folder / "busy").unlink()
        else:
            self.process.kill()
            self.process.wait()
            self.kills.append(time.perf_counter())
            self.start()


def run_night(folder, fault_count, seed):
    """Throw so many faults at a night, with every kind about equally often, and return the `Account`."""
    random = np.random.default_rng(seed)
    kinds = [str(kind) for kind in random.permutation(np.resize(KINDS, fault_count))]
    Bed(LslSource("none"), Plan(detect=True)).warm_up()  # so that the scoring process finds its kernels compiled
    with Night(folder) as night:
        for kind in kinds:
            night.wait_for_a_cue()
            time.sleep(random.uniform(0, 1))  # so that a fault begins at any point between two cues
            night.suffer(kind, random.uniform(0.1, 2))
        night.wait_for_a_cue()
        night.process.terminate()
        assert night.process.wait(PATIENCE) == 0
        sounds = [when for when, _ in night.earphone.settled()]
        return _account(night, Counter(kinds), sounds, [when for when, code in night.box.changes if code == CODE])


def _account(night, faults, sounds, codes):
    table = rows(night.folder / "cues.csv")
    lsl_offset = time.perf_counter() - lsl.load().local_clock()
    sent = [row for row in table if row["outcome"] == "sent"]
    times = np.array([float(row["lsl_time"]) + lsl_offset for row in sent])
    mismatches, doubted, code_errors, unlogged = [], 0, [], {"sound": [], "byte": []}
    codes = list(codes)
    code_count = len(codes)
    for row, when in zip(sent, times, strict=True):
        # A byte that was held up can come next to a later cue, so it is found by the lateness that its row states.
        if late := LATE_BYTE.search(row["reason"]):
            stated = when - Rule.parse(RULE).delay + float(late[1])
            nearest = min(codes, key=lambda each: abs(each - stated))
            if abs(nearest - stated) < SLIP:
                codes.remove(nearest)
                row["late byte found"] = True
    for what, moments in (("sound", np.array(sounds)), ("byte", np.array(codes))):
        # What came out between one row's time and the next belongs to the earlier row.
        before_first, *by_row = np.split(moments, np.searchsorted(moments, times - SLIP))
        unlogged[what] += list(before_first)
        for row, when, came in zip(sent, times, by_row, strict=True):
            expected = what == "sound" or not ("no port" in row["reason"] or "late byte found" in row)
            unlogged[what] += list(came[1:] if expected else came)
            if expected and not len(came):
                if what == "sound" and "audio interrupted" in row["reason"]:
                    doubted += 1
                else:
                    mismatches.append(f"no {what} for the row at {row['time']} s")
            elif expected and what == "byte" and not row["reason"]:
                code_errors.append(came[0] - (when - Rule.parse(RULE).delay))

    lost_in_kills = []
    for kill in night.kills:
        near = {what: [each for each in left if -KILL_REACH < each - kill < SLIP] for what, left in unlogged.items()}
        lost_in_kills.append(max(map(len, near.values())))
        unlogged = {what: [each for each in left if each not in near[what]] for what, left in unlogged.items()}
    start = times[0] - float(sent[0]["time"])
    mismatches += [f"no row for the {what} at {each - start:.2f} s" for what in unlogged for each in unlogged[what]]
    outcomes = Counter(f"{row['outcome']} {LATE_BYTE.sub('byte late', row['reason'])}".strip() for row in table)
    counts = len(sent), len(sounds), code_count
    on_loudspeaker = len(night.loudspeaker.sounds)
    return Account(faults, outcomes, *counts, lost_in_kills, doubted, mismatches, on_loudspeaker, np.array(code_errors))


class BusyOutput(Output):
    """While a file exists, it holds the interpreter's lock for a third of a second at each cue and now and then."""

    def __init__(self, sign):
        self._sign, self._next = sign, 0.0

    def samples(self, block):
        if time.perf_counter() > self._next and self._sign.exists():
            self.cue(None)
            self._next = time.perf_counter() + 0.3

    def cue(self, cue):
        if self._sign.exists():
            sum(range(20_000_000))


def score(folder, stream):
    files = {"record": "night.edf", "out": "night.csv", "cues": "cues.csv", "log": "night.log"}
    rule = Rule.parse(RULE.format(port=folder / "box"))
    plan = Plan(**{option: folder / name for option, name in files.items()}, triggers=(rule,), resume=True)
    bed = Bed(LslSource(stream), plan, [BusyOutput(folder / "busy")])
    run([bed])
    if bed.error:
        raise bed.error


if __name__ == "__main__":
    score(Path(sys.argv[1]), sys.argv[2])
