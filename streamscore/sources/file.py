"""A recording as a source of samples."""

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

import numpy as np

from replay import Recording, open_recording
from streamscore.core.arrays import Array
from streamscore.core.channels import Channel, needs_probe, probed
from streamscore.core.errors import StreamscoreError
from streamscore.core.montage import LeadChoice, choose_montage
from streamscore.core.roles import Role
from streamscore.core.text import printable

BLOCK_VALUES = 1 << 18  # 2 MB: enough to spread the cost of a read, and little enough to stay in cache


class FileSource:
    """Every channel of a recording, at the rate of the EEG lead that will be scored."""

    def __init__(self, file: str | Path | Recording, roles: Collection[Role], choice: LeadChoice) -> None:
        self.recording = file if isinstance(file, Recording) else open_recording(file)
        self.name = printable(self.recording.name)
        self.channels = tuple(Channel(each.label, each.unit, each.kind, each.rate) for each in self.recording.signals)
        if not self.channels:
            raise StreamscoreError(f"{self.name} holds annotations but no signal. Give the recording instead.")
        if needs_probe(self.channels):
            self.channels = probed(self.channels, next(self.recording.blocks(seconds=2), np.empty((0, 0))))
        try:
            self.montage = choose_montage(self.channels, roles, choice)
        except StreamscoreError as error:
            raise StreamscoreError(f"{self.name}: {error}") from None
        self.rate = self.recording.signals[self.montage.leads[Role.EEG].plus].rate

    @property
    def clock(self) -> float | None:
        """Unix time of the first sample."""
        start = self.recording.start
        try:
            return start.timestamp() if start else None
        except (OverflowError, OSError, ValueError):
            return None

    def check_length(self, epoch_seconds: int) -> None:
        if self.recording.length(self.rate) < epoch_seconds * self.rate - 1e-6:
            raise StreamscoreError(
                f"{self.name} is too short to score: it lasts {self.recording.duration:.4g} s, "
                f"and an epoch takes {epoch_seconds} s. Give a longer recording."
            )

    def blocks(self, only: Sequence[int] | None = None) -> Iterator[Array]:
        """(samples, channels) arrays. Channels that are not among `only` are not read, and stay zero."""
        width = len(self.channels)
        seconds = max(BLOCK_VALUES / width / self.rate, 1)
        for block in self.recording.blocks(only, self.rate, seconds):
            if only is None or len(only) == width:
                yield block
            else:
                wide = np.zeros((len(block), width), order="F")
                wide[:, only] = block
                yield wide
