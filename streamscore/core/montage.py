"""Choose the lead to score, and the leads that help to score it."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from streamscore.core.channels import Channel, Kind
from streamscore.core.errors import StreamscoreError
from streamscore.core.labels import BOTH_EARS, EARS, biosemi_sockets, eye_side, ordinal, sites
from streamscore.core.leads import Lead, LeadCatalogue
from streamscore.core.roles import Role
from streamscore.core.sleepers import sleepers
from streamscore.core.spares import choose_spares, named_spares

ALL_SPARES = "all"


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
    spares : str or None
        The leads that may take over if the scored one fails, joined by commas, or `none`. `all` says that every channel
        is this sleeper's, whatever the labels suggest, and leaves the choice among them automatic.

    Examples
    --------
    >>> from streamscore import LeadChoice, score_file
    >>> night = score_file("night.edf", choice=LeadChoice(eog="none", emg="none"))
    >>> any("EOG" in label for label in night.epochs[0].lead_flags)
    False
    """

    eeg: str | None = None
    eog: str | None = None
    emg: str | None = None
    unit: str | None = None
    spares: str | None = field(default=None, kw_only=True)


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


def choose_montage(
    channels: Sequence[Channel], roles: Collection[Role], choice: LeadChoice, *, rodent: bool = False
) -> Montage:
    """Choose the EEG lead, its spares, and a lead for each other role that is wanted.

    Parameters
    ----------
    channels : sequence of Channel
        All channels of the source.
    roles : collection of Role
        The roles that the model can use. Each gets a lead if the channels offer one.
    choice : LeadChoice
        The leads that the user named. These are taken even if the model does not read them.
    rodent : bool
        Whether the model scores rodents. One amplifier often serves several, so channels are then less readily taken
        to be the same animal's.

    Returns
    -------
    Montage

    Raises
    ------
    StreamscoreError
        If a named lead does not exist, if no EEG is found, or if a rodent's EMG cannot be told from another's.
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
    own = _own_columns(catalogue, eeg, choice, rodent)
    others = [lead for lead in candidates if lead.plus in own - eeg.channels]

    leads, named_roles = {Role.EEG: eeg}, {Role.EEG} if named_eeg else set()
    at_back = [lead for lead in others if catalogue.place(lead).at_back]
    if len(named_eeg) > 1:
        leads[Role.OCCIPITAL] = named_eeg[1]
        named_roles.add(Role.OCCIPITAL)
    elif at_back and Role.OCCIPITAL in roles:
        leads[Role.OCCIPITAL] = at_back[0]

    eye_leads = _eye_leads(catalogue, own - {eeg.plus}, roles, choice.eog)
    leads |= eye_leads
    if choice.eog:
        named_roles.update(eye_leads)

    if named_emg := catalogue.named(choice.emg, "--emg", most=1):
        leads[Role.EMG] = named_emg[0]
        named_roles.add(Role.EMG)
    elif Role.EMG in roles and not choice.emg and (muscle := _muscle(catalogue, eeg, own, choice, rodent)):
        leads[Role.EMG] = muscle

    taken = {leads[role].plus for role in named_roles - {Role.EEG}}
    if choice.spares and choice.spares.lower() != ALL_SPARES:
        spares = named_spares(catalogue, eeg, choice.spares)
    elif rodent and catalogue.is_nameless(eeg):  # A numbered input is as likely to be an EMG.
        spares = ()
    else:
        free = [lead for lead in others if lead.plus not in taken]
        spares = choose_spares(catalogue, eeg, free, [lead for lead in ranked if lead.plus in own], bool(named_eeg))

    if named_eeg:
        advice = ""
    elif any(lead.plus not in own for lead in ranked):
        advice = "The other channels may be other sleepers': score each with --bed, or allow them with --spares all."
    else:
        advice = _advice(catalogue, eeg)
    return Montage(leads, spares, advice, frozenset(named_roles))


def _own_columns(catalogue: LeadCatalogue, eeg: Lead, choice: LeadChoice, rodent: bool) -> set[int]:
    """Return the columns of the channels that surely belong to the sleeper whose EEG is `eeg`."""
    if (choice.spares or "").lower() == ALL_SPARES:
        return set(range(len(catalogue.leads)))
    owners = sleepers([lead.label for lead in catalogue.leads], catalogue.kinds, rodent)
    return {column for column, owner in enumerate(owners) if owner == owners[eeg.plus]}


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


def _eye_leads(
    catalogue: LeadCatalogue, free: set[int], roles: Collection[Role], named: str | None
) -> dict[Role, Lead]:
    """Return the lead for each EOG role that the model reads, or that the user `named`."""
    eyes = catalogue.named(named, "--eog", most=2) if named else _eyes(catalogue, free)
    if not eyes:
        return {}
    each_eye = zip((Role.EOG, Role.EOG2), eyes, strict=False)
    leads = {role: lead for role, lead in each_eye if named or role in roles}
    if Role.EOG_ACROSS in roles:
        leads[Role.EOG_ACROSS] = _across(catalogue, *eyes)
    return leads


def _eyes(catalogue: LeadCatalogue, free: set[int]) -> list[Lead]:
    """Find the left and the right eye's leads among the `free` columns, or else the best EOG channels there."""
    channels = [lead for lead in catalogue.of_kind(Kind.EOG) if lead.plus in free]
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


def _muscle(catalogue: LeadCatalogue, eeg: Lead, own: set[int], choice: LeadChoice, rodent: bool) -> Lead | None:
    """Return the best EMG channel among the sleeper's `own` columns, preferring one on the chin or neck."""

    def rank(lead: Lead) -> tuple[bool, int]:
        return not re.search("chin|ment|neck", lead.label.lower()), ordinal(lead.label)

    muscles = catalogue.of_kind(Kind.EMG)
    if own_muscles := [lead for lead in muscles if lead.plus in own]:
        return min(own_muscles, key=rank)
    if len(muscles) == 1 and choice.spares:  # Only the spares were in doubt, and the user has settled those.
        return muscles[0]
    if muscles and rodent:
        raise StreamscoreError(
            f"The labels do not say which EMG is from the same animal as {eeg.label}. "
            f"Name it with --emg, or give each animal's channels with --bed.\n{catalogue.listed}"
        )
    return None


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
