"""Choose the lead to score, and the leads that help to score it."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from streamscore.core.channels import Channel, Kind
from streamscore.core.errors import StreamscoreError
from streamscore.core.labels import BOTH_EARS, EARS, biosemi_sockets, eye_side, ordinal, sites
from streamscore.core.leads import Lead, LeadCatalogue
from streamscore.core.roles import Role
from streamscore.core.spares import choose_spares


@dataclass(frozen=True)
class LeadChoice:
    """The leads and the unit that the user asked for. Whatever is None is chosen from the channels' labels.

    A lead is named by a channel's label, or as `A-B` for one channel minus another.

    Attributes
    ----------
    eeg : str or None
        The lead to score. A second EEG lead may follow after a comma.
    eog : str or None
        The EOG lead, or the left and the right one joined by a comma, or `none`.
    emg : str or None
        The chin or neck lead, or `none`.
    unit : str or None
        `uV`, `mV`, `V` or `unknown`. It overrules the units that the channels claim.

    Examples
    --------
    >>> from streamscore import LeadChoice, score_file
    >>> night = score_file("night.edf", choice=LeadChoice(eog="none", emg="none"))
    >>> len(night.epochs[0].lead_flags)
    1
    """

    eeg: str | None = None
    eog: str | None = None
    emg: str | None = None
    unit: str | None = None


@dataclass(frozen=True)
class Montage:
    """The leads that were chosen for a night.

    Attributes
    ----------
    leads : dict of Role to Lead
        The lead for each role, with the scored EEG first.
    spares : tuple of Lead
        Comparable EEG leads that can take over if the scored one fails, best first.
    advice : str
        A sentence for the user if the choice was a guess. Otherwise it is empty.
    named : frozenset of Role
        The roles whose lead the user named. The others were chosen from the labels.
    """

    leads: dict[Role, Lead]
    spares: tuple[Lead, ...] = ()
    advice: str = ""
    named: frozenset[Role] = frozenset()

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
    """Choose the EEG lead, its spares, and a lead for each other role that is wanted.

    Parameters
    ----------
    channels : sequence of Channel
        All channels of the source.
    roles : collection of Role
        The roles that the model can use. Each gets a lead if the channels offer one.
    choice : LeadChoice
        The leads that the user named. These are taken even if the model does not read them.

    Returns
    -------
    Montage

    Raises
    ------
    StreamscoreError
        If a named lead does not exist, or if no EEG is found.
    """
    catalogue = LeadCatalogue(channels, choice.unit)
    named_eeg = catalogue.named(choice.eeg, "--eeg", most=2)
    ranked = sorted(map(catalogue.referred, catalogue.of_kind(Kind.EEG)), key=catalogue.rank)
    if named_eeg:
        eeg = named_eeg[0]
        candidates = _referred_like(catalogue, eeg)
    else:
        eeg = _best(catalogue, sorted(ranked, key=lambda lead: channels[lead.plus].guest))
        candidates = ranked
    others = [lead for lead in candidates if lead.plus not in eeg.channels]

    leads, named_roles = {Role.EEG: eeg}, {Role.EEG} if named_eeg else set()
    at_back = [lead for lead in others if catalogue.place(lead).at_back]
    if len(named_eeg) > 1:
        leads[Role.OCCIPITAL] = named_eeg[1]
        named_roles.add(Role.OCCIPITAL)
    elif at_back and Role.OCCIPITAL in roles:
        leads[Role.OCCIPITAL] = at_back[0]

    eye_leads = _eye_leads(catalogue, eeg, roles, choice.eog)
    leads |= eye_leads
    if choice.eog:
        named_roles.update(eye_leads)

    muscles = catalogue.named(choice.emg, "--emg", most=1) if choice.emg else _muscles(catalogue)
    if muscles and (choice.emg or Role.EMG in roles):
        leads[Role.EMG] = muscles[0]
        if choice.emg:
            named_roles.add(Role.EMG)

    taken = {leads[role].plus for role in named_roles - {Role.EEG}}
    free = [lead for lead in others if lead.plus not in taken]
    spares = choose_spares(catalogue, eeg, free, ranked, bool(named_eeg))
    return Montage(leads, spares, "" if named_eeg else _advice(catalogue, eeg), frozenset(named_roles))


def _best(catalogue: LeadCatalogue, candidates: list[Lead]) -> Lead:
    """Return the first of the ranked `candidates`, or explain why no lead can be chosen."""
    if any(biosemi_sockets([lead.label for lead in catalogue.leads])) and not any(
        catalogue.place(lead).site for lead in candidates
    ):
        raise StreamscoreError(
            "These channels are unreferenced, and their labels do not say where they lie. "
            f"Name a lead and its reference, as in --eeg A13-EX2.\n{catalogue.listed}"
        )
    if candidates:
        return candidates[0]
    if Kind.EEG in catalogue.kinds:  # Its rate is too low. The check of the rate will say that.
        return catalogue.leads[catalogue.kinds.index(Kind.EEG)]
    raise StreamscoreError(f"No EEG channel was found. If one of them is EEG, name it with --eeg.\n{catalogue.listed}")


def _referred_like(catalogue: LeadCatalogue, eeg: Lead) -> list[Lead]:
    """Refer every EEG channel to the reference of `eeg` where that is possible, and rank those leads first."""
    reference = catalogue.place(eeg).reference

    def with_same_reference(channel: Lead) -> Lead:
        if eeg.minus is not None and catalogue.can_subtract(channel, catalogue.leads[eeg.minus]):
            return channel.less(catalogue.leads[eeg.minus])
        if reference == catalogue.place(channel).reference:
            return channel
        if reference and (lead := catalogue.against(channel, reference)) != channel:
            return lead
        return catalogue.referred(channel)

    def has_other_reference(lead: Lead) -> bool:
        own = catalogue.place(lead).reference
        return own != reference and not {own, reference} <= {*EARS, BOTH_EARS}

    leads = map(with_same_reference, catalogue.of_kind(Kind.EEG))
    return sorted(leads, key=lambda lead: (has_other_reference(lead), catalogue.rank(lead)))


def _eye_leads(catalogue: LeadCatalogue, eeg: Lead, roles: Collection[Role], named: str | None) -> dict[Role, Lead]:
    """Return the lead for each EOG role that the model reads, or that the user `named`."""
    eyes = catalogue.named(named, "--eog", most=2) if named else _eyes(catalogue, eeg)
    if not eyes:
        return {}
    each_eye = zip((Role.EOG, Role.EOG2), eyes, strict=False)
    leads = {role: lead for role, lead in each_eye if named or role in roles}
    if Role.EOG_ACROSS in roles:
        leads[Role.EOG_ACROSS] = _across(catalogue, *eyes)
    return leads


def _eyes(catalogue: LeadCatalogue, eeg: Lead) -> list[Lead]:
    """Find the left and the right eye's leads, or else the best EOG channels that there are."""
    channels = [lead for lead in catalogue.of_kind(Kind.EOG) if lead.plus != eeg.plus]
    channels.sort(key=lambda lead: ordinal(lead.label))
    left, right, across, unknown, vertical = (
        [lead for lead in channels if eye_side(lead.label) == side]
        for side in ("left", "right", "across", "", "vertical")
    )
    if left and right:
        chosen = [left[0], right[0]]
    elif across:
        chosen = across[:1]
    else:
        chosen = (left + unknown + right)[:2] or vertical[:1]
    # A single electrode beside an eye needs a mastoid as its reference. Any other lone channel is already bipolar.
    if len(chosen) == 2 or chosen[:1] in (left[:1], right[:1]):
        return [lead if sites(lead.label) else catalogue.against(lead, "m2", "m1") for lead in chosen]
    return chosen


