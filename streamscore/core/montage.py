"""Choosing the leads to score."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from streamscore.core.channels import Channel, Kind
from streamscore.core.errors import StreamscoreError
from streamscore.core.labels import BOTH_EARS, EARS, banked, eye, ordinal, sites
from streamscore.core.leads import Lead, LeadCatalogue
from streamscore.core.roles import Role

MOST_SPARES = 3  # each is copied into the ring buffer, and inspected
MOST_NAMELESS_SPARES = 7  # on a board without labels, any of the inputs may be the ones in use


@dataclass(frozen=True)
class LeadChoice:
    """What the user asked for: labels, or `A-B` for a difference. `eeg` and `eog` take two, joined by a comma."""

    eeg: str | None = None
    eog: str | None = None
    emg: str | None = None
    unit: str | None = None


@dataclass(frozen=True)
class Montage:
    """The lead for each role, and those that stand by."""

    leads: dict[Role, Lead]
    """The EEG lead first."""
    spares: tuple[Lead, ...] = ()
    """Comparable EEG leads that can take over, best first."""
    advice: str = ""
    named: frozenset[Role] = frozenset()
    """The roles whose lead the user named. The others were chosen from the labels."""

    @property
    def channels(self) -> list[int]:
        """The columns that any lead or spare is made of."""
        return sorted(set().union(*(lead.channels for lead in (*self.leads.values(), *self.spares))))

    def __str__(self) -> str:
        names = {Role.OCCIPITAL: "second EEG", Role.EOG2: "second EOG"}
        others = {role: lead for role, lead in self.leads.items() if role not in (Role.EEG, Role.EOG_ACROSS)}
        text = "".join(f"; {names.get(role, role.upper())}: {lead}" for role, lead in others.items())
        return f"Scoring {self.leads[Role.EEG]}{text}. {self.advice}".strip()


def choose_montage(channels: Sequence[Channel], roles: Collection[Role], choice: LeadChoice) -> Montage:
    """The EEG lead, those that the user named, and those of the other `roles` that the channels offer."""
    catalogue = LeadCatalogue(channels, choice.unit)
    named = catalogue.named(choice.eeg, "--eeg", most=2)
    usual = sorted(map(catalogue.referred, catalogue.of_kind(Kind.EEG)), key=catalogue.rank)
    eeg = named[0] if named else _best(catalogue, sorted(usual, key=lambda lead: channels[lead.plus].guest))
    others = [lead for lead in (_referred_like(catalogue, eeg) if named else usual) if lead.plus not in eeg.channels]
    leads = {Role.EEG: eeg}

    back = [lead for lead in others if catalogue.place(lead).at_back]
    if second := named[1:] or (back if Role.OCCIPITAL in roles else []):
        leads[Role.OCCIPITAL] = second[0]
    eyes = catalogue.named(choice.eog, "--eog", most=2) if choice.eog else _eyes(catalogue, eeg)
    if eyes:
        offered = {**dict(zip((Role.EOG, Role.EOG2), eyes, strict=False)), Role.EOG_ACROSS: _across(catalogue, *eyes)}
        for role, lead in offered.items():
            if role in roles or (choice.eog and role is not Role.EOG_ACROSS):
                leads[role] = lead
    muscles = catalogue.named(choice.emg, "--emg", most=1) if choice.emg else _muscles(catalogue)
    if muscles and (choice.emg or Role.EMG in roles):
        leads[Role.EMG] = muscles[0]

    asked = {Role.EEG: named, Role.OCCIPITAL: named[1:], Role.EMG: choice.emg}
    by_name = frozenset(role for role in leads if asked.get(role, choice.eog))
    taken = {leads[role].plus for role in by_name - {Role.EEG}}
    spares = _spares(catalogue, eeg, [lead for lead in others if lead.plus not in taken], usual, bool(named))
    return Montage(leads, spares, "" if named else _advice(catalogue, eeg), by_name)


def _best(catalogue: LeadCatalogue, candidates: list[Lead]) -> Lead:
    if any(banked([lead.label for lead in catalogue.leads])) and not any(
        catalogue.place(lead).site for lead in candidates
    ):
        raise StreamscoreError(
            "These channels are unreferenced, and their labels do not say where they lie. "
            f"Name a lead and its reference, as in --eeg A13-EX2.\n{catalogue.listed}"
        )
    if candidates:
        return candidates[0]
    if Kind.EEG in catalogue.kinds:  # too slow, which the check of its rate will say
        return catalogue.leads[catalogue.kinds.index(Kind.EEG)]
    raise StreamscoreError(f"No EEG channel was found. If one of them is EEG, name it with --eeg.\n{catalogue.listed}")


def _referred_like(catalogue: LeadCatalogue, eeg: Lead) -> list[Lead]:
    """Every EEG channel against the reference of `eeg` where it can be, and those first."""
    reference = catalogue.place(eeg).reference

    def alike(channel: Lead) -> Lead:
        if eeg.minus is not None and catalogue.can_subtract(channel, catalogue.leads[eeg.minus]):
            return channel.less(catalogue.leads[eeg.minus])
        if reference == catalogue.place(channel).reference:
            return channel
        return (
            lead if (lead := catalogue.against(channel, reference or "-")) != channel else catalogue.referred(channel)
        )

    def differs(lead: Lead) -> bool:
        own = catalogue.place(lead).reference
        return own != reference and not {own, reference} <= {*EARS, BOTH_EARS}

    return sorted(map(alike, catalogue.of_kind(Kind.EEG)), key=lambda lead: (differs(lead), catalogue.rank(lead)))


def _spares(
    catalogue: LeadCatalogue, eeg: Lead, others: list[Lead], usual: list[Lead], named: bool
) -> tuple[Lead, ...]:
    """Leads from the same part of the head. If it can be, one of them does without the reference of `eeg`."""
    place, nameless = catalogue.place(eeg), catalogue.is_nameless(eeg)

    def comparable(lead: Lead) -> bool:
        near = catalogue.place(lead).at_back == place.at_back and catalogue.place(lead).site not in EARS
        return near and catalogue.same_rate(lead, eeg) and (nameless or not catalogue.is_nameless(lead))

    spares = list(filter(comparable, others))
    if nameless:  # inputs with neighbouring numbers tend to be neighbours on the head
        spares.sort(key=lambda lead: (not catalogue.place(lead).site, abs(lead.plus - eeg.plus)))
    elif place.site:  # another view of the same electrode fails with it
        spares.sort(key=lambda lead: catalogue.place(lead).site == place.site)
    spares = spares[: MOST_NAMELESS_SPARES if nameless else MOST_SPARES]
    if place.reference and all(catalogue.place(lead).reference == place.reference for lead in spares):
        own = catalogue.leads[eeg.plus]
        rest = [*usual, *(catalogue.against(own, ear) for ear in EARS)]
        rest = [
            lead for lead in rest if comparable(lead) and catalogue.place(lead).reference not in ("", place.reference)
        ]
        if last := [*sorted(rest, key=catalogue.rank), *([] if named or eeg.minus is None else [own])]:
            spares[max(len(spares), MOST_SPARES) - 1 :] = last[:1]
    return tuple(spares)


def _eyes(catalogue: LeadCatalogue, eeg: Lead) -> list[Lead]:
    """The left and the right eye, each against a mastoid if it is bare; or else the best single channel."""
    channels = sorted(
        (lead for lead in catalogue.of_kind(Kind.EOG) if lead.plus != eeg.plus), key=lambda x: ordinal(x.label)
    )
    left, right, across, unsaid, vertical = (
        [lead for lead in channels if eye(lead.label) == side] for side in ("left", "right", "across", "", "vertical")
    )
    chosen = [left[0], right[0]] if left and right else across[:1] or (left + unsaid + right)[:2] or vertical[:1]
    electrodes = len(chosen) == 2 or chosen[:1] in (left[:1], right[:1])
    return [catalogue.against(lead, "m2", "m1") if electrodes and not sites(lead.label) else lead for lead in chosen]


def _across(catalogue: LeadCatalogue, left: Lead, right: Lead | None = None) -> Lead:
    if right is None or (left.minus is None) != (right.minus is None) or not catalogue.same_rate(left, right):
        return left
    return catalogue.leads[left.plus].less(catalogue.leads[right.plus]) if left.plus != right.plus else left


def _muscles(catalogue: LeadCatalogue) -> list[Lead]:
    def rank(lead: Lead) -> tuple[bool, int]:
        return not re.search("chin|ment|neck", lead.label.lower()), ordinal(lead.label)

    return sorted(catalogue.of_kind(Kind.EMG), key=rank)


def _advice(catalogue: LeadCatalogue, eeg: Lead) -> str:
    place, several = catalogue.place(eeg), len(catalogue.of_kind(Kind.EEG)) > 1
    if catalogue.is_nameless(eeg):
        return "The labels do not say where the electrodes lie: choose another with --eeg." * several
    if place.site and not place.site.endswith("al") and not sites(eeg.label):
        return f"On a HydroCel net that is {place.site.upper()}-{place.reference.upper()}; on another, give --eeg."
    if sites(eeg.label) and not place.reference and several:
        return "If it is unreferenced, name a reference: --eeg A-B."
    return ""
