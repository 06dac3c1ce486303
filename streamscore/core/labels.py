"""Read from a channel's label where its electrode lies, and what it was recorded against."""

import re
from collections.abc import Sequence
from typing import NamedTuple

EARS = ("m1", "m2")  # An earlobe counts as the mastoid on its side.
BOTH_EARS, AVERAGE = "ears", "average"  # references that are no single site

_SITE = r"(?:fp|af|fc|ft|cp|tp|po|f|c|t|p|o|i)(?:z|\d{1,2})|[am][12]"
# The endings with which labels name a reference that all channels share. `ref` does not say which one that is.
_COMMON_REFERENCES = {
    "ref": "",
    **dict.fromkeys(("avg", "av", "car"), AVERAGE),
    **dict.fromkeys(("le", "cle", "ler", "a12", "m12"), BOTH_EARS),
}
_SYNONYMS = {"a1": "m1", "a2": "m2", "lm": "m1", "rm": "m2"}
_REGIONS = ("frontal", "central", "parietal", "occipital")
_NUMBERED = re.compile(r"(?:exg?)? ?(?:ch|chan|channel)? ?\d*(?: box\d)?")
_SOCKET = re.compile(r"(?:eeg )?(?:\d )?([a-h]\d\d?)(?: box\d)?")

# The electrodes of EGI's HydroCel nets that lie nearest to these sites, by the size of the net.
_NET_SITES = ("f3", "f4", "c3", "c4", "o1", "o2", "m1", "m2")
_NETS = {
    256: (36, 224, 59, 183, 116, 150, 94, 190),
    128: (24, 124, 36, 104, 70, 83, 57, 100),
    64: (12, 60, 20, 50, 35, 39, 29, 47),
}


class Place(NamedTuple):
    """Where a lead lies on the head.

    Attributes
    ----------
    site : str
        The active electrode's site in lower case, such as `c4`. Empty if the label does not say.
    reference : str
        The reference's site, or `BOTH_EARS` or `AVERAGE`. Empty if the label does not say.
    """

    site: str = ""
    reference: str = ""

    @property
    def at_back(self) -> bool:
        """Whether the site lies over the parietal or the occipital lobe."""
        return self.site.startswith(("o", "p", "i"))

    @property
    def far_ear(self) -> str:
        """The mastoid on the other side of the head; the left one, for a site on the midline."""
        return "m2" if self.site.endswith(tuple("13579")) else "m1"


def words(label: str) -> list[str]:
    """Split a label into words.

    Parameters
    ----------
    label : str
        A channel's label.

    Returns
    -------
    list of str
        The label's runs of letters and digits, in lower case.
    """
    return re.findall(r"[^\W_]+", label.lower())


def sites(label: str) -> tuple[str, ...]:
    """Find the sites of the 10-20 system in a label.

    Parameters
    ----------
    label : str
        A channel's label.

    Returns
    -------
    tuple of str
        The sites, the active one first. `EEG C4:A1` and `C4M1` both give `("c4", "m1")`.
    """
    found: list[str] = []
    for word in words(label):
        if match := re.fullmatch(f"(?:eeg)?({_SITE}|[lr]m)({_SITE})?({_SITE}|ref|le|avg)?", word):
            found += [site for site in match.groups() if site and site not in _COMMON_REFERENCES]
    return tuple(_SYNONYMS.get(site, site) for site in found)


def mirror_site(site: str) -> str:
    """Return the `site` opposite on the other side of the head, as `tp9` for `tp10`. One on the midline has none."""
    if not (match := re.fullmatch(r"([a-z]+)(\d+)", site)):
        return ""
    number = int(match[2])
    return f"{match[1]}{number + 1 if number % 2 else number - 1}"


def is_ear(label: str) -> bool:
    """Tell whether a label names mastoids or earlobes and nothing else.

    Parameters
    ----------
    label : str
        A channel's label.

    Returns
    -------
    bool
        True for `EEG A1-Ref`, and false for `X1-A1`.
    """
    rest = [word for word in words(label.partition(" #")[0]) if word not in ("eeg", "pol", *_COMMON_REFERENCES)]
    return bool(rest) and all(sites(word) and set(sites(word)) <= set(EARS) for word in rest)


def is_numbered(label: str) -> bool:
    """Tell whether a label is only the number of an input, and says nothing about what the channel holds.

    Parameters
    ----------
    label : str
        A channel's label, such as `Ch 3`.

    Returns
    -------
    bool
    """
    return bool(_NUMBERED.fullmatch(" ".join(words(label))))