def _across(catalogue: LeadCatalogue, left: Lead, right: Lead | None = None) -> Lead:
    """Return the left eye minus the right, or just the left one if the two cannot be subtracted."""
    if right is None or (left.minus is None) != (right.minus is None) or not catalogue.same_rate(left, right):
        return left
    return catalogue.leads[left.plus].less(catalogue.leads[right.plus]) if left.plus != right.plus else left


def _muscles(catalogue: LeadCatalogue) -> list[Lead]:
    """Return the EMG channels, with those on the chin or neck first."""

    def rank(lead: Lead) -> tuple[bool, int]:
        return not re.search("chin|ment|neck", lead.label.lower()), ordinal(lead.label)

    return sorted(catalogue.of_kind(Kind.EMG), key=rank)


def _advice(catalogue: LeadCatalogue, eeg: Lead) -> str:
    """Tell the user what was guessed in choosing `eeg`, and which option settles it."""
    place, has_alternatives = catalogue.place(eeg), len(catalogue.of_kind(Kind.EEG)) > 1
    if catalogue.is_nameless(eeg):
        return "The labels do not say where the electrodes lie: choose another with --eeg." if has_alternatives else ""
    is_region = place.site.endswith("al")  # such as `frontal`
    if place.site and not is_region and not sites(eeg.label):
        return f"On a HydroCel net that is {place.site.upper()}-{place.reference.upper()}; on another, give --eeg."
    if sites(eeg.label) and not place.reference and has_alternatives:
        return "If it is unreferenced, name a reference: --eeg A-B."
    return ""
