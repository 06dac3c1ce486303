"""Divide the channels of one stream or file among several beds, as `--bed` asks."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from streamscore.core.channels import Channel
from streamscore.core.errors import StreamscoreError
from streamscore.core.leads import LeadCatalogue
from streamscore.core.montage import ALL_SPARES, LeadChoice
from streamscore.core.text import listing, printable

BedChannels = Mapping[str, Sequence[str]]
"""For each bed's name, the labels of its channels."""


def parse_beds(texts: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """Read the values of `--bed`.

    Parameters
    ----------
    texts : sequence of str
        Each like `cage1=EEG1,EMG1`.

    Returns
    -------
    dict of str to tuple of str
        For each bed's name, the labels of its channels.
    """
    beds: dict[str, tuple[str, ...]] = {}
    for text in texts:
        name, _, listed = text.partition("=")
        name = printable(name.strip())
        labels = tuple(dict.fromkeys(label.strip() for label in listed.split(",") if label.strip()))
        if not (name and labels):
            raise StreamscoreError(
                f"--bed cannot be '{printable(text)}'. Give a name and channels, like --bed cage1=EEG1,EMG1."
            )
        if name in beds:
            raise StreamscoreError(f"Two beds are called {name}. Give each --bed a name of its own.")
        beds[name] = labels
    return beds


def choices_for_beds(choice: LeadChoice, beds: BedChannels) -> list[LeadChoice]:
    """Share out the leads that the user named, so that each bed gets those that are made of its own channels.

    With the beds `a=ch1,ch2` and `b=ch3,ch4`, the option `--emg ch2,ch4` gives each bed its EMG.

    Parameters
    ----------
    choice : LeadChoice
        The leads that were named for all beds together.
    beds : mapping of str to sequence of str
        The labels of each bed's channels.

    Returns
    -------
    list of LeadChoice
        One for each bed. Unless spares were named, any of a bed's own channels may be one.
    """
    choices = [replace(choice, spares=choice.spares or ALL_SPARES)] * len(beds)
    if len(beds) <= 1:
        return choices
    catalogues = [LeadCatalogue([Channel(label) for label in labels], None) for labels in beds.values()]
    for option in ("eeg", "eog", "emg", "spares"):
        text: str | None = getattr(choice, option)
        if not text or text.lower() in ("none", ALL_SPARES):
            continue
        names = [name.strip() for name in text.split(",")]
        shares = [[name for name in names if _has_lead(catalogue, name)] for catalogue in catalogues]
        if strays := [name for name in names if not any(name in share for share in shares)]:
            raise StreamscoreError(f"--{option} names {listing(strays)}, which no --bed has. Add it to its bed.")
        unnamed = "none" if option == "spares" else None
        choices = [
            replace(each, **{option: ",".join(share) or unnamed}) for each, share in zip(choices, shares, strict=True)
        ]
    return choices


def _has_lead(catalogue: LeadCatalogue, name: str) -> bool:
    try:
        return bool(catalogue.named(name, "--eeg", most=1))
    except StreamscoreError:
        return False
