"""Choosing the leads to score."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from streamscore.core import units
from streamscore.core.channels import LOWEST_RATE, Channel, Kind, is_numbered, kinds, sites, words
from streamscore.core.errors import StreamscoreError
from streamscore.core.roles import Role
from streamscore.core.text import listing, printable

# Best first. The default model was trained on a frontal lead and checked on central ones.
_FRONT_AND_CENTRE = ("c4", "c3", "central", "f4", "f3", "frontal", "fpz", "fz", "cz", "fp1", "fp2", "af7", "af8")
_BACK = ("o2", "o1", "oz", "occipital", "pz", "po4", "po3", "p4", "p3", "parietal")
MOST_SPARES = 3  # each costs a copy of its samples into the ring buffer


@dataclass(frozen=True)
class LeadChoice:
    """What the user asked for: labels, or `A-B` for a difference. `eeg` and `eog` take two, joined by a comma."""

    eeg: str | None = None
    eog: str | None = None
    emg: str | None = None
    unit: str | None = None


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
        return self.plus_scale is not None

    @property
    def channels(self) -> set[int]:
        return {self.plus} if self.minus is None else {self.plus, self.minus}

    def less(self, other: "Lead") -> "Lead":
        label = f"{self.label}-{other.label}"
        return replace(self, label=label, minus=other.plus, minus_scale=other.plus_scale)

    def __str__(self) -> str:
        return f"{self.label} ({units.NAMES[self.plus_scale] if self.plus_scale else 'unit unknown'})"


@dataclass(frozen=True)
class Montage:
    leads: dict[Role, Lead]
    """The EEG lead first."""
    spares: tuple[Lead, ...] = ()
    """Comparable EEG leads that can take over, best first."""
    advice: str = ""
    named: frozenset[Role] = frozenset()
    """The roles whose lead the user named. The others were chosen from the labels."""

    @property
    def channels(self) -> list[int]:
        return sorted(set().union(*(lead.channels for lead in (*self.leads.values(), *self.spares))))

    def __str__(self) -> str:
        names = {Role.OCCIPITAL: "second EEG", Role.EOG2: "second EOG"}
        others = {role: lead for role, lead in self.leads.items() if role not in (Role.EEG, Role.EOG_ACROSS)}
        text = "".join(f"; {names.get(role, role.upper())}: {lead}" for role, lead in others.items())
        return f"Scoring {self.leads[Role.EEG]}{text}. {self.advice}".strip()


def choose_montage(channels: Sequence[Channel], roles: Collection[Role], choice: LeadChoice) -> Montage:
    """The EEG lead, those that the user named, and those of the other `roles` that the channels offer."""
    board = _Board(channels, choice.unit)
    candidates = board.eeg_leads()
    named = board.named(choice.eeg, "--eeg", most=2)
    eeg = named[0] if named else board.default_eeg(candidates)
    others = [lead for lead in candidates if lead.channels != eeg.channels and lead not in named]
    leads = {Role.EEG: eeg}

    back = sorted((lead for lead in others if _is_at_back(lead)), key=lambda lead: _rank(lead, _BACK))
    if second := named[1:] or (back if Role.OCCIPITAL in roles else []):
        leads[Role.OCCIPITAL] = second[0]
    eyes = board.named(choice.eog, "--eog", most=2) if choice.eog else board.of_kind(Kind.EOG, r"\bl|left|loc|1")
    eyes = [lead for lead in eyes if choice.eog or lead.plus != eeg.plus]
    if eyes:
        across = eyes[0].less(eyes[1]) if len(eyes) > 1 and eyes[0].minus is eyes[1].minus else eyes[0]
        offered = {**dict(zip((Role.EOG, Role.EOG2), eyes, strict=False)), Role.EOG_ACROSS: across}
        for role, lead in offered.items():
            if role in roles or (choice.eog and role is not Role.EOG_ACROSS):
                leads[role] = lead
    muscles = board.named(choice.emg, "--emg", most=1) if choice.emg else board.of_kind(Kind.EMG, "chin|ment|neck")
    if muscles and (choice.emg or Role.EMG in roles):
        leads[Role.EMG] = muscles[0]

    spares = [lead for lead in others if _is_at_back(lead) == _is_at_back(eeg) and board.same_rate(lead, eeg)]
    advice = "" if named else board.advice(eeg)
    asked = {Role.EEG: named, Role.OCCIPITAL: named[1:], Role.EMG: choice.emg}
    by_name = frozenset(role for role in leads if asked.get(role, choice.eog))
    return Montage(leads, tuple(spares[:MOST_SPARES]), advice, by_name)


def _place(lead: Lead) -> str:
    return next(iter(sites(lead.label) or [word for word in words(lead.label) if word.endswith("al")]), "")


def _rank(lead: Lead, order: Sequence[str]) -> int:
    return order.index(_place(lead)) if _place(lead) in order else len(order)


def _is_at_back(lead: Lead) -> bool:
    return _place(lead).startswith(("o", "p", "i"))


class _Board:
    """The channels on offer, each as a lead."""

    def __init__(self, channels: Sequence[Channel], unit: str | None) -> None:
        if unit is not None:
            units.check_unit(unit)
        self._channels = channels
        self._kinds = kinds(channels)
        self._leads = [
            Lead(printable(channel.label).strip() or f"ch{i + 1}", i, units.microvolts_per(unit or channel.unit))
            for i, channel in enumerate(channels)
        ]
        self._found = f"The channels are: {listing((lead.label for lead in self._leads), most=80)}."

    def same_rate(self, one: Lead, other: Lead) -> bool:
        return self._channels[one.plus].rate == self._channels[other.plus].rate

    def of_kind(self, kind: Kind, first: str = "") -> list[Lead]:
        """Those that are fast enough to use; any whose label matches `first` lead the list."""
        leads = [lead for lead in self._leads if self._kinds[lead.plus] is kind]
        fast = [lead for lead in leads if (self._channels[lead.plus].rate or LOWEST_RATE) >= LOWEST_RATE]
        return sorted(fast, key=lambda lead: not re.search(first, lead.label.lower()))

    def eeg_leads(self) -> list[Lead]:
        """Best first. A bare site is referred to the opposite mastoid, if that has a channel of its own."""
        mastoids = {sites(lead.label): lead for lead in self.of_kind(Kind.REFERENCE)}
        leads = []
        for lead in self.of_kind(Kind.EEG):
            site = sites(lead.label)
            mastoid = mastoids.get(("m2",) if site and site[0][-1] in "13579" else ("m1",))
            leads.append(lead.less(mastoid) if mastoid and len(site) == 1 else lead)
        return sorted(
            leads, key=lambda x: (sites(x.label) != ("fpz", "cz"), _rank(x, _FRONT_AND_CENTRE), _is_at_back(x))
        )

    def default_eeg(self, candidates: list[Lead]) -> Lead:
        labels = {" ".join(words(lead.label)) for lead in self._leads}
        if {"a1", "a2", "a3"} <= labels:
            raise StreamscoreError(
                "These channels are unreferenced, and their labels do not say where they lie. "
                f"Name a lead and its reference, as in --eeg A1-A3.\n{self._found}"
            )
        if candidates:
            return candidates[0]
        if Kind.EEG in self._kinds:  # too slow, which the check of its rate will say
            return self._leads[self._kinds.index(Kind.EEG)]
        raise StreamscoreError(f"No EEG channel was found. If one of them is EEG, name it with --eeg.\n{self._found}")

    def advice(self, eeg: Lead) -> str:
        if len(self._leads) > 1 and is_numbered(eeg.label):
            return "The labels do not say where the electrodes lie: choose another with --eeg."
        if len(sites(eeg.label)) == 1 and len(self.of_kind(Kind.EEG)) > 1:
            return "If it is unreferenced, name a reference: --eeg A-B."
        return ""

    def named(self, text: str | None, option: str, most: int) -> list[Lead]:
        if not text or (text.lower() == "none" and option != "--eeg"):
            return []
        names = [text] if any(lead.label == text for lead in self._leads) else text.split(",")
        if len(names) > most:
            raise StreamscoreError(f"{option} takes at most {most}, but '{printable(text)}' names {len(names)} leads.")
        return [self._lead(name.strip(), option) for name in names]

    def _lead(self, name: str, option: str) -> Lead:
        whole = self._find(name)
        if whole and len(words(whole.label)) >= len(words(name)):
            return whole
        for cut in re.finditer("[-:/]", name):
            plus, minus = self._find(name[: cut.start()]), self._find(name[cut.end() :])
            if plus and minus and plus != minus:
                return plus.less(minus)
        if whole:
            return whole
        raise StreamscoreError(f"No channel matches {option} '{printable(name)}'.\n{self._found}")

    def _find(self, name: str) -> Lead | None:
        """By the exact label; then ignoring case, punctuation and a type in front; then by sites."""

        def bare(label: str) -> list[str]:
            return [word for word in words(label) if word not in ("eeg", "eog", "emg", "ref")]

        wanted = sites(name)
        only_sites = bool(wanted) and all(sites(word) for word in bare(name))
        for matches in (
            lambda label: label == name,
            lambda label: words(label) == words(name),
            lambda label: bool(bare(name)) and bare(label) == bare(name),
            lambda label: only_sites and sites(label) == wanted,
            lambda label: only_sites and sites(label)[:1] == wanted,
        ):
            if found := [lead for lead in self._leads if matches(lead.label)]:
                return found[0]
        return None
