"""Hypnograms in XML: those of the National Sleep Research Resource, Compumedics Profusion, Wonambi and Luna."""

import math
from dataclasses import replace
from xml.etree.ElementTree import Element

from streamscore.core.errors import StreamscoreError
from streamscore.core.spans import no_stages
from streamscore.core.stage import Stage
from streamscore.core.stage_labels import SCHEMES, Legend, stage_named
from streamscore.core.text import listing, printable
from streamscore.sources.documents import parse_xml
from streamscore.sources.hypnograms.scoring import Anchor, Entry, Scoring
from streamscore.sources.hypnograms.tables import LUNA_LEGEND
from streamscore.sources.hypnograms.times import Form, Time, parse_time
from streamscore.sources.text import number

USUAL_EPOCH = 30.0  # s, where the file names none


def xml_scoring(name: str, text: str, codes: Legend, forced_epoch: float | None) -> Scoring:
    """Read what an XML file says.

    Parameters
    ----------
    name : str
        The file's name, for messages.
    text : str
        Its content.
    codes : Legend
        What the user says that labels mean. The NSRR's formats fix their numbers, so there it can only add to them.
    forced_epoch : float or None
        The length of its epochs, whatever it states.

    Returns
    -------
    Scoring
    """
    root = parse_xml(name, text)
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
        element.attrib = {key.lower(): value for key, value in element.attrib.items()}
    seconds = forced_epoch or _seconds(name, root, "epochlength", USUAL_EPOCH) or USUAL_EPOCH
    scoring = Scoring(name, [], codes | SCHEMES["nsrr"], seconds)

    if listed := root.findall(".//sleepstages/sleepstage"):  # Profusion
        entries = [Entry((each.text or "").strip(), Time(i * seconds), seconds) for i, each in enumerate(listed)]
        return replace(scoring, entries=entries, is_list=True)
    if root.find(".//rater") is not None:
        anchor = _anchor(root, "dataset/start_time", is_binding=True)
        return replace(scoring, entries=_wonambi_entries(name, root), legend=codes, anchor=anchor)
    if instances := root.findall(".//instance"):
        entries = [_luna_entry(name, instance) for instance in instances]
        anchor = _anchor(root, "starttime", is_binding=False)
        return replace(scoring, entries=entries, legend=LUNA_LEGEND | codes, only_stages=False, anchor=anchor)
    if entries := _nsrr_entries(name, root):
        return replace(scoring, entries=entries)
    raise no_stages(name)


def _nsrr_entries(name: str, root: Element) -> list[Entry]:
    """List the scored events that are stages. Their concept is a name and a code, as in `Stage 2 sleep|2`."""
    entries = []
    for event in root.iterfind(".//scoredevent"):
        kind = event.findtext("eventtype", "").strip()
        label, _, code = event.findtext("eventconcept", "").strip().partition("|")
        if "stage" in kind.lower() or (not kind and stage_named(label)):
            start, length = _seconds(name, event, "start"), _seconds(name, event, "duration", 0)
            entries.append(Entry(label if stage_named(label) else code or label, Time(start), length))
    return entries


def _wonambi_entries(name: str, root: Element) -> list[Entry]:
    """List the epochs of the one rater who has scored. Wonambi gives each new rater a night of unknown stages."""
    scored = {}
    for position, rater in enumerate(root.iterfind(".//rater"), 1):
        entries = [
            Entry(
                epoch.findtext("stage", "").strip(),
                Time(_seconds(name, epoch, "epoch_start")),
                end=Time(_seconds(name, epoch, "epoch_end")),
            )
            for epoch in rater.iterfind("stages/epoch")
        ]
        if any(stage_named(entry.label) != Stage.UNSCORED for entry in entries):
            scored[tuple(entries)] = rater.get("name", f"rater {position}")
    if not scored:
        raise no_stages(name)
    if len(scored) > 1:
        raise StreamscoreError(
            f"{name} has the stages of several raters ({listing(scored.values())}), and they differ.\n"
            "Export one rater's stages from Wonambi as CSV, and give that as --truth."
        )
    return list(next(iter(scored)))


def _luna_entry(name: str, instance: Element) -> Entry:
    """Read an instance of an annotation. Its stage is its class, or its name within a class like `SleepStage`."""
    kind, own_name = instance.get("class", "").strip(), instance.findtext("name", "").strip()
    label = own_name if "stage" in kind.lower() and not stage_named(kind) and own_name else kind
    return Entry(label, Time(_seconds(name, instance, "start")), _seconds(name, instance, "duration", 0))


def _anchor(root: Element, path: str, is_binding: bool) -> Anchor | None:
    """Read the clock time of second 0, if the file has one at this path."""
    clock = parse_time(root.findtext(path, "").strip())
    return Anchor(clock, is_binding=is_binding) if clock and clock.form is not Form.ELAPSED else None


def _seconds(name: str, parent: Element, tag: str, default: float = math.nan) -> float:
    """Read the seconds in a child element. Without a default, it has to be there."""
    text = parent.findtext(tag, "").strip()
    try:
        value = number(text) if text else default
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        raise StreamscoreError(f"{name} has {printable(text)[:40]!r} as a <{tag}>, not seconds: export it again")
    return value
