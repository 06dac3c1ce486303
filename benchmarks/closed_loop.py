"""How well cues and events are timed on real sleep, beside a fixed delay and a phase-locked loop.

    python benchmarks/closed_loop.py DATA           phase, stages, arousals, spindles and cost; a few minutes
    python benchmarks/closed_loop.py DATA --only arousals
    python benchmarks/closed_loop.py DATA --live    ten real-time minutes over LSL, held to this machine

DATA holds recordings/ucddb018.edf, recordings/dynamo.edf and partial/*.edf, each with its NAME.hypnogram.txt; and
spindles/*.edf, each with the experts' marks in NAME.csv.
"""

import argparse
import csv
import math
import subprocess
import sys
import threading
import time
from pathlib import Path

import numba
import numpy as np
from scipy import signal

from replay import lsl, open_recording
from streamscore import Bed, Output, Plan, Rule, Scorer
from streamscore.bench.loopback import loopback_only
from streamscore.core.audit import Scatter
from streamscore.core.detection import Detection
from streamscore.cues.audit import CLEAR, slow_phase
from streamscore.cues.rule import names_of
from streamscore.engine.files import open_source
from streamscore.events.detector import Aim, Detector, Disturbance, Moment
from streamscore.sources.playback import Playback

DELAY, PHASES, EPOCH = 0.06, (0, -45), 30
ANY_STAGE = "W|N1|N2|N3|REM"
GUARDED = "N2|N3 for=2m on=slow-wave phase=0 delay=50ms unless=arousal|muscle"
VARIANTS = (
    "phase=0",
    "phase=-45",
    "phase=180",
    "phase=0 rest=2.5",
    "phase=0 size=1.2",
    "phase=0 delay=0",
    "phase=0 delay=150ms",
)
LIVE_EPOCHS, LIVE_CHUNK = 20, 2
GUARD_HOLD = 3  # s for which a rule withholds its cues after the quick guard has tripped


