"""The two kinds of XML of the National Sleep Research Resource: its own, and Compumedics Profusion's."""

import math
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from streamscore.core.errors import StreamscoreError
from streamscore.core.text import printable
from streamscore.sources.hypnograms.labels import SCHEMES, Legend, stage_named
from streamscore.sources.hypnograms.scoring import Event, Scoring, stage_spans
from streamscore.sources.text import number

USUAL_EPOCH = 30.0  # s, where the file names none


def xml_scoring(name: str, text: str, codes: Legend) -> Scoring:
    """The stages in the text of an XML file."""
    try:
        root = fromstring(text.strip())
    except DefusedXmlException:
        raise StreamscoreError(f"{name} defines XML entities, which no hypnogram needs: export it again") from None
    except ParseError as error:
        raise StreamscoreError(f"{name} is damaged XML ({error}): copy or export it again") from None
    seconds = _seconds(name, root, "EpochLength", USUAL_EPOCH) or USUAL_EPOCH
    listed = root.findall(".//{*}SleepStages/{*}SleepStage")
    events = [Event(index * seconds, seconds, stage.text or "") for index, stage in enumerate(listed)]
    for event in () if listed else root.iterfind(".//{*}ScoredEvent"):
        kind = event.findtext("{*}EventType")
        label, _, code = event.findtext("{*}EventConcept", "").partition("|")  # "Stage 2 sleep|2"
        if "stage" in kind.lower() if kind else stage_named(label):
            onset, duration = _seconds(name, event, "Start", math.nan), _seconds(name, event, "Duration", 0)
            events.append(Event(onset, duration, label if stage_named(label) else code or label))
    # The format fixes its numbers, so --codes, which may be meant for another input, can only add to them.
    return Scoring(name, stage_spans(name, events, codes | SCHEMES["nsrr"], seconds, strict=True), timed=not listed)


def _seconds(name: str, parent: Element, tag: str, default: float) -> float:
    text = parent.findtext(f"{{*}}{tag}", "").strip()
    try:
        value = number(text) if text else default
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        raise StreamscoreError(f"{name} has {printable(text)[:40]!r} as a {tag}, not seconds: export it again")
    return value
