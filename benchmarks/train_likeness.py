"""Fit the network that tells EEG from other signals. It needs the `train` extra, and a quarter of an hour.

    python benchmarks/train_likeness.py streamscore/quality/likeness.npz RECORDING... [--muscles RECORDING...]

It learns from every EEG and EOG lead of the recordings and of the synthetic ones, with and without the burdens of
`lookalikes.py`, against that file's impostors and the EMG leads of `--muscles`. A recording that is named twice
counts twice.
"""

import argparse
import runpy
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from scipy import fft, signal

from replay import open_recording, synthetic_night, synthetic_rodent
from streamscore.core.channels import Channel, Kind, kinds
from streamscore.core.flags import FLAT
from streamscore.core.roles import Role
from streamscore.core.units import microvolts_per
from streamscore.kernels.quality.likeness import INPUTS, NARROW, WIDE
from streamscore.kernels.quality.traits import FRAME_SECONDS, SKEW
from streamscore.quality.inspector import Inspector

MADE = SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("lookalikes.py"))))
SHAPES = runpy.run_path(str(Path(__file__).with_name("artifact_shapes.py")))["SHAPES"]
ARTIFACTS = [shape for name, shape in SHAPES.items() if not name.startswith(("gap", "flat"))]
CLIPS, SECONDS = 120_000, 32
RATES = (64, 80, 100, 100, 100, 100, 128, 128, 200, 250, 256, 256, 500)
# How often an impostor is drawn, where that is more than once in a round.
HARD = {"filtered_drift": 9, "heartbeat_on_noise": 6, "brown_noise": 5, "breathing": 5, "heartbeat": 4, "mixture": 3}
HARD |= {"band_limited_noise": 3, "white_noise": 3, "pink_noise": 2}
# Burdens that impostors carry too.
NEUTRAL = ("with_sweat", "with_sweat", "with_line", "with_heartbeat", "coarsely_converted", "low_passed", "low_passed")
# These are never made restless, since they could then not be told from EEG.
SLOPING = ("pink_noise", "brown_noise", "filtered_drift", "heartbeat_on_noise", "hum_and_drift", "mixture")
LIKE_EYES = (*SLOPING, "drift", "breathing", "pulse", "steps")
STEPS, BATCH = 200_000, 512
FAVOUR_EEG = 0.5  # log odds that are added to the fit's: losing real sleep is worse than staging noise


def leads(recordings, wanted):
    """Yield each lead of the `wanted` kinds: its microvolts without the gaps, its rate, and whether it is EEG."""
    for recording in recordings:
        for index, kind in enumerate(kinds([Channel(each.label) for each in recording.signals])):
            if kind in wanted:
                about = recording.signals[index]
                x = recording.read([index], 0, recording.length(about.rate))[:, 0]
                x = x[np.isfinite(x)]
                x = x * (microvolts_per(about.unit) or 1 / MADE.microvolt(x, about.rate))
                yield x, about.rate, kind is Kind.EEG


def clip(x, rate, time, random):
    """Cut a piece from a lead, and make it a little faster or slower, and its spectrum steeper or flatter."""
    count = fft.next_fast_len(int(SECONDS * rate * random.uniform(0.87, 1.1)), real=True)
    x = x[random.integers(len(x) - count) :][:count]
    x = signal.resample(x - np.linspace(x[0], x[-1], count), len(time)) * MADE.between(0.7, 1.5, random)
    tilt = random.normal(0, 0.12)
    return MADE.filtered(x, time, lambda hz: (np.maximum(hz, 0.3) / 8) ** tilt)


def living(lead, time, random):
    """Make a clip with burdens. Its two answers are whether it is EEG, and whether it is fit for an EOG lead."""
    x, is_eeg = clip(*lead[:2], time, random), lead[2]
    burdens = [*MADE.BURDENS.values(), MADE.with_white_noise, MADE.with_sweat, MADE.with_sweat, MADE.with_line]
    for index in random.choice(len(burdens), random.choice(4, p=(0.3, 0.5, 0.15, 0.05)), replace=False):
        x = burdens[index](x, time, random)
    if random.random() < 0.1:
        random.choice(ARTIFACTS)(x, time, random)
    if random.random() < 0.04:  # as EOG is often filtered
        x, is_eeg = MADE.filtered(x, time, lambda hz: MADE.low_pass(hz, random.uniform(9, 16), 6)), False
    return x, (1 if is_eeg else np.nan, 1)


def impostor(muscles, time, random):
    """Make a signal that is no EEG, with the same two answers. What eyes could make is fit for an EOG lead."""
    if random.random() < 0.02:
        return clip(*muscles[random.integers(len(muscles))][:2], time, random), (0, np.nan)
    weights = np.array([HARD.get(name, 1) for name in MADE.IMPOSTORS])
    name = random.choice(list(MADE.IMPOSTORS), p=weights / weights.sum())
    x = MADE.IMPOSTORS[name](time, random)
    if random.random() < 0.3 and name not in SLOPING:
        x = MADE.restless(x, time, random)
    if random.random() < 0.2:
        x = MADE.amplified(x, time, random)
    if random.random() < 0.3:  # a burden must be no sign of EEG
        x = MADE.BURDENS[random.choice(NEUTRAL)](
            x / max(MADE.microvolt(x, 1 / time[1]), 1e-4 * x.std(), 1e-9), time, random
        )
    if random.random() < 0.1:
        x = x + x.std() * MADE.between(0.1, 10, random) * MADE.hum(time, random)
    return x * MADE.between(10, 300, random) / max(x.std(), 1e-9), (0, 1 if name in LIKE_EYES else 0)


