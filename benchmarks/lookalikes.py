"""Signals that are no EEG, and the disturbances that EEG may carry without ceasing to be EEG.

Each function in `IMPOSTORS` takes the sample times and a random generator, and makes a signal of a new shape and size.
Each function in `BURDENS` also takes EEG in microvolts, and returns it with a disturbance.
"""

import numpy as np
from scipy import fft, signal

USUAL_MICROVOLTS = 8.0  # RMS of adult EEG from 4 to 16 Hz


def microvolt(x, rate):
    """Estimate the size of a microvolt in EEG that has no unit."""
    band = signal.sosfilt(signal.butter(2, (4, 16), "band", fs=rate, output="sos"), x[np.isfinite(x)])
    return 1.48 * np.median(np.abs(band)) / USUAL_MICROVOLTS


def between(low, high, random):
    """Draw a number evenly on a logarithmic scale."""
    return np.exp(random.uniform(np.log(low), np.log(high)))


def filtered(x, time, gain):
    """Multiply each frequency of `x` by `gain(hz)`."""
    hz = np.maximum(fft.rfftfreq(len(x), time[1]), 1e-9)
    return fft.irfft(fft.rfft(x) * gain(hz), len(x))


def low_pass(hz, corner, order):
    """The gain of a Butterworth filter."""
    return 1 / np.hypot(1, np.minimum(hz / corner, 1e3) ** order)


def _high_pass(hz, corner, order):
    return low_pass(corner, hz, order)


def _noise(time, gain, random):
    """Make noise of RMS 1 whose spectrum has the amplitudes `gain(hz)`."""
    x = filtered(random.standard_normal(len(time)), time, gain)
    return x / x.std()


def _sloped(time, slope, random, lowest=0.1):
    return _noise(time, lambda hz: hz ** (-slope / 2) * (hz >= lowest), random)


def _hiss(x, time, random, faintest=1e-3, loudest=0.1, slopes=(0, 0, 0, 0, 0, 0, 1, 2)):
    """Add an amplifier's noise, whose size is a share of the signal's."""
    floor = _sloped(time, random.choice(slopes), random)
    return x + np.ptp(x) / 2 * between(faintest, loudest, random) * floor


def _cycles(time, hz, unsteadiness, random):
    """Count the cycles of an unsteady rhythm that have passed at each time."""
    pace = 1 + unsteadiness * _noise(time, lambda f: low_pass(f, min(hz, 1) / 4, 1), random)
    return np.cumsum(hz * pace) * time[1] + random.random()


def hum(time, random):
    """Mains of amplitude 1, at times with harmonics and an unsteady size."""
    phase = 2 * np.pi * (random.choice((50, 60)) + random.choice((0, 1)) * random.uniform(-0.1, 0.1)) * time
    wave = np.sin(phase + random.uniform(0, 7))
    for harmonic in (2, 3, 5) if random.random() < 0.3 else ():
        wave += between(0.003, 0.2, random) * np.sin(harmonic * phase + random.uniform(0, 7))
    return wave * (1 + (random.random() < 0.3) * between(0.01, 0.2, random) * _sloped(time, 4, random))


def _beats(time, waves, random, fastest=180):
    """Bumps, each a centre, a width and a height, at every beat of a heart."""
    hz = between(38, fastest, random) / 60
    cycles = _cycles(time, hz, random.choice((0, 0.02, 0.05, 0.1, 0.2)), random)
    at = np.searchsorted(cycles, np.arange(1, cycles[-1] - 1))
    at = np.clip(at + np.rint(random.choice((0, 0.03)) * random.normal(0, 1 / hz / time[1], len(at))), 0, len(time) - 1)
    train = np.zeros(len(time))
    train[at.astype(int)] = 1 + random.uniform(0, 0.1) * random.standard_normal(len(at))
    around = np.arange(-1, 1, time[1]) * random.choice((1, max(hz, 1) ** 0.5))
    shape = sum(height * np.exp(-0.5 * ((around - centre) / width) ** 2) for centre, width, height in waves)
    return signal.fftconvolve(train, shape / np.abs(shape).max(), "same") * random.choice((-1, 1))


