"""A typical epoch of each stage: its trace over its wavelet scalogram."""

import math

import numpy as np
from matplotlib.figure import Figure
from scipy import signal

from replay.resample import interpolate
from streamscore.core.arrays import Array
from streamscore.plotting.canvas import COLOURS, INK, MUTED, POWER_COLOURS, WIDTH
from streamscore.report.content import MARGIN, Example, ReportContent

RATE = 200  # Hz. At 100 Hz the fastest wavelet would have too few samples.
FREQUENCIES = np.geomspace(0.5, 30, 72)  # Hz
CYCLES = 1.0  # The standard deviation of the Morlet wavelet's envelope, in periods of its wave.
HIGH_PASS = 0.3  # Hz, as the AASM manual has EEG displayed
DEPTH = 28.0  # dB from the brightest colour to black


def prepared(example: Example) -> Array:
    """Return the samples of `example` at `RATE` and without drift. Missing samples are interpolated."""
    samples = example.samples
    known = np.flatnonzero(np.isfinite(samples))
    samples = np.interp(np.arange(len(samples)), known, samples[known]) if len(known) else np.zeros(len(samples))
    step = example.rate / RATE
    samples = interpolate(samples[:, None] - samples.mean(), np.arange(0, len(samples), step), step)[:, 0]
    return signal.sosfiltfilt(signal.butter(1, HIGH_PASS, "highpass", fs=RATE, output="sos"), samples)


def scalogram(samples: Array) -> Array:
    """Compute the wavelet power of a signal.

    Parameters
    ----------
    samples : ndarray
        The signal, at `RATE`.

    Returns
    -------
    ndarray, shape (frequencies, samples)
        Power per octave, in dB. In power per hertz, the slow waves would hide the spindles.
    """
    # Each wavelet is a Gaussian over frequency. PyWavelets before 1.9 samples them too coarsely, and draws stripes.
    hertz = np.fft.fftfreq(len(samples), 1 / RATE)
    wavelets = np.exp(-2 * (np.pi * CYCLES * (hertz / FREQUENCIES[:, None] - 1)) ** 2)
    return 10 * np.log10(RATE * np.abs(np.fft.ifft(np.fft.fft(samples) * wavelets)) ** 2 + np.finfo(float).tiny)


def scalograms(content: ReportContent) -> Figure:
    """Draw each example in `content` over its scalogram. The panels share their scales, so stages can be compared."""
    seconds = content.night.epochs[0].duration
    epoch = slice(round(MARGIN * RATE), round((MARGIN + seconds) * RATE))
    whole = [prepared(example) for example in content.examples.values()]
    traces, powers = [samples[epoch] for samples in whole], [scalogram(samples)[:, epoch] for samples in whole]
    reach = 1.1 * max(np.percentile(np.abs(trace), 99.9) for trace in traces) or 1.0
    brightest = max(np.percentile(power, 99) for power in powers)

    across = 2 if len(traces) == 4 else min(len(traces), 3)
    down = math.ceil(len(traces) / across)
    figure = Figure((WIDTH, 2.75 * down), layout="constrained")
    panels = figure.subfigures(down, across, squeeze=False, hspace=0.05, wspace=0.03).flat
    for panel, (stage, example), trace, power in zip(panels, content.examples.items(), traces, powers, strict=False):
        above, below = panel.subplots(2, sharex=True, height_ratios=(1, 2))
        above.plot(np.arange(len(trace)) / RATE, trace, color=INK, lw=0.35)
        above.set(ylim=(-reach, reach), ylabel=example.unit or "no unit")
        above.ticklabel_format(axis="y", scilimits=(-4, 6))
        above.tick_params("x", length=0)
        above.spines.bottom.set_visible(False)
        above.set_title(f"     {stage}", loc="left", fontweight="bold", fontsize=10)
        above.annotate("\u25a0", (0, 1), (0, 6), "axes fraction", "offset points", color=COLOURS[stage], fontsize=11)
        when = f"epoch {example.epoch.index}, {content.time_at(example.epoch.onset)}"
        above.set_title(when, loc="right", color=MUTED, fontsize=8.5)
        extent = (0, seconds, *np.log2(FREQUENCIES[[0, -1]]))
        below.imshow(
            power, POWER_COLOURS, aspect="auto", origin="lower", extent=extent, clim=(brightest - DEPTH, brightest)
        )
        below.set_yticks(np.log2([1, 2, 4, 8, 13, 30]), ["1", "2", "4", "8", "13", "30"])
        below.set(ylabel="Hz", xlabel="s")
        panel.align_ylabels()
    return figure
