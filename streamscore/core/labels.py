"""Where an electrode lies, and what it was recorded against, as far as its label says."""

import re
from collections.abc import Sequence
from typing import NamedTuple

EARS = ("m1", "m2")  # an earlobe counts as its mastoid
BOTH_EARS, AVERAGE = "ears", "average"

_SITE = r"(?:fp|af|fc|ft|cp|tp|po|f|c|t|p|o|i)(?:z|\d{1,2})|[am][12]"
_COMMON = {"ref": "", "avg": AVERAGE, "av": AVERAGE, "car": AVERAGE} | dict.fromkeys(
    ("le", "cle", "ler", "a12", "m12"), BOTH_EARS
)
_SYNONYMS = {"a1": "m1", "a2": "m2", "lm": "m1", "rm": "m2"}
_REGIONS = ("frontal", "central", "parietal", "occipital")
_NUMBERED = re.compile(r"(?:exg?)? ?(?:ch|chan|channel)? ?\d*(?: box\d)?")
_BANKED = re.compile(r"(?:eeg )?(?:\d )?([a-h]\d\d?)(?: box\d)?")

# The electrodes of EGI's HydroCel nets that lie nearest to these sites, by the size of the net.
_NET_SITES = ("f3", "f4", "c3", "c4", "o1", "o2", "m1", "m2")
_NETS = {
    256: (36, 224, 59, 183, 116, 150, 94, 190),
    128: (24, 124, 36, 104, 70, 83, 57, 100),
    64: (12, 60, 20, 50, 35, 39, 29, 47),
}


class Place(NamedTuple):
    """A site and its reference, in lower case. Either is empty where the label does not say."""

    site: str = ""
    reference: str = ""

    @property
    def at_back(self) -> bool:
        """Whether it lies over the parietal or occipital lobe."""
        return self.site.startswith(("o", "p", "i"))

    @property
    def far_ear(self) -> str:
        """The mastoid on the other side of the head; the left one, for a site on the midline."""
        return "m2" if self.site.endswith(tuple("13579")) else "m1"


def words(label: str) -> list[str]:
    """Its runs of letters and digits, in lower case."""
    return re.findall(r"[^\W_]+", label.lower())


def sites(label: str) -> tuple[str, ...]:
    """The 10-20 sites in a label, active one first: ("c4", "m1") for `EEG C4:A1` and for `C4M1`."""
    found: list[str] = []
    for word in words(label):
        if match := re.fullmatch(f"(?:eeg)?({_SITE}|[lr]m)({_SITE})?({_SITE}|ref|le|avg)?", word):
            found += [site for site in match.groups() if site and site not in _COMMON]
    return tuple(_SYNONYMS.get(site, site) for site in found)


def is_ear(label: str) -> bool:
    """Whether it names mastoids and nothing else, as `EEG A1-Ref` does and `X1-A1` does not."""
    rest = [word for word in words(label.partition(" #")[0]) if word not in ("eeg", "pol", *_COMMON)]
    return bool(rest) and all(sites(word) and set(sites(word)) <= set(EARS) for word in rest)


def is_numbered(label: str) -> bool:
    """Whether a label is only a number, and says nothing of what the channel holds."""
    return bool(_NUMBERED.fullmatch(" ".join(words(label))))


def banked(labels: Sequence[str]) -> list[bool]:
    """Which are BioSemi's sockets, A1 to H32. Among those, A1 is no ear and C4 no site."""
    sockets = [match and match[1] for match in (_BANKED.fullmatch(" ".join(words(label))) for label in labels)]
    return [bool(socket) and {"a1", "a2", "a3"} <= set(sockets) for socket in sockets]


def on_a_cap(labels: Sequence[str]) -> list[bool]:
    """Which are the numbered electrodes of a cap or a net."""
    return [socket or number > 0 for socket, number in zip(banked(labels), _net_numbers(labels), strict=True)]


def _net_numbers(labels: Sequence[str]) -> list[int]:
    """Each electrode's number in a net, and 0 for other channels. Without an E3, E1 and E2 are the eyes."""
    matches = (re.fullmatch(r"(?:eeg )?e(\d{1,3})", " ".join(words(label))) for label in labels)
    numbers = [int(match[1]) if match else 0 for match in matches]
    return numbers if 3 in numbers else [0] * len(numbers)


def places(labels: Sequence[str]) -> list[Place]:
    """One for each label. They are read together, since a label's meaning can depend on the others."""
    numbers = _net_numbers(labels)
    size = next((size for size in _NETS if max(numbers, default=0) in (size, size + 1)), 0)
    net = dict(zip(_NETS.get(size, ()), _NET_SITES, strict=False))
    found = [
        Place() if socket else Place(net.get(number, "")) if number else _place(label)
        for label, socket, number in zip(labels, banked(labels), numbers, strict=True)
    ]
    present = {place.site for place in found}
    if present & {"c3", "c4"} and not present & set(EARS):  # on a cap, these two stand for the mastoids
        found = [place._replace(site={"tp9": "m1", "tp10": "m2"}.get(place.site, place.site)) for place in found]
    return found


def _place(label: str) -> Place:
    found, parts = sites(label), words(label)
    if not found:
        return Place(next((word for word in parts if word in _REGIONS), ""))
    if set(found[1:]) == set(EARS):
        return Place(found[0], BOTH_EARS)
    common = next((_COMMON[end] for end in _COMMON if parts[-1].endswith(end)), "")
    return Place(found[0], found[1] if found[1:] else common)


def ordinal(label: str) -> int:
    """Its place among labels that are otherwise alike: 0 for `EEG`, 1 for `EEG1`, 2 for `EEG(sec)` and `EEG #2`."""
    if "sec" in label.lower():
        return 2
    number = re.search(r"(\d{1,6})\D*$", label if not sites(label) else label.partition("#")[2])
    return int(number[1]) if number else 0


def eye(label: str) -> str:
    """What an EOG channel sees: `left`, `right`, `across` both eyes, `vertical`, or an empty text if it is not said."""
    text = re.sub(r"(?:\b|(?<=[cg12]))[am][12]\b|\beeg\b", "", " ".join(words(label)))
    if re.search(r"vert|veog|eog ?v\b|\b[is]eog|\b[is]o\d?\b|\bup|\blow|\bsup|\binf|above|below", text):
        return "vertical"
    left = re.search(r"\bl(?:eft|oc|eog|heog)?\b|eog ?l\b|(?:\be|eog ?)1", text)
    right = re.search(r"\br(?:ight|oc|eog|heog)?\b|eog ?r\b|(?:\be|eog ?|1e)2", text)
    if bool(left) != bool(right):
        return "left" if left else "right"
    return "across" if left or re.search(r"hor|heog|eog ?h\b", text) else ""
