"""How often the artifact flags are right on real sleep, and what they cost.

    python benchmarks/flags.py DATA

DATA holds recordings/ with ucddb018.edf, dynamo.edf and their hypnograms, and openbci.bdf, psg-10ch.edf and rodent.edf.
"""

import argparse
import runpy
import time
from pathlib import Path

import numpy as np

from replay import open_recording, synthetic_night
from streamscore.core.flags import FLAGS
from streamscore.core.roles import Role
from streamscore.quality.inspector import Inspector

SHAPES = runpy.run_path(str(Path(__file__).with_name("artifact_shapes.py")))["SHAPES"]
NIGHTS = ("ucddb018", "dynamo")
N2_MICROVOLTS = 18.0  # a usual standard deviation in N2, by which a night without a unit is sized for the artifacts
EVERY = 4  # one epoch in this many is damaged in a pass


def samples(path):
    recording = open_recording(path)
    return np.concatenate(list(recording.blocks())).T.copy(), recording.signals


def verdicts(x, rate, role=Role.EEG, calibrated=True, seconds=30):
    """For each epoch, its flag bits and whether it is usable."""
    inspector = Inspector(x, len(x), rate, seconds, role, calibrated)
    rows = []
    for _ in range(int(len(x) / rate / seconds)):
        inspector.advance(seconds)
        rows.append(inspector.verdict.copy())
    return np.array(rows)


class Night:
    def __init__(self, data, name):
        (x,), (signal,) = samples(data / "recordings" / f"{name}.edf")
        stages = np.array((data / "recordings" / f"{name}.hypnogram.txt").read_text(encoding="utf-8").split())
        self.rate, self.calibrated = signal.rate, bool(signal.unit)
        self.epochs = x.reshape(len(stages), -1)
        self.unit = 1.0 if self.calibrated else np.median(self.epochs[stages == "N2"].std(axis=1)) / N2_MICROVOLTS
        self.deep = np.isin(stages, ("N2", "N3"))

    def flagged(self):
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
    """Processor time for one epoch: the best of 20 passes over an hour."""
    x, best = synthetic_night(1, rate=rate).read([0], 0, 3600 * rate).ravel().round(1), np.inf
    for _ in range(20):
        inspector, start = Inspector(x, len(x), rate, 30, Role.EEG, True), time.process_time()
        for _ in range(120):
            inspector.advance(30)
        best = min(best, time.process_time() - start)
    return best / 120 * 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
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

    print("\nTime for an epoch:", ", ".join(f"{microseconds(rate):.0f} us at {rate} Hz" for rate in (100, 256, 1000)))


if __name__ == "__main__":
    main()