@cache
def inspector_at(rate):
    """Make an inspector, which takes longer than checking a clip, and the row that it reads."""
    row = np.zeros(int(SECONDS * rate))
    return Inspector(row, len(row), rate, SECONDS + 1, Role.EEG, True), row


def traits(x, rate):
    """Return the traits of each frame that the checks would give to the network."""
    (inspector, row), rows = inspector_at(rate), []
    row[:] = x
    inspector.restart(0, True)
    for end in range(2 * FRAME_SECONDS, SECONDS + 1, FRAME_SECONDS):
        inspector.advance(end)
        held = inspector.measures["held"][end - 2 * FRAME_SECONDS : end].any()
        if not held and not inspector.per_second[end - 1] & FLAT:
            rows.append(inspector.traits.copy())
    return np.array(rows, np.float32)


def examples(sources, muscles, random):
    """Make the network's inputs for stretches of one frame up to a whole clip, and the answers that it should give."""
    weights = np.clip([len(x) / rate for x, rate, _ in sources], 1000, 6000) ** 0.5  # short ones show other set-ups
    inputs, answers = [], []
    for number in range(CLIPS):
        rate = float(random.choice(RATES) if random.random() < 0.9 else random.integers(64, 300))
        time = np.arange(int(SECONDS * rate)) / rate
        lead = sources[random.choice(len(sources), p=weights / weights.sum())]
        x, answer = living(lead, time, random) if number % 2 else impostor(muscles, time, random)
        if random.random() < 0.15:  # it has only just taken the place of something else
            count = int(random.uniform(0, 4) * rate)
            x[:count] = np.cumsum(random.standard_normal(count)) * x.std() * MADE.between(0.003, 1, random)
        rows = traits(x, rate)
        for length in (1, 2, random.integers(3, 7), random.integers(6, 13), 13, 14):
            if length <= len(rows):
                mean = rows[random.integers(len(rows) - length + 1) :][:length].mean(axis=0)
                inputs.append(np.r_[mean[:SKEW], np.abs(mean[SKEW:]), length**-0.5].astype(np.float32))
                answers.append(answer)
    return np.array(inputs), np.array(answers, np.float32)


def fit(inputs, answers, random):
    """Fit each layer's weights, with its biases as the last row. An answer of NaN teaches nothing."""
    import jax
    import optax

    mean, spread = inputs.mean(axis=0), inputs.std(axis=0)
    inputs = (inputs - mean) / spread
    shapes = (INPUTS, WIDE), (WIDE, NARROW), (NARROW, answers.shape[1])
    layers = [np.float32(random.normal(0, rows**-0.5, (rows + 1, columns))) for rows, columns in shapes]
    optimiser = optax.adamw(optax.cosine_decay_schedule(4e-3, STEPS), weight_decay=0.03)

    def loss(layers, x, wanted, known):
        for layer in layers:
            odds = x @ layer[:-1] + layer[-1]
            x = jax.nn.relu(odds)
        return (optax.sigmoid_binary_cross_entropy(odds, wanted) * known).mean()

    @jax.jit
    def step(layers, state, *batch):
        updates, state = optimiser.update(jax.grad(loss)(layers, *batch), state, layers)
        return optax.apply_updates(layers, updates), state

    state, wanted, known = optimiser.init(layers), np.nan_to_num(answers), np.isfinite(answers) * np.float32((1, 0.3))
    for _ in range(STEPS):
        rows = random.integers(len(inputs), size=BATCH)
        layers, state = step(layers, state, inputs[rows], wanted[rows], known[rows])
    first, second, last = map(np.array, layers)
    first[:-1] /= spread[:, None]
    first[-1] -= mean @ first[:-1]
    last[-1, 0] += FAVOUR_EEG
    return {"first": first, "second": second, "eeg": last[:, 0], "eog": last[:, 1]}


def main():
    """Make the examples, fit, and write the weights."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("out", type=Path)
    parser.add_argument("recordings", type=Path, nargs="+")
    parser.add_argument("--muscles", type=Path, nargs="+", default=[], help="whose EMG leads pick up no EEG")
    arguments, random = parser.parse_args(), np.random.default_rng(0)
    made_up = [synthetic_night(2, seed=107, rate=200), synthetic_rodent(2, seed=107)]
    central = [synthetic_night(8, seed, channels=["C3-M2"]) for seed in range(100, 106)]
    sources = list(leads([*map(open_recording, arguments.recordings), *made_up, *central], (Kind.EEG, Kind.EOG)))
    muscles = list(leads([*map(open_recording, arguments.muscles), *made_up], [Kind.EMG]))
    np.savez(arguments.out, **fit(*examples(sources, muscles, random), random))


if __name__ == "__main__":
    main()
