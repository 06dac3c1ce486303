"""A recording as a source of samples."""

import os
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from replay import Recording, open_recording
from replay.merged import join
from replay.rescaled import undo_rescaling
from streamscore.core.arrays import Array
from streamscore.core.blocks import Block, MultiRateBlock, other_rates, samples_beside
from streamscore.core.channels import HIGHEST_RATE, LOWEST_RATE, Channel, needs_probe, probed
from streamscore.core.errors import StreamscoreError
from streamscore.core.montage import LeadChoice, choose_montage
from streamscore.core.roles import Role
from streamscore.core.text import listing, printable

BLOCK_VALUES = 1 << 18  # 2 MB: enough to spread the cost of a read, and little enough to stay in cache

File = str | Path | Recording | Sequence[str | Path | Recording]
"""A recording, or the parts of one night."""


@dataclass(frozen=True)
class StreamChoice(LeadChoice):
    """The leads that the user asked for, and the streams of an XDF file that they are in.

    Attributes
    ----------
    stream : str or None
        The main stream's name or source id. By default it is the EEG.
    others : tuple of str
        The streams whose channels join those of the main one.
    """

    stream: str | None = None
    others: tuple[str, ...] = ()


def opened(file: File, choice: LeadChoice) -> Recording:
    """Open a recording, or the parts of one.

    Parameters
    ----------
    file : str, Path, Recording or a sequence of them
        The recording. Several are joined: they are the pieces of one night in time, or its channels.
    choice : LeadChoice
        If it is a `StreamChoice`, it names the streams of an XDF file.

    Returns
    -------
    Recording
    """
    if isinstance(file, Recording):
        return file
    if not isinstance(file, str | os.PathLike):
        return join([opened(part, choice) for part in file])
    streams = choice if isinstance(choice, StreamChoice) else StreamChoice()
    return undo_rescaling(open_recording(file, streams.stream, streams.others))


class FileSource:
    """A recording as a source of samples. Every channel is on the grid of the scored EEG, and at its own rate too.

    Parameters
    ----------
    file : str, Path, Recording or a sequence of them
        The recording, as for `opened`.
    roles : collection of Role
        The roles that the model can use.
    choice : LeadChoice
        The leads that the user named.
    rodent : bool
        Whether a rodent is scored, whose channels are less readily taken to be one animal's.

    Attributes
    ----------
    recording : Recording
        The open recording.
    name : str
        Its name, safe to print.
    channels : tuple of Channel
        All its channels.
    montage : Montage
        The leads that were chosen.
    rate : float
        The rate of the scored EEG, in Hz.
    """

    def __init__(self, file: File, roles: Collection[Role], choice: LeadChoice, *, rodent: bool = False) -> None:
        self.recording = opened(file, choice)
        self.name = printable(self.recording.name)
        self.channels = tuple(
            Channel(x.label, x.unit, x.kind, x.rate, x.guest, x.reference) for x in self.recording.signals
        )
        if not self.channels:
            raise StreamscoreError(f"{self.name} holds annotations but no signal. Give the recording instead.")
        if needs_probe(self.channels):
            self.channels = probed(self.channels, next(self.recording.blocks(seconds=2), np.empty((0, 0))))
        try:
            self.montage = choose_montage(self.channels, roles, choice, rodent=rodent)
        except StreamscoreError as error:
            message = f"{self.name}: {error}"
            if self.recording.beside:
                message += f" --stream picks another stream, and --with adds one: {listing(self.recording.beside)}."
            raise StreamscoreError(message) from None
        self.rate = self.recording.signals[self.montage.leads[Role.EEG].plus].rate

    @property
    def clock(self) -> float | None:
        """The Unix time of the first sample, if the recording has a start."""
        start = self.recording.start
        try:
            return start.timestamp() if start else None
        except (OverflowError, OSError, ValueError):
            return None

    def check_length(self, epoch_seconds: int) -> None:
        """Refuse a recording that is shorter than `epoch_seconds`."""
        if self.recording.length(self.rate) < epoch_seconds * self.rate - 1e-6:
            raise StreamscoreError(
                f"{self.name} is too short to score: it lasts {self.recording.duration:.4g} s, "
                f"and an epoch takes {epoch_seconds} s. Give a longer recording."
            )

    @property
    def own_rates(self) -> bool:
        """Whether some channels have another rate, so that the blocks are `MultiRateBlock`."""
        return bool(other_rates(self.channels, self.rate))

    def blocks(self, only: Sequence[int] | None = None) -> Iterator[Block]:
        """Yield the whole recording. If `only` names some channels, the others are not read, and stay zero."""
        width, groups, first = len(self.channels), other_rates(self.channels, self.rate), 0
        wanted = range(width) if only is None else only
        on_grid = [each for each in wanted if only is None or not self._runs_apart(each)]
        seconds = max(BLOCK_VALUES / width / max([self.rate, *groups]), 1)
        for block in self.recording.blocks(on_grid, self.rate, seconds):
            main, last = _widened(block, on_grid, range(width)), first + len(block)
            others = tuple((own / self.rate, self._own(own, groups[own], wanted, first, last)) for own in groups)
            yield MultiRateBlock(main, first, others) if groups else main
            first = last

    def _runs_apart(self, channel: int) -> bool:
        """Tell whether every lead that has this channel takes it at a rate of its own."""
        own, leads = self.channels[channel].rate or 0, (*self.montage.leads.values(), *self.montage.spares)
        rates = {self.channels[each].rate for lead in leads if channel in lead.channels for each in lead.channels}
        return own != self.rate and rates == {own} and LOWEST_RATE <= own <= HIGHEST_RATE

    def _own(self, own: float, columns: list[int], wanted: Sequence[int], first: int, last: int) -> Array:
        """Read the `columns` that have the rate `own`, for the time from sample `first` to `last` of the main grid."""
        low, high = (samples_beside(count, own / self.rate) for count in (first, last))
        samples, read = np.full((high - low, len(columns)), np.nan), [each for each in columns if each in wanted]
        if read and (end := min(high, self.recording.length(own))) > low:
            samples[: end - low] = _widened(self.recording.read(read, low, end), read, columns)
        return samples


def _widened(block: Array, channels: Sequence[int], among: Sequence[int]) -> Array:
    """Spread the columns of `channels` to their places `among` more channels, with zeros for the others."""
    if len(channels) == len(among):
        return block
    wide = np.zeros((len(block), len(among)), order="F")
    wide[:, [among.index(each) for each in channels]] = block
    return wide
