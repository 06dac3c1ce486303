"""The default model's agreement with experts when the recording is not as it should be.

    python benchmarks/accuracy.py recordings/ucddb018.edf recordings/dynamo.edf [--model MODEL]

Each recording needs its hypnogram beside it, and its EEG in the first channel.
"""

import argparse
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import numpy as np
from scipy import signal

from replay import open_recording
from streamscore import Scorer
from streamscore.core.agreement import Agreement
from streamscore.core.arrays import Array
from streamscore.fitting.options import Options
from streamscore.learning.evaluation import evaluate
from streamscore.learning.inputs import load_nights
from streamscore.learning.training import train
from streamscore.methods.store import load_model
from streamscore.sources.hypnograms import expert_hypnogram

HOUR = 120  # epochs
GAP, RECOVERY = 20, 10  # epochs


def variants(x: Array, rate: float) -> Iterator[tuple[str, Array, float]]:
    yield "as recorded", x, rate
    for gain in (0.1, 10):
        yield f"scaled by {gain:g}", x * gain, rate
    for new in (64, 250, 512):
        ratio = Fraction(new / rate).limit_denominator(1000)
        yield f"resampled to {new} Hz", signal.resample_poly(x, *ratio.as_integer_ratio(), padtype="mean"), new
    for kind, order, hertz in (("high", 2, 0.5), ("high", 2, 1), ("low", 4, 35), ("low", 4, 20)):
        sections = signal.butter(order, hertz, kind, fs=rate, output="sos")
        yield f"{kind}-pass at {hertz:g} Hz", signal.sosfilt(sections, x - x[0]), rate
    fast = signal.resample_poly(x, 4, 1, padtype="mean")
    for hertz in (50, 60):
        hum = np.std(x) * np.sqrt(2) * np.sin(2 * np.pi * hertz * np.arange(len(fast)) / (4 * rate))
        yield f"{hertz} Hz mains as strong as the EEG", fast + hum, 4 * rate


def measure(path: Path, model: str) -> None:
    def stages(x: Array, rate: float) -> Array:
        return np.array([epoch.stage for epoch in Scorer(rate, ["EEG"], model=model, unit="unknown").push(x[:, None])])

    recording, expert = open_recording(path), expert_hypnogram(path).stages
    x, rate = np.concatenate(list(recording.blocks([0])))[:, 0], recording.signals[0].rate
    whole, samples = stages(x, rate), round(30 * rate)
    print(f"\n{path.name:36} kappa  unchanged")
    for name, *changed in variants(x, rate):
        called = stages(*changed)
        print(f"{name:36} {Agreement.between(expert, called).kappa:.3f}  {np.mean(called == whole):.1%}")

    costs = [
        np.mean(whole[at:] == expert[at:]) - np.mean(stages(x[at * samples :], rate) == expert[at:])
        for at in range(HOUR, len(expert), HOUR)
    ]
    print(
        f"Points lost by starting at each full hour: {np.round(100 * np.array(costs), 1)}, {100 * np.mean(costs):.1f}"
    )
    same = []
    for at in (len(expert) * sixths // 6 for sixths in (2, 3, 4)):
        damaged = x.copy()
        damaged[at * samples : (at + GAP) * samples] = np.nan
        same.append(f"{np.mean((stages(damaged, rate) == whole)[at + GAP + RECOVERY :]):.1%}")
    print(f"Unchanged from 5 minutes after a gap of 10, at a third, half and two thirds: {', '.join(same)}")


def adapt(source: Path, others: list[Path], model: str) -> None:
    """What adapting to one night, or training on it alone, does on other people's."""
    nights, base = load_nights([source]), load_model(model)
    models = {"as it is": base, "adapted": train(nights, options=Options(base=base)), "from scratch": train(nights)}
    for path in others:
        test = load_nights([path])
        figures = (f"{name} {evaluate(each, test).live.accuracy:.3f}" for name, each in models.items())
        print(f"Accuracy on {path.name} after learning {source.name}: {', '.join(figures)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("recordings", nargs="+", type=Path)
    parser.add_argument("--model", default="default")
    parser.add_argument("--adapt", action="store_true", help="instead, learn the first and measure on the others")
    given = parser.parse_args()
    if given.adapt:
        adapt(given.recordings[0], given.recordings[1:], given.model)
    else:
        for each in given.recordings:
            measure(each, given.model)
