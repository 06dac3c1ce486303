"""Which ring buffer holds each lead. There is one for each rate."""

from collections.abc import Sequence
from dataclasses import replace

from streamscore.core.blocks import MultiRateBlock, other_rates
from streamscore.core.channels import HIGHEST_RATE, LOWEST_RATE, Channel
from streamscore.core.montage import Lead
from streamscore.pipeline.ring import RingBuffer


class Wiring:
    """Gives each of `leads` a row. With `own_rates`, a lead runs at its channels' own rate.

    One that is too slow for the kernels, or whose two channels differ in rate, is taken at the main rate.
    """

    def __init__(
        self, leads: Sequence[Lead], channels: Sequence[Channel], rate: float, seconds: int, own_rates: bool
    ) -> None:
        self._channels = channels
        self._groups = other_rates(channels, rate) if own_rates else {}
        self._rates = [self._own_rate(lead) or rate for lead in leads]
        self.main = RingBuffer(self._at(rate, leads), rate, seconds)
        # When an epoch closes, a faster channel is already a little way into the next.
        self._rings = {own: RingBuffer(self._at(own, leads), own, seconds + 1) for own in set(self._rates) - {rate}}
        self._fed = [(group, self._rings[own]) for group, own in enumerate(self._groups) if own in self._rings]
        self._rings[rate] = self.main

    def place(self, number: int) -> tuple[RingBuffer, int]:
        """The ring and the row of the lead with this number."""
        return self._rings[self._rates[number]], self._rates[:number].count(self._rates[number])

    def bandwidth(self, number: int, lead: Lead) -> float:
        """The lowest rate that a lead has had on its way: nothing lies above half of it."""
        return min(self._rates[number], self._channels[lead.plus].rate or HIGHEST_RATE)

    def rewire(self, number: int, lead: Lead) -> None:
        """From now on, the row of this number holds `lead`, which has the same rate as the one before."""
        ring, row = self.place(number)
        ring.wire(row, self._renumbered(lead, ring.rate))

    def write(self, block: MultiRateBlock) -> None:
        """Append a block to every ring."""
        self.main.write(block.main)
        for group, ring in self._fed:
            ring.write(block.others[group][1])

    def _own_rate(self, lead: Lead) -> float | None:
        usable = (own for own in self._groups if LOWEST_RATE <= own <= HIGHEST_RATE)
        return next((own for own in usable if lead.channels <= set(self._groups[own])), None)

    def _at(self, rate: float, leads: Sequence[Lead]) -> list[Lead]:
        return [self._renumbered(lead, rate) for lead, own in zip(leads, self._rates, strict=True) if own == rate]

    def _renumbered(self, lead: Lead, rate: float) -> Lead:
        if not (columns := self._groups.get(rate)):
            return lead
        inside = lead.minus in columns
        return replace(lead, plus=columns.index(lead.plus), minus=columns.index(lead.minus or 0) if inside else None)
