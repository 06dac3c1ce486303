"""How often the artifact flags are right on real sleep, and what they cost.

    python benchmarks/flags.py DATA [RECORDING...] [--only artifacts|not-eeg|time]

DATA holds recordings/ with ucddb018.edf, dynamo.edf and their hypnograms, and openbci.bdf, psg-10ch.edf and rodent.edf.
The share of `not-eeg` is measured on every EDF and BDF file under it that has EEG, and on any that are named after it.
"""

import argparse
import runpy
import time
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

from replay import open_recording, synthetic_night, synthetic_rodent
from streamscore.core.channels import LOWEST_RATE, Channel, Kind, kinds
from streamscore.core.flags import FLAGS, GAP, LOST, NOT_EEG
from streamscore.core.roles import Role
from streamscore.quality.inspector import Inspector

SHAPES = runpy.run_path(str(Path(__file__).with_name("artifact_shapes.py")))["SHAPES"]
MADE = runpy.run_path(str(Path(__file__).with_name("lookalikes.py")))
RATES = (64, 100, 128, 200, 256, 500)
NIGHTS = ("ucddb018", "dynamo")
N2_MICROVOLTS = 18.0  # a usual standard deviation in N2, by which a night without a unit is sized for the artifacts
EVERY = 4  # one epoch in this many is damaged in a pass


def samples(path):
    """Read a recording's channels as rows, with their descriptions."""
    recording = open_recording(path)
    return np.concatenate(list(recording.blocks())).T.copy(), recording.signals


def verdicts(x, rate, role=Role.EEG, calibrated=True, seconds=30):
    """Return each epoch's flag bits, and whether the epoch is usable."""
    inspector = Inspector(x, len(x), rate, seconds, role, calibrated)
    rows = []
    for _ in range(int(len(x) / rate / seconds)):
        inspector.advance(seconds)
        rows.append(inspector.verdict.copy())
    return np.array(rows)


class Night:
    """A scored night of one lead, cut into epochs."""

    def __init__(self, data, name):
        (x,), (signal,) = samples(data / "recordings" / f"{name}.edf")
        stages = np.array((data / "recordings" / f"{name}.hypnogram.txt").read_text(encoding="utf-8").split())
        self.rate, self.calibrated = signal.rate, bool(signal.unit)
        self.epochs = x.reshape(len(stages), -1)
        self.unit = 1.0 if self.calibrated else np.median(self.epochs[stages == "N2"].std(axis=1)) / N2_MICROVOLTS
        self.deep = np.isin(stages, ("N2", "N3"))

    def flagged(self):
        """Which epochs have any flag as they are."""
        return verdicts(self.epochs.ravel(), self.rate, calibrated=self.calibrated)[:, 0] > 0

    def found(self, shape, seed=2024):
        """The share of N2 and N3 epochs that get the right flag when `shape` is put into them."""
        random, hits = np.random.default_rng(seed), []
        seconds = np.arange(self.epochs.shape[1]) / self.rate
        for first in range(EVERY):
            epochs, chosen = self.epochs / self.unit, np.flatnonzero(self.deep)[first::EVERY]
            for epoch in chosen:
                SHAPES[shape](epochs[epoch], seconds, random)
            bits = verdicts(epochs.ravel() * self.unit, self.rate, calibrated=self.calibrated)[chosen, 0]
            hits.extend(bits >> FLAGS.index(shape.split("_")[0]) & 1)
        return np.mean(hits)


def microseconds(rate):
    """Measure the processor time for one epoch, as the best of 20 passes over an hour."""
    x, best = synthetic_night(1, rate=rate).read([0], 0, 3600 * rate).ravel().round(1), np.inf
    for _ in range(20):
        inspector, start = Inspector(x, len(x), rate, 30, Role.EEG, True), time.process_time()
        for _ in range(120):
            inspector.advance(30)
        best = min(best, time.process_time() - start)
    return best / 120 * 1e6


