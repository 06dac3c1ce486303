"""From a stream's numbers to a file's integers."""

import math
from collections.abc import Sequence

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.channels import Channel, Kind, kinds
from streamscore.core.units import microvolts_per
from streamscore.outputs.edf import field
from streamscore.outputs.recorder.layout import LIMITS

STEP_UV = 0.1  # below any amplifier's noise; EDF then spans 3.2 mV either way, and BDF 800 mV
STEPS_PER_STD = 150  # the same fineness, for a channel whose unit is unknown
DAMAGE = 1e13  # steps: a sample this large is no measurement, and counts as missing
FINEST, COARSEST = 1e-12, 1e6  # steps whose ranges the header can hold


class Digitiser:
    """A channel of unknown unit gets its step from the first record in which it varies."""

    def __init__(self, channels: Sequence[Channel], unit: str | None) -> None:
        judged = kinds(channels)
        self.measured = np.array([kind is not Kind.OTHER for kind in judged])
        scales = [
            microvolts_per(unit or channel.unit) if measured else None
            for channel, measured in zip(channels, self.measured, strict=True)
        ]
        self.labels = tuple(_label(channel, kind) for channel, kind in zip(channels, judged, strict=True))
        self.units = tuple(
            "uV" if scale else "" if unit and measured else field(channel.unit.replace("microvolts", "uV"), 8).strip()
            for channel, scale, measured in zip(channels, scales, self.measured, strict=True)
        )
        self.steps = np.array([STEP_UV if scale else 1.0 for scale in scales])
        self._settled = np.array([STEP_UV if scale else np.nan for scale in scales])
        self._scales = np.array([scale or 1.0 for scale in scales])
        self._largest = np.zeros(len(channels))

    @property
    def largest_digital(self) -> float:
        """Of what channels held before their steps were settled."""
        return float((self._largest / self.steps).max())

    def learn(self, record: Array) -> None:
        varied = np.zeros(len(self.steps), bool)
        for i in np.flatnonzero(np.isnan(self._settled)):
            values = record[np.abs(record[:, i]) < LIMITS[3] * COARSEST, i]
            if len(values):
                self._largest[i] = max(self._largest[i], np.abs(values).max())
                varied[i] = np.ptp(values) > 0
                counts = (values == np.rint(values)).all() and (varied[i] or not self.measured[i])
                fine = 1.0 if counts else values.std() / STEPS_PER_STD if varied[i] else self._largest[i] / 1e4
                self.steps[i] = _round_up(max(fine, 2 * self._largest[i] / LIMITS[3]))
        self.settle(varied)

    def settle(self, channels: Array) -> None:
        """Keep the present steps of the channels in this mask for good."""
        self._settled = np.where(channels, self.steps, self._settled)  # a new array, since another thread reads it

    def digital(self, samples: Array) -> Array:
        """Whole numbers, not yet limited to a range."""
        return self._rounded(samples, self.steps)

    def as_stored(self, samples: Array) -> Array:
        """The samples as they will be read back from the file. Any thread may ask."""
        steps = self._settled
        digital = self._rounded(samples, steps)
        return np.where(digital != 0, digital * (steps / self._scales), samples)

    def _rounded(self, samples: Array, steps: Array) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            exact = samples * (self._scales / steps)
        digital = np.rint(exact)
        digital = np.where((digital == 0) & self.measured, np.copysign(1, exact), digital)  # 0 stands for missing
        return np.where(np.abs(exact) < DAMAGE, digital, 0)


def _round_up(step: float) -> float:
    step = min(max(step, FINEST), COARSEST)
    power = math.floor(math.log10(step))
    return next(nice for digit in (1, 2, 5, 10) if (nice := float(f"{digit}e{power}")) >= step * (1 - 1e-9))


def _label(channel: Channel, kind: Kind) -> str:
    """EDF has no field for a channel's type, so the label must carry it where it would be misjudged."""
    label = field(channel.label, 16).strip()
    if kinds([Channel(label)]) != [kind] and kind is not Kind.REFERENCE:
        label = field(f"{'Misc' if kind is Kind.OTHER else kind.name} {label}", 16).strip()
    return label.replace("DF Annotations", "DF_Annotations")