def _ecg(time, random, widest=0.035, fastest=180):
    """Make an ECG whose largest wave is 1 high."""
    width, either = between(0.006, widest, random), random.uniform
    waves = [
        (either(-0.22, -0.13), either(0.02, 0.04), either(0, 0.2)),
        (-2.5 * width, width, either(-0.3, 0)),
        (0, width, 1),
        (2.5 * width, width * either(0.8, 1.3), -between(0.05, 1.2, random)),
        (either(0.2, 0.34), either(0.035, 0.08), either(-0.3, 0.6)),
    ]
    return _beats(time, waves[2:3] if random.random() < 0.15 else waves, random, fastest)


def _muscle(time, random):
    """Make muscle activity that has RMS 1 between its bursts."""
    low, order = between(5, 30, random), random.choice((1, 2, 4, 50))
    x = _noise(time, lambda hz: _high_pass(hz, low, order) * low_pass(hz, between(40, 300, random), 2), random)
    pace = between(0.05, 2, random)
    return x * np.exp(random.choice((0, 0.3, 1)) * _noise(time, lambda hz: low_pass(hz, pace, 4), random))


def white_noise(time, random):
    """Gaussian, or at times uniform."""
    return random.standard_normal(len(time)) if random.random() < 0.8 else random.uniform(-1, 1, len(time))


def pink_noise(time, random):
    """Power that falls as 1/f."""
    return _sloped(time, 1, random, between(0.01, 0.3, random))


def brown_noise(time, random):
    """Power that falls as 1/f^2, often onto a white floor."""
    x = _sloped(time, 2, random, between(0.01, 0.2, random))
    if random.random() < 0.3:
        x = np.cumsum(random.standard_normal(len(time))) * np.sqrt(time[1]) / 2
    return x + (random.random() < 0.6) * between(0.003, 0.15, random) * random.standard_normal(len(time))


def band_limited_noise(time, random):
    """White noise through a gentle or a steep filter, of any band."""
    low = random.choice((1e-6, between(0.1, 1, random), between(1, 20, random)))
    high, order = between(max(1.3 * low, 1), 70, random), random.choice((2, 4, 8, 50))
    x = _noise(time, lambda hz: _high_pass(hz, low, order) * low_pass(hz, high, order), random)
    return _hiss(x, time, random, 1e-5, 0.02)


def drift(time, random):
    """Power that falls faster than EEG's."""
    return _hiss(
        _sloped(time, random.uniform(2.9, 5), random, between(0.01, 0.2, random)), time, random, 1e-4, 0.03, [0]
    )


def filtered_drift(time, random):
    """Power that falls with any slope, through an amplifier's high-pass and at times its low-pass."""
    slope = random.choice((2, random.uniform(1, 3), random.uniform(0.5, 4)))
    x, corner, order = _sloped(time, slope, random), between(0.2, 2, random), random.choice((1, 2, 2, 4))
    x = filtered(x, time, lambda hz: _high_pass(hz, corner, order))
    if random.random() < 0.3:
        corner, order = random.choice((30, 35, 35, 45, 70)), random.choice((2, 4))
        x = filtered(x, time, lambda hz: low_pass(hz, corner, order))
    return x / x.std() + (random.random() < 0.25) * between(0.003, 0.1, random) * random.standard_normal(len(time))


def heartbeat_on_noise(time, random):
    """An ECG that stands out of an electrode's noise by 2 to 30 times that noise's RMS."""
    noise = random.choice((white_noise, pink_noise, pink_noise, brown_noise, filtered_drift))(time, random)
    return noise / noise.std() + between(2, 30, random) * _ecg(time, random, 0.025, 110)


def hum_and_drift(time, random):
    """A floating electrode."""
    x = random.choice((drift, drift, brown_noise, white_noise))(time, random)
    return x + between(0.3, 30, random) * x.std() * hum(time, random)


def breathing(time, random):
    """A belt or a thermistor, at 7 to 42 breaths a minute."""
    phase = 2 * np.pi * _cycles(time, between(0.12, 0.7, random), max(random.uniform(-0.05, 0.2), 0), random)
    wave = np.sin(phase) + sum(random.uniform(0, 0.5 / k) * np.sin(k * phase + random.uniform(0, 7)) for k in (2, 3))
    wave = random.choice((np.positive, np.positive, np.tanh, lambda x: np.maximum(x, 0)))(wave)
    depth = 1 + random.uniform(0, 0.3) * _sloped(time, random.choice((2, 2, 4)), random)
    return _hiss(wave * depth if random.random() < 0.7 else np.sin(phase), time, random)