def artifacts(data):
    """Print how often each artifact is named, and how often clean sleep is flagged."""
    nights, recordings = [Night(data, name) for name in NIGHTS], data / "recordings"

    print(f"{'':28}", *(f"{name:>9}" for name in NIGHTS))
    print(f"{'N2 and N3 epochs':28}", *(f"{night.deep.sum():9}" for night in nights))
    print(f"{'flagged though untouched':28}", *(f"{night.flagged()[night.deep].mean():9.1%}" for night in nights))
    for shape in SHAPES:
        print(f"{shape:28}", *(f"{night.found(shape):9.1%}" for night in nights))

    flagged = nights[0].flagged()
    noisy = np.isin(np.arange(len(flagged)), np.loadtxt(recordings / "ucddb018.noisy.txt"))
    print(f"\nucddb018: {flagged[noisy].mean():.1%} of the {noisy.sum()} epochs rejected by eye are flagged, ", end="")
    print(f"{flagged[~noisy].mean():.1%} of the other {(~noisy).sum()}")

    for name, seconds in (("psg-10ch.edf", 30), ("rodent.edf", 4)):
        rows, signals = samples(recordings / name)
        shares = []
        for x, signal in zip(rows, signals, strict=True):
            bits = verdicts(x, signal.rate, Role(signal.label[:3].lower()), True, seconds)[:, 0]
            shares.append(f"{signal.label} {np.mean(bits > 0):.0%}")
        print(f"{name}, epochs flagged:", ", ".join(shares))

    rows, _ = samples(recordings / "openbci.bdf")
    for channel in (0, 2):
        inspector = Inspector(rows[channel], rows.shape[1], 250, 89, Role.EEG, True)
        inspector.advance(89)
        mains, muscle, eye = (
            np.flatnonzero(inspector.per_second >> FLAGS.index(flag) & 1) for flag in ("mains", "muscle", "eye")
        )
        print(f"openbci.bdf ch{channel + 1}: mains in {len(mains)} of 89 s, muscle at {muscle}, eye at {eye}")


def refused(recording):
    """Yield each EEG and EOG lead's label and epochs (gaps aside), and how many are `?` without and with `not-eeg`."""
    seconds = 4 if any(animal in recording.name for animal in ("rodent", "mouse")) else 30
    for index, kind in enumerate(kinds([Channel(each.label) for each in recording.signals])):
        signal = recording.signals[index]
        if kind in (Kind.EEG, Kind.EOG) and signal.rate >= LOWEST_RATE and recording.duration >= seconds:
            x = recording.read([index], 0, recording.length(signal.rate)).ravel()
            x *= 1e3 if signal.unit == "mV" else 1
            bits, usable = verdicts(x, signal.rate, Role[kind.name], bool(signal.unit), seconds).T
            there, unlike = (usable | ~bits & GAP) > 0, bits & NOT_EEG > 0
            yield signal.label, there.sum(), (there & ~unlike & (usable == 0)).sum(), (there & (usable == 0)).sum()


def real_recordings(data, more):
    """Print the share of `?` on each lead, without the check for EEG and with it."""
    print(f"{'':52}{'epochs':>8}{'? by the other checks':>23}{'? in all':>10}")
    totals = np.zeros(3, int)
    for path in [*sorted(data.rglob("*.[eb]df")), *more]:
        for label, *counts in refused(open_recording(path)):
            name = f"{path.parent.name}/{path.name} {label}"
            print(f"{name:52}{counts[0]:8}{counts[1] / counts[0]:23.2%}{counts[2] / counts[0]:10.2%}")
            totals += np.array(counts) * (path not in more)
    print(f"{'all under DATA':52}{totals[0]:8}{totals[1] / totals[0]:23.2%}{totals[2] / totals[0]:10.2%}")
    for recording in (synthetic_night(), synthetic_rodent(8)):
        for label, count, _, now in refused(recording):
            print(f"{recording.name + ' ' + label:52}{count:8}{now / count:33.2%}")


