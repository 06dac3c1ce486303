"""Choose the spare leads, which take over when the scored EEG lead fails."""

from streamscore.core.errors import StreamscoreError
from streamscore.core.labels import EARS, mirror_site
from streamscore.core.leads import Lead, LeadCatalogue

MOST_SPARES = 3  # Each spare costs a row of the ring buffer and a run of the artifact checks.
MOST_NAMELESS_SPARES = 7  # On an amplifier without labels, any of its eight inputs may be the ones in use.


def choose_spares(
    catalogue: LeadCatalogue, eeg: Lead, candidates: list[Lead], ranked: list[Lead], named: bool
) -> tuple[Lead, ...]:
    """Choose leads from the same part of the head as the scored one.

    Where possible the last spare has another reference, so that scoring survives the loss of the reference electrode.

    Parameters
    ----------
    catalogue : LeadCatalogue
        The source's channels.
    eeg : Lead
        The lead that is scored.
    candidates : list of Lead
        The EEG leads that have no other job, best first.
    ranked : list of Lead
        Every EEG channel against its own best reference, best first.
    named : bool
        Whether the user named `eeg`. Its active channel is then never used without its reference.

    Returns
    -------
    tuple of Lead
        The spares, best first.
    """
    place, nameless = catalogue.place(eeg), catalogue.is_nameless(eeg)
    spares = [lead for lead in candidates if _is_comparable(catalogue, lead, eeg)]
    if nameless:  # Inputs with neighbouring numbers tend to be neighbours on the head.
        spares.sort(key=lambda lead: (not catalogue.place(lead).site, abs(lead.plus - eeg.plus)))
    elif place.site:  # Another lead from the same electrode would fail together with the scored one.
        spares.sort(key=lambda lead: catalogue.place(lead).site == place.site)
    spares = spares[: MOST_NAMELESS_SPARES if nameless else MOST_SPARES]

    all_share_reference = place.reference and all(catalogue.place(lead).reference == place.reference for lead in spares)
    if all_share_reference and (last := _with_another_reference(catalogue, eeg, ranked, named)):
        if len(spares) >= MOST_SPARES:
            spares.pop()
        spares.append(last)
    return tuple(spares)


def named_spares(catalogue: LeadCatalogue, eeg: Lead, text: str) -> tuple[Lead, ...]:
    """Find the spares that the user named.

    Parameters
    ----------
    catalogue : LeadCatalogue
        The source's channels.
    eeg : Lead
        The lead that is scored. It is passed over if it is among the names.
    text : str
        The value of `--spares`: leads joined by commas, or `none`.

    Returns
    -------
    tuple of Lead
        The spares, in the order in which they were named.
    """
    spares = [lead for lead in catalogue.named(text, "--spares", most=MOST_NAMELESS_SPARES) if lead != eeg]
    for lead in spares:
        if not catalogue.same_rate(lead, eeg):
            raise StreamscoreError(
                f"{lead.label} cannot take over from {eeg.label}, since its rate differs. Leave it out of --spares."
            )
    return tuple(dict.fromkeys(spares))


def _is_comparable(catalogue: LeadCatalogue, lead: Lead, eeg: Lead) -> bool:
    """Tell whether `lead` has the rate of `eeg`, lies on the same half of the head, and is labelled as well."""
    place = catalogue.place(lead)
    same_region = place.at_back == catalogue.place(eeg).at_back and place.site not in EARS
    labelled_as_well = catalogue.is_nameless(eeg) or not catalogue.is_nameless(lead)
    return same_region and labelled_as_well and catalogue.same_rate(lead, eeg)


def _with_another_reference(catalogue: LeadCatalogue, eeg: Lead, ranked: list[Lead], named: bool) -> Lead | None:
    """Find the best comparable lead that does without the reference of `eeg`."""
    active, reference = catalogue.leads[eeg.plus], catalogue.place(eeg).reference
    # A headband has no mastoids. Its reference is an electrode such as TP10, whose counterpart lies at the other ear.
    other_references = filter(None, (*EARS, mirror_site(reference)))
    leads = [
        lead
        for lead in (*ranked, *(catalogue.against(active, site) for site in other_references))
        if _is_comparable(catalogue, lead, eeg) and catalogue.place(lead).reference not in ("", reference)
    ]
    if leads:
        return min(leads, key=catalogue.rank)
    return active if eeg.minus is not None and not named else None
