"""Puts the report together."""

from collections.abc import Iterator
from importlib.resources import files

from matplotlib.figure import Figure

from streamscore.core.agreement import Agreement
from streamscore.core.audit import Audit
from streamscore.core.cue import OUTCOMES
from streamscore.core.detection import SLOW_WAVE, SPINDLE
from streamscore.core.stage import RODENT, Stage
from streamscore.plotting.canvas import data_uri, house_style
from streamscore.report import cues, rodent, tables, timeline
from streamscore.report.content import ReportContent
from streamscore.report.markup import Html, tag
from streamscore.report.phases import PhaseFigures

# The browser itself then refuses scripts and every request, whatever a name may hold.
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'"
NEEDS_RECORDING = "This needs the signal, which a results file does not hold. Run the report on the recording."
NEEDS_TABLE = "This file holds only the stages. Run the report on the recording, or on a .csv, .tsv or .jsonl table."
NO_SIGNAL = "No epoch had a usable signal."


def render_report(morning: ReportContent) -> str:
    """The whole page. Its figures and style are inside it."""
    content = morning
    name = content.night.name
    with house_style():
        body = tag(
            "main",
            tag("header", tag("p", "Sleep report"), tag("h1", name), tables.terms(_facts(content), "facts")),
            *(tag("p", remark, class_="remark") for remark in content.remarks),
            tables.headline(content.statistics()),
            tag("section", *_night(content)),
            *(_audit(content, content.audit) if content.audit else ()),
            *(_rodent(content) if content.by_phase else ()),
            *_sections(content),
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


def _facts(content: ReportContent) -> dict[str, str]:
    hypnogram = content.night.hypnogram()
    facts = {"Start": f"{content.start:%Y-%m-%d %H:%M:%S}"} if content.start else {}
    facts["Length"] = f"{hypnogram.duration / 3600:.2f} h, {len(hypnogram)} epochs of {hypnogram.epoch_seconds:g} s"
    for name, seconds in (("Lights off", content.lights_off), ("Lights on", content.lights_on)):
        if seconds is not None:
            facts[name] = content.time_at(seconds)
    if content.light_phase:
        facts["Light phase"] = str(content.light_phase)
    return {**facts, **content.facts}


def _night(content: ReportContent) -> Iterator[Html]:
    epochs, settled = content.night.epochs, content.night.hypnogram(settled=True)
    note = f"{content.basis.title()} stages."
    note += " The black bar is the dark phase." if content.light_phase else ""
    note += " Grey is unscored." if Stage.UNSCORED in settled.stages else ""
    note += " Dashed lines are the lights." if (content.lights_off, content.lights_on) != (None, None) else ""
    note += "" if content.start else " Times are hours and minutes from the start."
    yield _figure("Hypnogram", note, timeline.hypnogram(content, settled))
    if content.expert:
        against = settled.in_terms_of(RODENT) if Stage.NREM in content.expert.stages else settled
        yield _figure("Expert's hypnogram", "", timeline.hypnogram(content, content.expert, against))

    detailed = any(epoch.probabilities for epoch in epochs)
    if detailed:
        yield _figure("Probabilities", "As they stood when each epoch closed.", timeline.probabilities(content))
    else:
        yield _absent("Probabilities", NEEDS_TABLE)

    if any(epoch.spectrum is not None and epoch.stage != Stage.UNSCORED for epoch in epochs):
        yield _figure("Spectrogram", "Power density of the scored EEG lead.", timeline.spectrogram(content))
    else:
        yield _absent("Spectrogram", _why_no_signal(content))

    if flagged := sum(bool(epoch.flags) for epoch in epochs):
        yield _figure("Artifacts", f"{flagged} of {len(epochs)} epochs are flagged.", timeline.artifacts(content))
        yield tables.leads(content)
    else:
        yield _absent("Artifacts", "No epoch was flagged." if detailed else NEEDS_TABLE)


def _audit(content: ReportContent, audit: Audit) -> Iterator[Html]:
    if audit.detections is not None:
        asleep, note = cues.in_sleep(content, audit.detections), "In the epochs of sleep."
        strips = [
            _figure(title, note, cues.per_minute(content, {kind: [e.onset for _, e in asleep if e.kind == kind]}))
            for title, kind in (("Slow waves", SLOW_WAVE), ("Spindles", SPINDLE))
        ]
        yield tag("section", *strips, tag("div", cues.densities(content, asleep), class_="columns"))
    for rule, (rows, landings) in cues.by_rule(audit).items():
        times = {outcome: [cue.time for cue in rows if cue.outcome == outcome] for outcome in OUTCOMES}
        parts = [_figure(f"Cues of {rule}", "", cues.per_minute(content, times))]
        title = "Where they landed"
        if any(each.wave is not None for each in landings):
            note = "The phase at 0.5 to 2 Hz, filtered both ways; and the mean EEG, with its standard error."
            parts.append(_figure(title, note, cues.landing(landings, audit.unit)))
        elif audit.detections is None:
            parts.append(_absent(title, NEEDS_RECORDING))
        figures = [*([cues.effects(landings)] if landings else []), *cues.counts(content, rows)]
        yield tag("section", *parts, tag("div", *figures, class_="columns"))


def _rodent(content: ReportContent) -> Iterator[Html]:
    figures = PhaseFigures(content)
    hours = [_figure("Hourly shares", "Of the scored time.", rodent.hourly(figures)), rodent.hourly_table(figures)]
    if content.emg and (content.emg.levels > 0).any():
        hours.append(_figure("EMG", "Root mean square of each epoch, above 10 Hz.", rodent.emg(content, content.emg)))
    else:
        recorded = content.night.epochs[0].spectrum is not None
        hours.append(_absent("EMG", "No EMG lead had a signal. Name one with --emg." if recorded else NEEDS_RECORDING))
    yield tag("section", *hours)

    note = f"Of the {content.basis} stages. A bout counts, whole, in the phase in which it begins."
    note += " To part light from dark, give --light-phase." if content.start and not content.light_phase else ""
    yield tag(
        "section", _heading("Bouts and transitions", note), tag("div", *rodent.by_phase(figures), class_="columns")
    )

    title = "Spectra by stage"
    if picture := rodent.spectra(figures):
        yield tag("section", _figure(title, "Mean power density of the unflagged epochs.", picture))
    else:
        yield tag("section", _absent(title, _why_no_signal(content)))


def _sections(content: ReportContent) -> Iterator[Html]:
    ours = content.statistics()
    expert = content.statistics(content.expert) if content.expert else None
    stages, transitions = tables.stages("Stages", ours), tables.transitions("Transitions, epoch to epoch", ours)
    columns = [tables.statistics(ours, expert)]
    if expert:
        columns.append(tag("div", stages, tables.stages("The expert's stages", expert)))
        columns += [transitions, tables.transitions("The expert's transitions", expert)]
    else:
        columns.append(tag("div", stages, transitions))
    note = f"{content.scope.replace('Statistics of', 'Of')}. The sleep period ends with the last epoch of sleep."
    yield tag("section", _heading("Sleep statistics", note), tag("div", *columns, class_="columns"))

    if content.expert:
        scheme = RODENT if Stage.NREM in content.expert.stages else content.night.stages
        matrices = [
            tables.confusion(name, Agreement.between(content.expert.stages, calls.in_terms_of(scheme).stages))
            for name, calls in (("Live", content.night.hypnogram()), ("Settled", content.night.hypnogram(settled=True)))
        ]
        note = "Confusion matrices, in epochs. Those that the expert left unscored do not count."
        yield tag("section", _heading("Agreement with the expert", note), tag("div", *matrices, class_="columns"))

    title = "Scalograms of typical epochs"
    if content.examples:
        from streamscore.report.scalogram import scalograms  # SciPy, which a table's report can do without

        note = "The EEG over its Morlet wavelet power per octave. Brighter is stronger, on one scale for all stages."
        yield tag("section", _figure(title, note, scalograms(content)))
    else:
        yield tag("section", _absent(title, _why_no_signal(content)))


def _why_no_signal(content: ReportContent) -> str:
    return NEEDS_RECORDING if content.night.epochs[0].spectrum is None else NO_SIGNAL


def _heading(title: str, note: str) -> Html:
    return tag("div", tag("h2", title), tag("p", note.strip()), class_="heading")


def _figure(title: str, note: str, figure: Figure) -> Html:
    return tag("figure", _heading(title, note), tag("img", src=data_uri(figure), alt=title))


def _absent(title: str, reason: str) -> Html:
    return tag("figure", _heading(title, reason))
