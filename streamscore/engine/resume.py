"""Going on with a night that was cut short."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from replay import Recording, open_recording
from streamscore.core.arrays import Array
from streamscore.core.epoch import Epoch
from streamscore.core.errors import StreamscoreError
from streamscore.core.units import microvolts_per
from streamscore.engine.plan import Plan
from streamscore.kernels.ring import first_sample
from streamscore.outputs.recorder import existing_recording
from streamscore.sources.base import Source
from streamscore.sources.results import read_results


class EarlierRun:
    """What an earlier run of the same plan left on disk; nothing, unless the plan is to resume."""

    def __init__(self, plan: Plan) -> None:
        self.path: Path | None = existing_recording(plan.record) if plan.resume and plan.record else None
        self.recording: Recording | None = open_recording(self.path) if self.path else None
        has_rows = plan.resume and plan.out and plan.out.is_file() and plan.out.stat().st_size
        self.epochs: list[Epoch] = read_results(plan.out).epochs if has_rows and plan.out else []
        if self.epochs and self.epochs[0].duration != plan.model.epoch_seconds and self.epochs[0].probabilities:
            raise StreamscoreError(f"{plan.out} has epochs of another length. Resume with the model of the first run.")
        self._unit, self._scored = plan.choice.unit, len(self.epochs) * plan.model.epoch_seconds

    def __bool__(self) -> bool:
        return bool(self.recording or self.epochs)

    @property
    def clock(self) -> float | None:
        """Unix time of the first sample."""
        if self.epochs and self.epochs[0].clock is not None:
            return self.epochs[0].clock
        return self.recording.start.timestamp() if self.recording and self.recording.start else None

    @property
    def lsl_time(self) -> float | None:
        last = self.epochs[-1] if self.epochs else None
        return last.lsl_time - last.onset if last and last.lsl_time is not None else None

    def recorded(self, source: Source) -> Iterator[Array]:
        """The recording's samples, in the source's units."""
        if self.recording:
            scales = [
                (microvolts_per(signal.unit) or 1.0) / (microvolts_per(self._unit or channel.unit) or 1.0)
                if signal.unit == "uV"
                else 1.0
                for signal, channel in zip(self.recording.signals, source.channels, strict=True)
            ]
            for block in self.recording.blocks(seconds=10):
                yield block * scales

    def unrecorded(self, source: Source, count: int) -> Iterator[Array]:
        """Missing samples from the first `count` to the end of the last row, which can be ahead of the recording."""
        size, end = math.ceil(source.rate), first_sample(self._scored, source.rate)
        for first in range(count, end, size):
            yield np.full((min(size, end - first), len(source.channels)), np.nan)
