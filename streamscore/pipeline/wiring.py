"""Which ring buffer holds each lead. There is one buffer for each sampling rate."""

from collections.abc import Sequence
from dataclasses import replace

from streamscore.core.blocks import MultiRateBlock, other_rates
from streamscore.core.channels import HIGHEST_RATE, LOWEST_RATE, Channel
from streamscore.core.montage import Lead
from streamscore.pipeline.ring import RingBuffer


class Wiring:
    """Gives each lead a row in the ring buffer of its rate.

    Parameters
    ----------
    leads : sequence of Lead
        The leads. The methods refer to a lead by its number in this sequence.
    channels : sequence of Channel
        The channels that the leads are made of.
    rate : float
        The main sampling rate in Hz.
    seconds : int
        The length of an epoch.
    own_rates : bool
        Whether a lead runs at the rate of its own channels. A lead that is too slow for the kernels, or whose two
        channels differ in rate, runs at the main rate in either case.

    Attributes
    ----------
    main : RingBuffer
        The buffer at the main rate.
    """

    def __init__(
        self, leads: Sequence[Lead], channels: Sequence[Channel], rate: float, seconds: int, own_rates: bool
    ) -> None:
        self._channels = channels
        self._groups = other_rates(channels, rate) if own_rates else {}
        self._rates = [self._own_rate(lead) or rate for lead in leads]
        self.main = RingBuffer(self._leads_at(rate, leads), rate, seconds)
        # When an epoch closes, a faster channel is already a little way into the next.
        self._rings = {
            own: RingBuffer(self._leads_at(own, leads), own, seconds + 1) for own in set(self._rates) - {rate}
        }
        self._other_rings = [(group, self._rings[own]) for group, own in enumerate(self._groups) if own in self._rings]
        self._rings[rate] = self.main

    def place(self, number: int) -> tuple[RingBuffer, int]:
        """Return the ring buffer and the row of the lead with this `number`."""
        return self._rings[self._rates[number]], self._rates[:number].count(self._rates[number])

    def source_rate(self, number: int, lead: Lead) -> float:
        """Return the lowest rate that `lead`, in row `number`, has had. It holds no frequency above half of that."""
        return min(self._rates[number], self._channels[lead.plus].rate or HIGHEST_RATE)

    def rewire(self, number: int, lead: Lead) -> None:
        """From now on, fill the row with this `number` with `lead`, which has the same rate as the lead before."""
        ring, row = self.place(number)
        ring.wire(row, self._renumbered(lead, ring.rate))

    def write(self, block: MultiRateBlock) -> None:
        """Append `block` to every ring buffer."""
        self.main.write(block.main)
        for group, ring in self._other_rings:
            ring.write(block.others[group][1])

    def _own_rate(self, lead: Lead) -> float | None:
        """The rate of the lead's channels, if they share one that is not the main rate and suits the kernels."""
        usable = (own for own in self._groups if LOWEST_RATE <= own <= HIGHEST_RATE)
        return next((own for own in usable if lead.channels <= set(self._groups[own])), None)

    def _leads_at(self, rate: float, leads: Sequence[Lead]) -> list[Lead]:
        """The leads that run at this rate."""
        return [self._renumbered(lead, rate) for lead, own in zip(leads, self._rates, strict=True) if own == rate]

    def _renumbered(self, lead: Lead, rate: float) -> Lead:
        """The lead, with its channels numbered as in the part of a block that has this rate."""
        if not (columns := self._groups.get(rate)):
            return lead
        inside = lead.minus in columns
        return replace(lead, plus=columns.index(lead.plus), minus=columns.index(lead.minus or 0) if inside else None)
