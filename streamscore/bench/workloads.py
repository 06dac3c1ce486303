"""Signals to measure on, held in memory so that reading them is not measured."""

from pathlib import Path

import numpy as np

from replay import synthetic_night, synthetic_rodent
from streamscore.bench.latency import Workload
from streamscore.core.channels import Channel, check_rate
from streamscore.core.montage import LeadChoice
from streamscore.core.stage import Stage
from streamscore.engine.files import AUTOMATIC, open_source
from streamscore.staging.model import Model

MOST_VALUES = 1 << 23  # samples of all channels that are held in memory. A longer run repeats them


def from_file(file: Path, model: Model, epochs: int, choice: LeadChoice) -> Workload:
    """Load the start of a recording, at the rate of its EEG.

    Parameters
    ----------
    file : Path
        The recording.
    model, epochs, choice
        As in `Workload`.

    Returns
    -------
    Workload
    """
    source, blocks = open_source(file, model, choice), []
    for block in source.blocks():
        blocks.append(np.ascontiguousarray(block, np.float32))
        if sum(each.size for each in blocks) >= MOST_VALUES:
            break
    return Workload(np.concatenate(blocks), source.rate, source.channels, model, epochs, choice)


def synthetic(rate: float, width: int, model: Model, epochs: int, choice: LeadChoice = AUTOMATIC) -> Workload:
    """Make a synthetic night: one EEG lead, an EMG lead for a rodent model, and more EEG leads up to a given width.

    Parameters
    ----------
    rate : float
        The sampling rate in Hz.
    width : int
        The number of channels.
    model, epochs, choice
        As in `Workload`.

    Returns
    -------
    Workload
    """
    check_rate(rate)
    seconds = int(np.clip(MOST_VALUES / rate / width, 1, epochs * model.epoch_seconds))
    rodent = Stage.NREM in model.stages
    night = (synthetic_rodent if rodent else synthetic_night)(hours=max(seconds, 60) / 3600, rate=rate)
    kept = list(range(min(width, 2 if rodent else 1)))
    first = np.concatenate(list(night.blocks(kept)))[: int(seconds * rate)].astype(np.float32)
    others = [np.roll(first[:, 0], 997 * i) for i in range(len(kept), width)]
    labels = [night.signals[i].label for i in kept] + [f"EEG {i + 1}" for i in range(len(kept), width)]
    return Workload(np.column_stack([first, *others]), rate, tuple(map(Channel, labels)), model, epochs, choice)
