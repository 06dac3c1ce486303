"""The leads that a source's channels offer: how good each is for scoring, and which one a user's text names."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from streamscore.core import units
from streamscore.core.channels import LOWEST_RATE, Channel, Kind, kinds
from streamscore.core.errors import StreamscoreError
from streamscore.core.labels import AVERAGE, BOTH_EARS, EARS, Place, cap_electrodes, ordinal, places, sites, words
from streamscore.core.sleepers import named_sleepers
from streamscore.core.text import listing, printable

# Best first. The default model was trained on a frontal lead and checked on central ones.
_FRONT_AND_CENTRE = ("c4", "c3", "central", "f4", "f3", "frontal", "fpz", "fz", "cz", "fp1", "fp2", "af7", "af8")
_BACK = ("o2", "o1", "oz", "occipital", "pz", "po4", "po3", "p4", "p3", "parietal")
_SITES = (*_FRONT_AND_CENTRE, *_BACK)


@dataclass(frozen=True)
class Lead:
    """A signal to score: one channel, or one channel minus another.

    Attributes
    ----------
    label : str
        The name that is shown, such as `C4-M1`.
    plus : int
        The column of the active channel.
    plus_scale : float or None
        The microvolts in one unit of the active channel. None if its unit is unknown.
    minus : int or None
        The column of the channel that is subtracted, if there is one.
    minus_scale : float or None
        The microvolts in one unit of that channel.
    """

    label: str
    plus: int
    plus_scale: float | None
    minus: int | None = None
    minus_scale: float | None = None

    @property
    def calibrated(self) -> bool:
        """Whether the lead's unit is known, so that its samples can be given in microvolts."""
        return self.plus_scale is not None

    @property
    def channels(self) -> set[int]:
        """The one or two columns that the lead is made of."""
        return {self.plus} if self.minus is None else {self.plus, self.minus}

    def less(self, other: "Lead") -> "Lead":
        """Return the lead that is this channel minus the `other` channel."""
        label = f"{self.label}-{other.label}"
        return replace(self, label=label, minus=other.plus, minus_scale=other.plus_scale)

    def __str__(self) -> str:
        return f"{self.label} ({units.NAMES[self.plus_scale] if self.plus_scale else 'unit unknown'})"