def heartbeat(time, random):
    """An ECG at 38 to 180 beats a minute, steady or not, either way up."""
    wander = (random.random() < 0.5) * between(0.02, 1, random) * _sloped(time, 4, random)
    x = _ecg(time, random)
    if random.random() < 0.3:  # some beats are of another kind
        ectopic = _noise(time, lambda hz: low_pass(hz, 0.7, 4), random) > random.uniform(0, 1.5)
        x += filtered(ectopic * _ecg(time, random, 0.06), time, lambda hz: low_pass(hz, 30, 2))
    return _hiss(x, time, random, loudest=0.07, slopes=(0, 0, 1, 2)) + wander


def pulse(time, random):
    """A plethysmogram, with its second wave."""
    width = random.uniform(0.05, 0.12)
    waves = [(0, width, 1), (random.uniform(0.15, 0.35), width * random.uniform(0.7, 2), random.uniform(0.1, 0.6))]
    wander = (random.random() < 0.5) * between(0.02, 1, random) * _sloped(time, 4, random)
    return _hiss(_beats(time, waves, random), time, random, loudest=0.05) + wander


def _calibration(shape, time, random):
    top = min(60, 0.49 / time[1])
    hz = between(0.1, top, random) if random.random() < 0.7 else random.uniform(5, top)
    hz = max(round(hz), 0.5) if random.random() < 0.5 else hz
    x = shape((hz * time + random.random()) % 1) * 1.0
    return x if random.random() < 0.2 else _hiss(x, time, random, loudest=0.15, slopes=[0])


def square_wave(time, random):
    """From 0.1 to 60 Hz, of any duty cycle."""
    duty = random.choice((0.5, 0.5, random.uniform(0.05, 0.5)))
    return _calibration(lambda phase: phase < duty, time, random)


def sine_wave(time, random):
    """From 0.1 to 60 Hz."""
    return _calibration(lambda phase: np.sin(2 * np.pi * phase), time, random)


def triangle_wave(time, random):
    """From 0.1 to 60 Hz."""
    return _calibration(lambda phase: np.abs(phase - 0.5), time, random)


def sawtooth_wave(time, random):
    """From 0.1 to 60 Hz."""
    return _calibration(lambda phase: phase, time, random)


def counter(time, random):
    """Of samples or of packets; it wraps."""
    top = random.choice((2 ** random.integers(3, 13), random.integers(10, 1000)))
    return np.arange(len(time)) // random.choice((1, 1, 1, 2, 12)) % top * 1.0


def steps(time, random):
    """A trigger line, a slow sensor that is held between its readings, or an electrode that keeps popping."""
    which = np.cumsum(random.random(len(time)) < between(0.3, 5, random) * time[1])
    x = random.standard_normal(which[-1] + 1)[which]
    if random.random() < 0.5:
        x = filtered(x, time, lambda hz: 1 / (1 + between(0.1, 3, random) / (1j * hz)))
    return _hiss(x, time, random, loudest=0.03)


def muscle(time, random):
    """An EMG, tonic or in bursts, at times with the heart in it."""
    x = _muscle(time, random) + between(0.01, 0.3, random) * random.standard_normal(len(time))
    return x + (random.random() < 0.3) * between(1, 10, random) * _ecg(time, random)


_PURE = (
    *(white_noise, pink_noise, brown_noise, band_limited_noise, drift, hum_and_drift, breathing, heartbeat, pulse),
    *(square_wave, sine_wave, triangle_wave, sawtooth_wave, counter, steps, muscle),
)


def mixture(time, random):
    """Two or three impostors added up. Band-limited noise is left out: on a slope, it is how EEG itself is imitated."""
    kinds = random.choice([kind for kind in _PURE if kind is not band_limited_noise], random.choice((2, 2, 3)), False)
    parts = [kind(time, random) for kind in kinds]
    return sum(between(0.1, 1, random) * x / (x.std() or 1) for x in parts)


IMPOSTORS = {kind.__name__: kind for kind in (*_PURE, filtered_drift, heartbeat_on_noise, mixture)}


def amplified(x, time, random):
    """Through the filters of a sleep amplifier."""
    low, high = between(0.05, 0.5, random), random.choice((30, 35, 35, 45, 70, 100))
    orders = random.choice((1, 2)), random.choice((2, 4, 8))
    slope = np.linspace(x[0], x[-1], len(x))
    return filtered(x - slope, time, lambda hz: low_pass(hz, high, orders[1]) / (1 + low / (1j * hz)) ** orders[0])