def biosemi_sockets(labels: Sequence[str]) -> list[bool]:
    """Find the labels that are sockets of a BioSemi amplifier, A1 to H32. Among those, A1 is no ear and C4 is no site.

    Parameters
    ----------
    labels : sequence of str
        The labels of all channels. They count as sockets only if A1, A2 and A3 are all among them.

    Returns
    -------
    list of bool
        One for each label.
    """
    matches = [_SOCKET.fullmatch(" ".join(words(label))) for label in labels]
    is_biosemi = {"a1", "a2", "a3"} <= {match[1] for match in matches if match}
    return [is_biosemi and match is not None for match in matches]


def cap_electrodes(labels: Sequence[str]) -> list[bool]:
    """Find the labels that are the numbered electrodes of a BioSemi cap or an EGI net.

    Parameters
    ----------
    labels : sequence of str
        The labels of all channels.

    Returns
    -------
    list of bool
        One for each label.
    """
    return [socket or number > 0 for socket, number in zip(biosemi_sockets(labels), _net_numbers(labels), strict=True)]


def _net_numbers(labels: Sequence[str]) -> list[int]:
    """Return each electrode's number in an EGI net, and 0 for other channels. Without an E3, E1 and E2 are the eyes."""
    matches = (re.fullmatch(r"(?:eeg )?e(\d{1,3})", " ".join(words(label))) for label in labels)
    numbers = [int(match[1]) if match else 0 for match in matches]
    return numbers if 3 in numbers else [0] * len(numbers)


def places(labels: Sequence[str]) -> list[Place]:
    """Find where each channel lies.

    Parameters
    ----------
    labels : sequence of str
        The labels of all channels. They are read together, since the meaning of one can depend on the others.

    Returns
    -------
    list of Place
        One for each label.
    """
    numbers = _net_numbers(labels)
    # A net's reference electrode may be recorded as one more channel.
    net_size = next((size for size in _NETS if max(numbers, default=0) in (size, size + 1)), 0)
    net_sites = dict(zip(_NETS.get(net_size, ()), _NET_SITES, strict=False))
    found = []
    for label, is_socket, number in zip(labels, biosemi_sockets(labels), numbers, strict=True):
        if is_socket:
            found.append(Place())
        elif number:
            found.append(Place(net_sites.get(number, "")))
        else:
            found.append(_place(label))
    present = {place.site for place in found}
    if present & {"c3", "c4"} and not present & set(EARS):  # On a full cap, TP9 and TP10 stand for the mastoids.
        found = [place._replace(site={"tp9": "m1", "tp10": "m2"}.get(place.site, place.site)) for place in found]
    return found


def _place(label: str) -> Place:
    """Read the site and the reference from one label. A label without a site may still name a region of the head."""
    named_sites, label_words = sites(label), words(label)
    if not named_sites:
        return Place(next((word for word in label_words if word in _REGIONS), ""))
    site, *references = named_sites
    if set(references) == set(EARS):
        return Place(site, BOTH_EARS)
    if references:
        return Place(site, references[0])
    return Place(
        site,
        next((_COMMON_REFERENCES[ending] for ending in _COMMON_REFERENCES if label_words[-1].endswith(ending)), ""),
    )


def ordinal(label: str) -> int:
    """Find the number that orders a label among labels that are otherwise alike.

    Parameters
    ----------
    label : str
        A channel's label.

    Returns
    -------
    int
        0 for `EEG`, 1 for `EEG1`, and 2 for `EEG(sec)` or `EEG #2`. The digits of a site such as C4 do not count.
    """
    if "sec" in label.lower():
        return 2
    numbered_part = label.partition("#")[2] if sites(label) else label
    number = re.search(r"(\d{1,6})\D*$", numbered_part)
    return int(number[1]) if number else 0


def eye_side(label: str) -> str:
    """Find which eye movements an EOG channel records.

    Parameters
    ----------
    label : str
        The label of an EOG channel.

    Returns
    -------
    str
        `left`, `right`, `across` (one eye minus the other) or `vertical`. Empty if the label does not say.
    """
    # Drop the mastoid reference first, or its digit would pass for the number of an eye.
    text = re.sub(r"(?:\b|(?<=[cg12]))[am][12]\b|\beeg\b", "", " ".join(words(label)))
    if re.search(r"vert|veog|eog ?v\b|\b[is]eog|\b[is]o\d?\b|\bup|\blow|\bsup|\binf|above|below", text):
        return "vertical"
    left = re.search(r"\bl(?:eft|oc|eog|heog)?\b|eog ?l\b|(?:\be|eog ?)1", text)
    right = re.search(r"\br(?:ight|oc|eog|heog)?\b|eog ?r\b|(?:\be|eog ?|1e)2", text)
    if bool(left) != bool(right):
        return "left" if left else "right"
    return "across" if left or re.search(r"hor|heog|eog ?h\b", text) else ""