class LeadCatalogue:
    """Looks up, combines and ranks the leads that can be made from a source's channels.

    Parameters
    ----------
    channels : sequence of Channel
        All channels of the source.
    unit : str or None
        The user's `--unit`, which overrules the units that the channels claim.

    Attributes
    ----------
    leads : list of Lead
        Each channel by itself, in the order of the columns.
    kinds : list of Kind
        What each channel holds.
    listed : str
        A sentence that lists the channels, for error messages.
    """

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
        self._places = list(map(_with_reference, places(labels), channels))
        self._named_sleepers = named_sleepers(labels)
        self._nameless = [
            not place.site and (is_cap_electrode or not re.search("eeg|ecog", label.lower()))
            for label, place, is_cap_electrode in zip(labels, self._places, cap_electrodes(labels), strict=True)
        ]

    def same_rate(self, one: Lead, other: Lead) -> bool:
        """Tell whether the active channels of two leads have the same sampling rate."""
        return self._rates[one.plus] == self._rates[other.plus]

    def of_kind(self, *wanted: Kind) -> list[Lead]:
        """Return the channels of the `wanted` kinds whose rate is high enough to score."""
        leads = (lead for lead in self.leads if self.kinds[lead.plus] in wanted)
        return [lead for lead in leads if (self._rates[lead.plus] or LOWEST_RATE) >= LOWEST_RATE]

    def place(self, lead: Lead) -> Place:
        """Return a lead's site and reference. A reference whose site is unknown goes by its label."""
        place = self._places[lead.plus]
        if lead.minus is None:
            return place
        return place._replace(reference=self._places[lead.minus].site or self.leads[lead.minus].label)

    def is_nameless(self, lead: Lead) -> bool:
        """Tell whether a lead's label only names an input of the amplifier, and says nothing about the electrode."""
        return self._nameless[lead.plus]

    def can_subtract(self, channel: Lead, reference: Lead) -> bool:
        """Tell whether two channels were recorded against the same reference, so that subtracting them cancels it."""
        alike = self.place(channel).reference == self.place(reference).reference
        same_sleeper = self._named_sleepers[channel.plus] == self._named_sleepers[reference.plus]
        return alike and same_sleeper and channel != reference and self.same_rate(channel, reference)

    def against(self, channel: Lead, *wanted: str) -> Lead:
        """Return `channel` minus the first of the `wanted` sites that can be subtracted from it, or else `channel`."""
        if self.place(channel).reference in EARS:
            return channel
        electrodes = self.of_kind(Kind.REFERENCE, Kind.EEG)
        for site in wanted:
            for electrode in electrodes:
                if self.place(electrode).site == site and self.can_subtract(channel, electrode):
                    return channel.less(electrode)
        return channel

    def referred(self, channel: Lead) -> Lead:
        """Return an EEG channel against the opposite mastoid, as the AASM recommends, or else against the near one."""
        place = self.place(channel)
        return self.against(channel, place.far_ear, *EARS) if place.site not in ("", *EARS) else channel

    def rank(self, lead: Lead) -> tuple[int, ...]:
        """Return a key that sorts the best lead for scoring first. It depends on the label, never on the column."""
        place, label = self.place(lead), self.leads[lead.plus].label
        return (
            place != ("fpz", "cz"),  # the lead of most of the default model's training data
            place.site in EARS,
            place.at_back,
            self.is_nameless(lead),
            place.site not in ("", *_SITES),
            _reference_rank(place),
            _SITES.index(place.site) if place.site in _SITES else len(_SITES),
            lead.minus is not None,
            0 if self.is_nameless(lead) else ordinal(label),
        )

    def named(self, text: str | None, option: str, most: int) -> list[Lead]:
        """Return the leads that the `text` of an `option` names, and refuse more than `most` of them."""
        if not text or (text.lower() == "none" and option != "--eeg"):
            return []
        names = [text] if any(lead.label == text for lead in self.leads) else text.split(",")
        if len(names) > most:
            raise StreamscoreError(f"{option} takes at most {most}, but '{printable(text)}' names {len(names)} leads.")
        return [self._lead_named(name.strip(), option) for name in names]

    def _lead_named(self, name: str, option: str) -> Lead:
        """Return the channel that `name` matches or, for a name like `C4-M1`, the difference of two channels."""
        channel = self._channel_named(name)
        # A bare `C4` matches `C4-M1` only loosely. In that case, first try to subtract a channel `M1`.
        if channel and (len(words(channel.label)) >= len(words(name)) or len(sites(channel.label)) > 1):
            return channel
        for separator in re.finditer("[-:/]", name):
            plus = self._channel_named(name[: separator.start()])
            minus = self._channel_named(name[separator.end() :])
            if plus and minus and plus != minus:
                return plus.less(minus)
        if channel:
            return channel
        raise StreamscoreError(f"No channel matches {option} '{printable(name)}'.\n{self.listed}")

    def _channel_named(self, name: str) -> Lead | None:
        """Return the channel that matches `name` best. An exact label wins, and then a channel that holds biosignal."""
        candidates = []
        for lead in self.leads:
            if (looseness := self._looseness(lead, name)) is not None:
                is_other = self.kinds[lead.plus] is Kind.OTHER
                candidates.append((lead.label != name, is_other, looseness, self.rank(lead), lead.plus))
        return self.leads[min(candidates)[-1]] if candidates else None

    def _looseness(self, lead: Lead, name: str) -> int | None:
        """Return how loosely `name` matches a channel, from 0 to 3, or None if it does not match."""
        if words(lead.label) == words(name):  # apart from case and punctuation
            return 0
        name_words = _words_without_type(name)
        if name_words and _words_without_type(lead.label) == name_words:
            return 1
        wanted_sites, site = sites(name), self.place(lead).site
        names_only_sites = wanted_sites and all(sites(word) for word in name_words)
        if not (names_only_sites and site and self.kinds[lead.plus] in (Kind.EEG, Kind.REFERENCE)):
            return None
        own_sites = sites(lead.label) or (site,)
        if own_sites == wanted_sites:
            return 2
        return 3 if own_sites[:1] == wanted_sites else None


def _with_reference(place: Place, channel: Channel) -> Place:
    """Add the reference that a channel's header names, unless its label has named one."""
    if place.reference or not channel.reference:
        return place
    return place._replace(reference=places([f"Cz-{channel.reference}"])[0].reference)


def _reference_rank(place: Place) -> int:
    """Rank a lead's reference for scoring, from 0 (best) to 3."""
    if place.reference in (place.far_ear, BOTH_EARS) or place == ("pz", "oz"):
        return 0
    if place.reference in EARS:  # For a site on the midline, either ear is as good as the other.
        return 0 if place.site.endswith("z") else 1
    if place.reference in ("", AVERAGE):
        return 2
    return 3  # Between two electrodes on the scalp, much of a slow wave cancels.


def _words_without_type(label: str) -> list[str]:
    """Return a label's words without those that amplifiers add to every label, such as `EEG` and `Ref`."""
    return [word for word in words(label) if word not in ("eeg", "eog", "emg", "pol", "ref")]