class Night:
    def __init__(self, path):
        self.path, recording = path, open_recording(path)
        self.stages = np.array(path.with_suffix(".hypnogram.txt").read_text(encoding="utf-8").split())
        self.rate, self.x = recording.signals[0].rate, np.concatenate(list(recording.blocks([0])))[:, 0]
        edges = np.flatnonzero(np.diff(np.r_[0, np.isfinite(self.x), 0]))
        self.stretches = edges.reshape(-1, 2)
        self.phase, clear = np.full(len(self.x), np.nan, np.float32), round(CLEAR * self.rate)
        for first, last in self.stretches:
            self.phase[first + clear : last - clear] = slow_phase(self.x[first:last], self.rate)[clear:-clear]

    def at(self, times):
        """The expert's stage and the true phase at each of these times."""
        samples = np.rint(np.asarray(times, float) * self.rate).astype(int)
        samples = samples[samples < min(len(self.x), len(self.stages) * EPOCH * self.rate)]
        return self.stages[(samples // (EPOCH * self.rate)).astype(int)], self.phase[samples]

    def cues(self, rules):
        """The times of each rule's cues, from a replay."""
        times = {}

        class Listener(Output):
            def cue(self, cue):
                if cue.outcome != "withheld":
                    times.setdefault(cue.rule, []).append(cue.time)

        plan = Plan(triggers=tuple(map(Rule.parse, rules)))
        bed = Bed(Playback(open_source(self.path, plan.model, plan.choice), "max"), plan, [Listener()])
        bed.run(threading.Event())
        if bed.error:
            raise bed.error
        return [times.get(name, []) for name in names_of(plan.triggers)]

    def by(self, method, *arguments):
        """The times that a rival gives. It sees each stretch in units of its RMS, after a causal band-pass."""
        band = signal.butter(1, (0.25, 4), "band", fs=self.rate, output="sos")
        keep, times = math.exp(-1 / (60 * self.rate)), []
        for first, last in self.stretches:
            y = signal.sosfilt(band, self.x[first:last] - self.x[first])
            weight = 1 - keep ** np.arange(1, len(y) + 1)
            y /= np.sqrt(signal.lfilter([1 - keep], [1, -keep], y**2) / weight) + 1e-30
            times += [first / self.rate + each for each in method(y, self.rate, *arguments)]
        return times


@numba.njit
def fixed_delay(y, rate, depth, wait):
    """A set time after each deep trough."""
    times = []
    last = -1.0
    for i in range(2, len(y)):
        if y[i - 1] < -depth and y[i - 2] > y[i - 1] <= y[i] and i / rate > last:
            last = i / rate + wait
            times.append(last)
    return times


@numba.njit
def phase_locked_loop(y, rate, size, angle):
    """An oscillator that the signal pulls along; a cue as it passes `angle`, if the two have lately been in step."""
    times = []
    phase, hertz, locked, last = 0.0, 0.9, 0.0, -1.0
    for i in range(len(y)):
        error = -y[i] * math.sin(phase)
        hertz = min(max(hertz + (0.3 * error + 0.2 * (0.9 - hertz)) / rate, 0.5), 2.0)
        locked += (2 * y[i] * math.cos(phase) - locked) / (0.2 * rate)
        before, phase = phase, phase + (2 * math.pi * hertz + 6 * error) / rate
        turned = (phase - angle) // (2 * math.pi) > (before - angle) // (2 * math.pi)
        if turned and locked > size and i / rate > last + 0.45:
            last = i / rate
            times.append(last + DELAY)
    return times


def judged(nights, times, target):
    """The errors of the cues in the expert's N2 and N3, and the cues a minute of N3."""
    stages, phases = map(np.concatenate, zip(*map(Night.at, nights, times), strict=True))
    errors = phases[np.isin(stages, ("N2", "N3")) & np.isfinite(phases)] - target
    return Scatter.of(errors), (stages == "N3").sum() / sum((night.stages == "N3").sum() / 2 for night in nights)


def tuned(nights, target, method, size, offset, per_degree):
    """A rival at its best here: its threshold is set for 10 cues a minute, and its timing for no mean error."""
    for _ in range(6):
        scatter, rate = judged(nights, [night.by(method, size, offset) for night in nights], target)
        size, offset = size * (rate / 10) ** 0.3, offset - scatter.mean * per_degree
    return scatter, rate


def row(name, scatter, rate):
    print(f"{name:44}{scatter.mean:+6.1f}{scatter.spread:8.1f}{scatter.near:11.1%}{rate:13.1f}")


def scored_nights(data):
    """ucddb018, dynamo, and then the patients of whom only wake and N3 are at hand."""
    paths = [data / "recordings" / "ucddb018.edf", data / "recordings" / "dynamo.edf"]
    return [Night(path) for path in (*paths, *sorted((data / "partial").glob("*.edf")))]


def phases(data):
    nights = scored_nights(data)
    rules = [f"{ANY_STAGE} on=slow-wave delay={DELAY} {words}" for words in VARIANTS]
    *by_rule, guarded = zip(*(night.cues([*rules, GUARDED]) for night in nights), strict=True)
    print(f"{f'Phase error in degrees, delay={DELAY * 1000:g}ms':44}  mean  spread  within 45  a minute N3")
    for words, rule, times in zip(VARIANTS, rules, by_rule, strict=True):
        row(f"Forecast, {words}", *judged(nights, times, Rule.parse(rule).phase))
    for target in PHASES:
        row(f"Fixed delay, phase={target}", *tuned(nights, target, fixed_delay, 1.5, 0.4 + target / 400, 1 / 500))
        start = math.radians(target - 20)
        row(f"Phase-locked loop, phase={target}", *tuned(nights, target, phase_locked_loop, 1.2, start, math.pi / 180))
    print(f"\n{GUARDED}")
    for night, times in zip(nights[:2], guarded, strict=False):
        stages, _ = night.at(times)
        astray = np.isin(stages, ("W", "N1", "REM")).mean()
        print(f"{night.path.stem}: {len(stages)} cues, {astray:.1%} in the expert's W, N1 or REM")


def arousals_and_guard(night):
    """The onsets of a night's arousals, and the times at which the quick guard trips, with the live stages."""
    scorer, detector, found = Scorer(night.rate, ["C3"], unit="unknown"), Detector(night.rate, "C3"), []
    for samples in night.x[: len(night.stages) * round(EPOCH * night.rate)].reshape(len(night.stages), -1):
        found += detector.push(samples)
        detector.close_epoch(scorer.push(samples)[0].stage)
    onsets = [each.onset for each in found if isinstance(each, Detection) and each.kind == "arousal"]
    guard = [each.time for each in found if isinstance(each, Disturbance) and each.cause == "arousal"]
    return np.array(onsets), np.array(guard)


def arousals(data):
    """No arousal is marked in these nights, so this measures only how plausible the detections are."""
    nights = scored_nights(data)
    onsets, guards = zip(*map(arousals_and_guard, nights), strict=True)

    def an_hour(number, stage):
        return (nights[number].at(onsets[number])[0] == stage).sum() / (nights[number].stages == stage).sum() * 120

    in_n3 = [an_hour(number, "N3") for number in range(2, len(nights))]
    print(f"\nArousals an hour of N3 in {len(in_n3)} patients: median {np.median(in_n3):.0f}, worst {max(in_n3):.0f}")
    for number, night in enumerate(nights[:2]):
        rates = ", ".join(f"{stage} {an_hour(number, stage):.0f}" for stage in ("N2", "N3", "REM"))
        print(f"Arousals an hour in {night.path.stem}: {rates}")

    stages = nights[0].stages
    awakenings = [EPOCH * i for i in range(2, len(stages)) if stages[i] == "W" and "W" not in stages[i - 2 : i]]
    hits = sum((abs(onsets[0] - start) <= EPOCH).any() for start in awakenings)
    print(
        f"Awakenings of ucddb018 (W after two epochs of sleep) with an onset within 30 s: {hits} of {len(awakenings)}"
    )

    in_time, held = [], []
    for night, starts, guard in zip(nights, onsets, guards, strict=True):
        in_time += [((guard > start + 2 - GUARD_HOLD) & (guard <= start + 2)).any() for start in starts]
        moments = np.arange(0, EPOCH * len(night.stages), 0.25)
        latest = np.r_[-np.inf, guard][np.searchsorted(guard, moments, "right")]
        held.append(np.mean((moments - latest < GUARD_HOLD)[night.at(moments)[0] == "N3"]))
    print(f"The quick guard holds 2 s after the onset of {np.mean(in_time):.0%} of {len(in_time)} arousals,", end=" ")
    print(f"and in {np.median(held):.0%} of N3 (worst night {max(held):.0%})")


def sway(data):
    """The cues on 21 minutes of deep sleep, with a slow sine or a slow random wander added."""
    night = Night(data / "recordings" / "dynamo.edf")
    first, last = 1380 * 100, 2640 * 100
    seconds = np.arange(last - first) / 100
    wander = signal.sosfilt(
        signal.butter(4, (0.03, 0.3), "band", fs=100, output="sos"), np.random.default_rng(0).normal(size=len(seconds))
    )
    sways = {"No sway": 0 * seconds, "A wander below 0.3 Hz, 100 uV RMS": 100 * wander / wander.std()}
    for hertz, size in ((0.1, 300), (0.2, 100), (0.3, 200), (0.4, 100)):
        sways[f"A sine of {hertz} Hz, {size} uV"] = size * np.sin(2 * np.pi * hertz * seconds)
    print(f"\n{'Phase error in degrees':44}  mean  spread  within 45  cues")
    for name, added in sways.items():
        found = Detector(100, "C3", [Aim(0, DELAY)]).push(night.x[first:last] + added)
        times = [first / 100 + each.time for each in found if isinstance(each, Moment)]
        row(name, Scatter.of(night.at(times)[1]), len(times))


def spindles(data):
    """A spindle is what either expert marked, and a hit the first detection made while it lasts."""
    marked, detected, delays = 0, 0, []
    for path in sorted((data / "spindles").glob("*.edf")):
        recording = open_recording(path)
        scorer = Scorer(recording.signals[0].rate, [recording.signals[0].label], detect=True)
        scorer.push(np.concatenate(list(recording.blocks([0]))))
        times = np.array([each.detected for each in scorer.detections() if each.kind == "spindle"])
        with path.with_suffix(".csv").open(encoding="utf-8") as file:
            marks = sorted((float(mark["onset"]), float(mark["duration"])) for mark in csv.DictReader(file))
        spans = []
        for onset, duration in marks:
            start, end = spans.pop() if spans and onset <= spans[-1][1] else (onset, onset)
            spans.append((start, max(end, onset + duration)))
        for start, end in spans:
            delays += list(times[(times >= start) & (times <= end)][:1] - start)
        marked, detected = marked + len(spans), detected + len(times)
    hits = len(delays)
    print(
        f"\nSpindles, {marked} marked: F1 {2 * hits / (marked + detected):.3f}, precision {hits / detected:.2f},",
        end=" ",
    )
    print(f"recall {hits / marked:.2f}, median delay {np.median(delays):.2f} s")


def cost(data):
    x = signal.resample_poly(Night(data / "recordings" / "dynamo.edf").x[:120_000], 64, 25)
    detector, began = Detector(256, "EEG", [Aim(0, DELAY)]), time.process_time()
    for chunk in x.reshape(-1, 8):
        detector.push(chunk, age=0.001)
    share = (time.process_time() - began) / (len(x) / 256)
    print(f"\nThe detectors, in chunks of 8 samples at 256 Hz: {share * 8 / 256 * 1e6:.1f} us a chunk")


def live(data):
    """This process is the amplifier and the marker's receiver; `streamscore live` runs in another."""
    night, pylsl = Night(data / "recordings" / "dynamo.edf"), lsl.load()
    first = int(np.convolve(night.stages == "N3", np.ones(LIVE_EPOCHS), "valid").argmax()) * EPOCH
    x = night.x[round(first * night.rate) : round((first + LIVE_EPOCHS * EPOCH + 2) * night.rate)]
    info = pylsl.StreamInfo("bench", "EEG", 1, night.rate, "float32", "bench")
    info.set_channel_labels(["C3"])
    info.set_channel_units(["uV"])
    amplifier, rule = pylsl.StreamOutlet(info), f"{ANY_STAGE} on=slow-wave delay={DELAY} marker=cue"
    command = [sys.executable, "-m", "streamscore", "live", "bench", "--plain", "--trigger", rule]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as scorer:
        try:
            (stream,) = pylsl.resolve_byprop("name", "bench-markers", timeout=120)
            markers, stamps, arrivals = pylsl.StreamInlet(stream), [], []
            markers.open_stream()
            start = pylsl.local_clock() + 1

            def send():
                for end in range(LIVE_CHUNK, len(x) + 1, LIVE_CHUNK):
                    due = start + (end - 1) / night.rate
                    time.sleep(max(due - pylsl.local_clock(), 0))
                    amplifier.push_chunk(x[end - LIVE_CHUNK : end, None].astype(np.float32), due)

            sender = threading.Thread(target=send, daemon=True)
            sender.start()
            while sender.is_alive():
                if (stamp := markers.pull_sample(0.2)[1]) is not None:
                    arrivals.append(pylsl.local_clock() + DELAY - start + first)
                    stamps.append(stamp - start + first)
        finally:
            scorer.terminate()
    (replayed,) = night.cues([rule.removesuffix(" marker=cue")])
    replayed = [each for each in replayed if first + EPOCH < each < first + LIVE_EPOCHS * EPOCH]
    print(f"{'Phase error in degrees':44}  mean  spread  within 45  cues")
    for name, times in (("By the marker's arrival", arrivals), ("By its stamp", stamps), ("Replayed", replayed)):
        row(name, Scatter.of(night.at(times)[1]), len(times))
    late = np.percentile(np.subtract(arrivals, stamps) * 1000, (50, 99))
    print(f"Markers came {late[0]:.1f} ms after their moment; 99% within {late[1]:.1f} ms")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--live", action="store_true")
    measures = {measure.__name__: measure for measure in (phases, sway, arousals, spindles, cost)}
    parser.add_argument("--only", choices=measures, action="append")
    options = parser.parse_args()
    with loopback_only():
        for measure in [live] if options.live else [measures[name] for name in options.only or measures]:
            measure(options.data)