def restless(x, time, random):
    """Waxing and waning, or with the jolts and bursts of a sensor on a living body."""
    size, pace = x.std(), between(0.05, 1, random)
    tide, fits = (_noise(time, lambda hz: low_pass(hz, pace, 4), random) for _ in range(2))
    if random.random() < 0.6:
        x = (x - x.mean()) * np.exp(random.uniform(0.1, 0.8) * tide)
    if random.random() < 0.6:
        jolt = between(0.02, 0.4, random) * _muscle(time, random) + between(0.1, 3, random) * _sloped(time, 4, random)
        x = x + size * np.maximum(fits - 0.7, 0) * jolt
    return x


def with_hum(x, time, random):
    """10 to 1,000 uV."""
    largest = 1000 if time[1] < 1 / 90 else 50  # at lower rates it folds onto the brain's own waves
    return x + between(10, largest, random) * hum(time, random)


def with_sweat(x, time, random):
    """A wave or a wander of 50 to 400 uV, under about 0.5 Hz."""
    if random.random() < 0.35:
        return x + between(50, 400, random) * np.sin(2 * np.pi * random.uniform(0.05, 0.5) * time)
    top = random.uniform(0.2, 0.6)
    gain = random.choice((lambda hz: (hz > 0.03) & (hz < top), lambda hz: (hz >= 0.1) / hz**2))
    return x + between(50, 350, random) * _noise(time, gain, random)


def with_heartbeat(x, time, random):
    """15 to 100 uV at its peak."""
    return x + between(15, 100, random) * _ecg(time, random, 0.015, 110)


def with_line(x, time, random):
    """A steady sine of 7 to 20 uV, between 16 and 45 Hz."""
    return x + between(7, 20, random) * np.sin(2 * np.pi * random.uniform(16, 45) * time)


def with_white_noise(x, time, random):
    """2 to 12 uV RMS."""
    return x + random.choice((10, between(2, 12, random))) * random.standard_normal(len(time))


def with_muscle(x, time, random):
    """3 to 15 uV RMS between its bursts."""
    return x + between(3, 15, random) * _muscle(time, random)


def with_eyes(x, time, random):
    """Blinks, glances and slow rolls, as a frontal lead sees them."""
    blinks, glances = (random.random(len(time)) < between(0.05, 1.5, random) * time[1] for _ in range(2))
    lid = np.exp(-0.5 * (np.arange(-0.5, 0.5, time[1]) / random.uniform(0.05, 0.12)) ** 2)
    gaze = random.standard_normal(glances.sum() + 1)[np.cumsum(glances)]
    moves = (
        signal.fftconvolve(blinks * random.uniform(0.5, 1.5, len(time)), lid, "same") * random.choice((-1, 1)),
        filtered(gaze, time, lambda hz: 0.5 / (1 + 1j * hz / 10) ** 2),
        0.3 * _noise(time, lambda hz: low_pass(hz, 0.4, 4), random),
    )
    eyes = sum((random.random() < 0.7) * between(30, 300, random) * move for move in moves)
    return x + filtered(eyes, time, lambda hz: 1 / (1 + between(0.1, 0.6, random) / (1j * hz)))


def with_rhythm(x, time, random):
    """Stronger than most adults have: a child's theta, a rodent's, or a high alpha."""
    centre = between(0.7, 16, random)
    wave = _noise(time, lambda hz: low_pass(abs(hz - centre), between(0.15, 1, random), 2), random)
    return x + between(15, 80, random) / centre**0.4 * wave


def coarsely_converted(x, time, random):
    """In steps of 1 to 5 uV; at a high rate, with every sample sent twice."""
    step = between(1, 5, random)
    return np.repeat(step * np.rint(x[::2] / step), 2)[: len(x)] if time[1] < 1 / 150 else step * np.rint(x / step)


def low_passed(x, time, random):
    """At 14 to 35 Hz."""
    corner, order = random.uniform(14, 35), random.choice((2, 4, 8, 16, 50))
    return filtered(x, time, lambda hz: low_pass(hz, corner, order))


def high_passed(x, time, random):
    """At 0.5 to 1.6 Hz."""
    corner, order = random.choice((1, random.uniform(0.5, 1.6))), random.choice((1, 2, 4, 8))
    return filtered(x, time, lambda hz: _high_pass(hz, corner, order))


BURDENS = {
    burden.__name__: burden
    for burden in (
        *(with_hum, with_sweat, with_heartbeat, with_line, with_white_noise, with_muscle, with_eyes),
        *(with_rhythm, coarsely_converted, low_passed, high_passed),
    )
}
