"""Puts the report together."""

from collections.abc import Iterator
from importlib.resources import files

from matplotlib.figure import Figure

from streamscore.core.agreement import Agreement
from streamscore.core.stage import RODENT, Stage
from streamscore.report import tables, timeline
from streamscore.report.canvas import data_uri, house_style
from streamscore.report.content import Morning
from streamscore.report.markup import Html, tag

# The browser itself then refuses scripts and every request, whatever a name may hold.
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'"
NEEDS_RECORDING = "This needs the signal, which a results file does not hold. Run the report on the recording."
NEEDS_TABLE = "This file holds only the stages. Run the report on the recording, or on a .csv, .tsv or .jsonl table."
NO_SIGNAL = "No epoch had a usable signal."


def render(morning: Morning) -> str:
    """The whole page. Its figures and style are inside it."""
    name = morning.night.name
    with house_style():
        body = tag(
            "main",
            tag("header", tag("p", "Sleep report"), tag("h1", name), tables.terms(_facts(morning), "facts")),
            tables.headline(morning.statistics()),
            tag("section", *_night(morning)),
            *_sections(morning),
            tag("footer", "Made by streamscore"),
        )
    style = files(__package__).joinpath("style.css").read_text(encoding="utf-8")
    return (
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n<link rel="icon" href="data:,">\n'
        f"{tag('title', f'{name}: sleep report')}\n<style>\n{style}</style>\n"
        f"</head>\n<body>\n{body}\n</body>\n</html>\n"
    )


def _facts(morning: Morning) -> dict[str, str]:
    hypnogram = morning.night.hypnogram()
    facts = {"Start": f"{morning.start:%Y-%m-%d %H:%M:%S}"} if morning.start else {}
    facts["Length"] = f"{hypnogram.duration / 3600:.2f} h, {len(hypnogram)} epochs of {hypnogram.epoch_seconds:g} s"
    for name, seconds in (("Lights off", morning.lights_off), ("Lights on", morning.lights_on)):
        if seconds is not None:
            facts[name] = morning.time_at(seconds)
    return {**facts, **morning.facts}


def _night(morning: Morning) -> Iterator[Html]:
    epochs, settled = morning.night.epochs, morning.night.hypnogram(settled=True)
    note = "Settled stages." if morning.night.hypnogram() != settled else ""
    note += " Grey is unscored." if Stage.UNSCORED in settled.stages else ""
    note += " Dashed lines are the lights." if (morning.lights_off, morning.lights_on) != (None, None) else ""
    note += "" if morning.start else " Times are hours and minutes from the start."
    yield _figure("Hypnogram", note, timeline.hypnogram(morning, settled))
    if morning.expert:
        against = settled.in_terms_of(RODENT) if Stage.NREM in morning.expert.stages else settled
        yield _figure("Expert's hypnogram", "", timeline.hypnogram(morning, morning.expert, against))

    detailed = any(epoch.probabilities for epoch in epochs)
    if detailed:
        yield _figure("Probabilities", "As they stood when each epoch closed.", timeline.probabilities(morning))
    else:
        yield _absent("Probabilities", NEEDS_TABLE)

    if any(epoch.spectrum is not None and epoch.stage != Stage.UNSCORED for epoch in epochs):
        yield _figure("Spectrogram", "Power density of the scored EEG lead.", timeline.spectrogram(morning))
    else:
        yield _absent("Spectrogram", _why_no_signal(morning))

    if flagged := sum(bool(epoch.flags) for epoch in epochs):
        yield _figure("Artifacts", f"{flagged} of {len(epochs)} epochs are flagged.", timeline.artifacts(morning))
        yield tables.leads(morning)
    else:
        yield _absent("Artifacts", "No epoch was flagged." if detailed else NEEDS_TABLE)


def _sections(morning: Morning) -> Iterator[Html]:
    ours = morning.statistics()
    expert = morning.statistics(morning.expert) if morning.expert else None
    stages, transitions = tables.stages("Stages", ours), tables.transitions("Transitions, epoch to epoch", ours)
    columns = [tables.statistics(ours, expert)]
    if expert:
        columns.append(tag("div", stages, tables.stages("The expert's stages", expert)))
        columns += [transitions, tables.transitions("The expert's transitions", expert)]
    else:
        columns.append(tag("div", stages, transitions))
    first = "the start of the recording" if morning.lights_off is None else "lights off"
    last = "the end of the recording" if morning.lights_on is None else "lights on"
    note = f"From {first} to {last}. The sleep period ends with the last epoch of sleep."
    yield tag("section", _heading("Sleep statistics", note), tag("div", *columns, class_="columns"))

    if morning.expert:
        scheme = RODENT if Stage.NREM in morning.expert.stages else morning.night.stages
        matrices = [
            tables.confusion(name, Agreement.between(morning.expert.stages, calls.in_terms_of(scheme).stages))
            for name, calls in (("Live", morning.night.hypnogram()), ("Settled", morning.night.hypnogram(settled=True)))
        ]
        note = "Confusion matrices, in epochs. Those that the expert left unscored do not count."
        yield tag("section", _heading("Agreement with the expert", note), tag("div", *matrices, class_="columns"))

    title = "Scalograms of typical epochs"
    if morning.examples:
        from streamscore.report.scalogram import scalograms  # SciPy, which a table's report can do without

        note = "The EEG over its Morlet wavelet power per octave. Brighter is stronger, on one scale for all stages."
        yield tag("section", _figure(title, note, scalograms(morning)))
    else:
        yield tag("section", _absent(title, _why_no_signal(morning)))


def _why_no_signal(morning: Morning) -> str:
    return NEEDS_RECORDING if morning.night.epochs[0].spectrum is None else NO_SIGNAL


def _heading(title: str, note: str) -> Html:
    return tag("div", tag("h2", title), tag("p", note.strip()), class_="heading")


def _figure(title: str, note: str, figure: Figure) -> Html:
    return tag("figure", _heading(title, note), tag("img", src=data_uri(figure), alt=title))


def _absent(title: str, reason: str) -> Html:
    return tag("figure", _heading(title, reason))
