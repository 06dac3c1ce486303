"""Artifacts of many shapes and sizes, written apart from those of `broadcast --fault`.

Each function damages one 30 s epoch in place. The epoch is in microvolts, and `time` counts seconds from its start.
"""

import numpy as np


def _band_noise(time, low, high, random):
    """Make noise of RMS 1 in a band."""
    hz = np.fft.rfftfreq(len(time), time[1])
    noise = np.fft.irfft(np.fft.rfft(random.standard_normal(len(time))) * ((hz >= low) & (hz <= high)), len(time))
    return noise / noise.std()


def _stretch(time, shortest, longest, random):
    """Where a stretch of random length lies in the epoch."""
    length = random.uniform(shortest, longest)
    start = random.uniform(0, 30 - length)
    return (time >= start) & (time < start + length)


def _signed(low, high, random):
    return random.choice((-1, 1)) * random.uniform(low, high)


def _add_tapered(x, where, wave):
    x[where] += wave[where] * np.hanning(where.sum())


def _onsets(fewest, most, random):
    return random.choice(np.arange(1, 28, 1.5), random.integers(fewest, most + 1), replace=False) + random.random() / 2


def gap_short(x, time, random):
    """Samples that never came."""
    x[_stretch(time, 0.1, 10, random)] = np.nan


def flat_held(x, time, random):
    """A lead that stands at zero, or at its last value."""
    where = _stretch(time, 1.5, 30, random)
    x[where] = random.choice((0.0, x[where][0]))


def flat_noisy(x, time, random):
    """Only the amplifier's own noise."""
    where = _stretch(time, 4, 30, random)
    x[where] = x[where][0] + random.normal(0, random.uniform(0.05, 0.7), where.sum())


def flat_decaying(x, time, random):
    """A step that dies away in the amplifier's high-pass filter."""
    where = _stretch(time, 10, 30, random)
    decay = np.exp(-time[: where.sum()] / random.uniform(0.5, 10))
    x[where] = _signed(50, 500, random) * decay + random.normal(0, 0.1, where.sum())


def clipped_at_a_rail(x, time, random):
    """Too much gain for the amplifier's range."""
    where, rail = _stretch(time, 3, 30, random), random.uniform(100, 250)
    x[where] = np.clip((x[where] - x.mean()) * random.uniform(8, 20), -rail, rail) + x.mean()


def clipped_at_a_percentile(x, time, random):
    """A range that cuts off the largest waves."""
    share = random.uniform(2, 25)
    np.clip(x, *np.percentile(x, (share, 100 - share)), out=x)


def pop_decaying(x, time, random):
    """A step that decays in 30 ms to 2 s."""
    after = time - random.uniform(0.5, 28)
    x += _signed(100, 600, random) * (after >= 0) * np.exp(-np.abs(after) / np.exp(random.uniform(-3.5, 0.7)))


def pop_rounded(x, time, random):
    """A step that takes 8 ms to rise."""
    after = np.maximum(time - random.uniform(0.5, 28), 0)
    x += _signed(150, 600, random) * (np.exp(-after / random.uniform(0.1, 1)) - np.exp(-after / 0.008))


def pop_spike(x, time, random):
    """A pulse of 11 to 60 ms."""
    x[_stretch(time, 0.011, 0.06, random)] += _signed(100, 600, random)


def _mains(x, time, hz, random):
    where = _stretch(time, 4, 30, random)
    phase = 2 * np.pi * (hz + random.uniform(-0.05, 0.05)) * time[where] + random.uniform(0, 2 * np.pi)
    x[where] += random.uniform(10, 100) * np.sin(phase)


def mains_50(x, time, random):
    """A hum near 50 Hz, for 4 s or more."""
    _mains(x, time, 50, random)


def mains_60(x, time, random):
    """A hum near 60 Hz, for 4 s or more."""
    _mains(x, time, 60, random)


def muscle_burst(x, time, random):
    """Noise above 20 Hz that swells and fades within 5 s."""
    noise = _band_noise(time, 20, random.choice((45, 100)), random)
    _add_tapered(x, _stretch(time, 1, 5, random), random.uniform(15, 60) * noise)


def muscle_sustained(x, time, random):
    """Fast noise that starts and stops at once."""
    where = _stretch(time, 3, 30, random)
    x[where] += random.uniform(10, 40) * _band_noise(time, random.uniform(15, 30), 200, random)[where]


def movement_slow(x, time, random):
    """Large, irregular waves under 3 Hz."""
    _add_tapered(x, _stretch(time, 3, 10, random), random.uniform(150, 400) * _band_noise(time, 0.3, 3, random))


def movement_swing(x, time, random):
    """A few large, regular waves."""
    wave = np.sin(2 * np.pi * random.uniform(0.5, 2) * time + random.uniform(0, 2 * np.pi))
    _add_tapered(x, _stretch(time, 2, 6, random), random.uniform(250, 800) * wave)


def movement_with_muscle(x, time, random):
    """Smaller slow waves, with fast noise on them."""
    wave = random.uniform(100, 300) * _band_noise(time, 0.2, 4, random) + 25 * _band_noise(time, 20, 100, random)
    _add_tapered(x, _stretch(time, 2, 8, random), wave)


def eye_blinks(x, time, random):
    """Three to eight symmetric bumps."""
    size, width = _signed(100, 300, random), random.uniform(0.05, 0.11)
    for onset in _onsets(3, 8, random):
        x += size * random.uniform(0.85, 1.15) * np.exp(-0.5 * ((time - onset) / width) ** 2)


def eye_lopsided_blinks(x, time, random):
    """Blinks whose lid shuts faster than it opens."""
    size, rise = _signed(100, 300, random), random.uniform(0.08, 0.14)
    for onset in _onsets(3, 8, random):
        after = np.maximum(time - onset, 0) / rise
        x += size * (after * np.exp(1 - after)) ** 2


def eye_single_blink(x, time, random):
    """One arch of 0.2 to 0.45 s."""
    phase = np.clip((time - random.uniform(1, 28)) / random.uniform(0.2, 0.45), 0, 1)
    x += _signed(150, 300, random) * np.sin(np.pi * phase) ** random.integers(1, 3)


def eye_saccades(x, time, random):
    """Glances away and back."""
    size = _signed(100, 200, random)
    for onset in _onsets(3, 6, random):
        there, back = (np.tanh((time - at) / 0.025) for at in (onset, onset + random.uniform(0.4, 1)))
        x += size * (there - back) / 2


def sweat_wave(x, time, random):
    """A sine under 0.5 Hz."""
    x += random.uniform(75, 300) * np.sin(2 * np.pi * random.uniform(0.1, 0.5) * time + random.uniform(0, 2 * np.pi))


def sweat_wander(x, time, random):
    """Noise under 0.4 Hz."""
    _add_tapered(x, _stretch(time, 15, 30, random), random.uniform(100, 250) * _band_noise(time, 0.05, 0.4, random))


SHAPES = {name: shape for name, shape in list(globals().items()) if callable(shape) and not name.startswith("_")}
"""By name, which starts with the flag that is expected."""
