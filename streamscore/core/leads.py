"""The channels of a recording as leads: which there are, how good each is, and which one a name means."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from streamscore.core import units
from streamscore.core.channels import LOWEST_RATE, Channel, Kind, kinds
from streamscore.core.errors import StreamscoreError
from streamscore.core.labels import AVERAGE, BOTH_EARS, EARS, Place, on_a_cap, ordinal, places, sites, words
from streamscore.core.text import listing, printable

# Best first. The default model was trained on a frontal lead and checked on central ones.
_FRONT_AND_CENTRE = ("c4", "c3", "central", "f4", "f3", "frontal", "fpz", "fz", "cz", "fp1", "fp2", "af7", "af8")
_BACK = ("o2", "o1", "oz", "occipital", "pz", "po4", "po3", "p4", "p3", "parietal")
_SITES = (*_FRONT_AND_CENTRE, *_BACK)


@dataclass(frozen=True)
class Lead:
    """One channel, or one minus another. A scale is microvolts per unit, and None where the unit is unknown."""

    label: str
    plus: int
    plus_scale: float | None
    minus: int | None = None
    minus_scale: float | None = None

    @property
    def calibrated(self) -> bool:
        """Whether its samples can be given in microvolts."""
        return self.plus_scale is not None

    @property
    def channels(self) -> set[int]:
        """The one or two columns that it is made of."""
        return {self.plus} if self.minus is None else {self.plus, self.minus}

    def less(self, other: "Lead") -> "Lead":
        """This channel minus the other."""
        label = f"{self.label}-{other.label}"
        return replace(self, label=label, minus=other.plus, minus_scale=other.plus_scale)

    def __str__(self) -> str:
        return f"{self.label} ({units.NAMES[self.plus_scale] if self.plus_scale else 'unit unknown'})"


class LeadCatalogue:
    """The channels on offer, each as a lead. `unit` overrules the units that they claim."""

    def __init__(self, channels: Sequence[Channel], unit: str | None) -> None:
        if unit is not None:
            units.check_unit(unit)
        self.kinds = kinds(channels)
        self.leads = [
            Lead(printable(channel.label).strip() or f"ch{i + 1}", i, units.microvolts_per(unit or channel.unit))
            for i, channel in enumerate(channels)
        ]
        self.listed = f"The channels are: {listing((lead.label for lead in self.leads), most=80)}."
        self._rates = [channel.rate for channel in channels]
        labels = [lead.label for lead in self.leads]
        self._places = places(labels)
        self._nameless = [
            not place.site and (capped or not re.search("eeg|ecog", label.lower()))
            for label, place, capped in zip(labels, self._places, on_a_cap(labels), strict=True)
        ]

    def same_rate(self, one: Lead, other: Lead) -> bool:
        """Whether their active channels are sampled alike."""
        return self._rates[one.plus] == self._rates[other.plus]

    def of_kind(self, *wanted: Kind) -> list[Lead]:
        """The channels of these kinds that are fast enough to use."""
        leads = (lead for lead in self.leads if self.kinds[lead.plus] in wanted)
        return [lead for lead in leads if (self._rates[lead.plus] or LOWEST_RATE) >= LOWEST_RATE]

    def place(self, lead: Lead) -> Place:
        """Where it lies. A reference of unknown site goes by its label."""
        place = self._places[lead.plus]
        if lead.minus is None:
            return place
        return place._replace(reference=self._places[lead.minus].site or self.leads[lead.minus].label)

    def is_nameless(self, lead: Lead) -> bool:
        """Whether its label is no more than the name of an input."""
        return self._nameless[lead.plus]

    def can_subtract(self, channel: Lead, reference: Lead) -> bool:
        """Whether the difference is free of what the two were recorded against."""
        alike = self.place(channel).reference == self.place(reference).reference
        return alike and channel != reference and self.same_rate(channel, reference)

    def against(self, channel: Lead, *wanted: str) -> Lead:
        """A channel minus the first of these sites that it can be referred to; if there is none, as it is."""
        electrodes = self.of_kind(Kind.REFERENCE, Kind.EEG) if self.place(channel).reference not in EARS else []
        found = (each for site in wanted for each in electrodes if self.place(each).site == site)
        return next((channel.less(each) for each in found if self.can_subtract(channel, each)), channel)

    def referred(self, channel: Lead) -> Lead:
        """An EEG channel as it is best scored: against the far mastoid, or else the near one."""
        place = self.place(channel)
        return self.against(channel, place.far_ear, *EARS) if place.site not in ("", *EARS) else channel

    def rank(self, lead: Lead) -> tuple[int, ...]:
        """Lower is better, for scoring. It depends on what the label means, and not on the channel's position."""
        place, label = self.place(lead), self.leads[lead.plus].label
        if place.reference in (place.far_ear, BOTH_EARS) or place == ("pz", "oz"):
            reference = 0
        elif place.reference in EARS:
            reference = 0 if place.site.endswith("z") else 1
        else:  # between two electrodes on the scalp, much of a slow wave cancels
            reference = 2 if place.reference in ("", AVERAGE) else 3
        return (
            place != ("fpz", "cz"),
            place.site in EARS,
            place.at_back,
            self.is_nameless(lead),
            place.site not in ("", *_SITES),
            reference,
            _SITES.index(place.site) if place.site in _SITES else len(_SITES),
            lead.minus is not None,
            0 if self.is_nameless(lead) else ordinal(label),
        )

    def named(self, text: str | None, option: str, most: int) -> list[Lead]:
        """The leads that the text of an option names, if any."""
        if not text or (text.lower() == "none" and option != "--eeg"):
            return []
        names = [text] if any(lead.label == text for lead in self.leads) else text.split(",")
        if len(names) > most:
            raise StreamscoreError(f"{option} takes at most {most}, but '{printable(text)}' names {len(names)} leads.")
        return [self._lead(name.strip(), option) for name in names]

    def _lead(self, name: str, option: str) -> Lead:
        whole = self._find(name)
        if whole and (len(words(whole.label)) >= len(words(name)) or sites(whole.label)[1:]):
            return whole
        for cut in re.finditer("[-:/]", name):
            plus, minus = self._find(name[: cut.start()]), self._find(name[cut.end() :])
            if plus and minus and plus != minus:
                return plus.less(minus)
        if whole:
            return whole
        raise StreamscoreError(f"No channel matches {option} '{printable(name)}'.\n{self.listed}")

    def _find(self, name: str) -> Lead | None:
        """By the exact label; then ignoring case, punctuation and a type in front; then by sites."""

        def bare(label: str) -> list[str]:
            return [word for word in words(label) if word not in ("eeg", "eog", "emg", "pol", "ref")]

        def by_site(lead: Lead) -> tuple[str, ...]:
            place = self.place(lead)
            return (sites(lead.label) or (place.site,)) if place.site and self.kinds[lead.plus] in on_scalp else ()

        on_scalp, wanted = (Kind.EEG, Kind.REFERENCE), sites(name)
        only_sites = bool(wanted) and all(sites(word) for word in bare(name))
        rules = (
            lambda lead: words(lead.label) == words(name),
            lambda lead: bool(bare(name)) and bare(lead.label) == bare(name),
            lambda lead: only_sites and by_site(lead) == wanted,
            lambda lead: only_sites and by_site(lead)[:1] == wanted,
        )
        found = [
            (lead.label != name, self.kinds[lead.plus] is Kind.OTHER, loose, self.rank(lead), lead.plus)
            for lead in self.leads
            for loose, matches in enumerate(rules)
            if matches(lead)
        ]
        return self.leads[min(found)[-1]] if found else None