def burdened(x, rate, burden, trials=12):
    """The share of epochs that are `?` with a burden on real sleep, at several rates and sizes."""
    random, lost = np.random.default_rng(2025), []
    for new_rate in RATES * (trials // len(RATES)):
        y = resample_poly(x[random.integers(len(x) - 900 * rate) :][: 900 * rate], new_rate, rate, padtype="line")
        lost.extend(verdicts(burden(y, np.arange(len(y)) / new_rate, random), new_rate)[:, 1] == 0)
    return np.mean(lost)


def impostor_verdicts(kind, sleep, rate, seconds, random, length=300):
    """Whether each epoch of an impostor is `?`, when it comes after `sleep` at a size of its own and without a unit."""
    x = MADE["IMPOSTORS"][kind](np.arange(length * rate) / rate, random)
    x = np.concatenate([sleep, x * MADE["between"](5, 500, random) / (x.std() or 1)])
    return verdicts(x, rate, calibrated=False, seconds=seconds)[len(sleep) // rate // seconds :, 1] == 0


def stuck_buffer(x, random):
    """Print the share of `?` in five minutes of a repeating buffer, after four of the real sleep `x` at 100 Hz."""
    lost = []
    for rate in RATES * 6:
        sleep = resample_poly(x[random.integers(len(x) - 24_000) :][:24_000], rate, 100)
        buffer = sleep[-round(MADE["between"](0.2, 30, random) * rate) :]
        lost.append(verdicts(np.r_[sleep, np.resize(buffer, 300 * rate)], rate)[8:, 1] == 0)
    print(
        f"\nA buffer of 0.2 to 30 s that repeats: first epoch {np.mean(lost, axis=0)[0]:.0%}, all {np.mean(lost):.1%}"
    )


def coarse_converter(x):
    """Print how many epochs of the real sleep `x` count as lost in steps of 5.7 uV: 187.5 mV either way in 16 bits."""
    step = 375_000 / 65_535
    for calibrated in (True, False):
        bits = verdicts(np.rint(x / step) * step, 100, calibrated=calibrated)[:, 0]
        print(f"In steps of 5.7 uV, {'with' if calibrated else 'without'} a unit:", end=" ")
        print(f"{np.count_nonzero(bits & LOST)} of {len(bits)} epochs are flat or not-eeg")


def not_eeg(data, more):
    """Print how often real EEG is refused, with and without burdens, and how often other signals are."""
    real_recordings(data, more)
    nights = {}
    for path in ("recordings/dynamo.edf", "recordings/ucddb018.edf", "spindles/dreams1.edf", "spindles/dreams5.edf"):
        (x,), (signal,) = samples(data / path)
        nights[Path(path).stem] = x / (1 if signal.unit else MADE["microvolt"](x, signal.rate)), int(signal.rate)
    print(f"\n{'? with a burden':28}", *(f"{name:>9}" for name in nights))
    for name, burden in MADE["BURDENS"].items():
        print(f"{name:28}", *(f"{burdened(*night, burden):9.1%}" for night in nights.values()))

    print(f"\n{'? without EEG':20}", *(f"{each:>21}" for each in ("from the start", "after sleep") * 2))
    print(f"{'':20}", *(f"{f'first {seconds} s':>13}     all" for seconds in (30, 30, 4, 4)))
    x, random = nights["dynamo"][0], np.random.default_rng(2025)
    for kind in MADE["IMPOSTORS"]:
        cells = []
        for seconds, minutes in ((30, 0), (30, 4), (4, 0), (4, 4)):
            rows = []
            for rate in RATES * 6:
                sleep = resample_poly(x[random.integers(len(x) - 24_000) :][:24_000], rate, 100)
                rows.append(impostor_verdicts(kind, sleep[: 60 * minutes * rate], rate, seconds, random))
            cells.append(f"{np.mean(rows, axis=0)[0]:13.0%}{np.mean(rows):8.1%}")
        print(f"{kind:20}", *cells)
    stuck_buffer(x, random)
    coarse_converter(x)


def main():
    """Print the parts that were asked for."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("recordings", type=Path, nargs="*")
    parser.add_argument("--only", choices=("artifacts", "not-eeg", "time"))
    arguments = parser.parse_args()
    if arguments.only in (None, "artifacts"):
        artifacts(arguments.data)
    if arguments.only in (None, "not-eeg"):
        not_eeg(arguments.data, arguments.recordings)
    if arguments.only in (None, "time"):
        print("Time for an epoch:", ", ".join(f"{microseconds(rate):.0f} us at {rate} Hz" for rate in (100, 256, 1000)))


if __name__ == "__main__":
    main()
