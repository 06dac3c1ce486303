"""Put a night's report together, section by section."""

from collections.abc import Iterator

from streamscore.core.agreement import Agreement
from streamscore.core.audit import Audit
from streamscore.core.cue import outcomes_to_show
from streamscore.core.detection import SLOW_WAVE, SPINDLE
from streamscore.core.stage import RODENT, Stage
from streamscore.plotting.canvas import house_style
from streamscore.report import cues, rodent, tables, timeline
from streamscore.report.content import ReportContent
from streamscore.report.layout import columns, document, heading, missing_picture, picture
from streamscore.report.markup import Html, tag
from streamscore.report.phases import PhaseFigures

NEEDS_RECORDING = "This needs the signal, which a results file does not hold. Run the report on the recording."
NEEDS_TABLE = "This file holds only the stages. Run the report on the recording, or on a .csv, .tsv or .jsonl table."
NO_SIGNAL = "No epoch had a usable signal."


def render_report(morning: ReportContent) -> str:
    """Make a night's report as one HTML page, with its figures and style inside it.

    Parameters
    ----------
    morning : ReportContent
        What the report shows, from `build_report`.

    Returns
    -------
    str
        The HTML.

    Examples
    --------
    >>> from streamscore import build_report, render_report
    >>> render_report(build_report("night.edf")).splitlines()[0]
    '<!doctype html>'
    """
    with house_style():
        return document("Sleep report", morning.night.name, _facts(morning), morning.remarks, _sections(morning))


def _facts(content: ReportContent) -> dict[str, str]:
    """Return the facts that stand under the night's name."""
    hypnogram = content.night.hypnogram()
    facts = {"Start": f"{content.start:%Y-%m-%d %H:%M:%S}"} if content.start else {}
    facts["Length"] = f"{hypnogram.duration / 3600:.2f} h, {len(hypnogram)} epochs of {hypnogram.epoch_seconds:g} s"
    for name, seconds in (("Lights off", content.lights_off), ("Lights on", content.lights_on)):
        if seconds is not None:
            facts[name] = content.time_at(seconds)
    if content.light_phase:
        facts["Light phase"] = str(content.light_phase)
    facts |= content.facts
    if content.review:
        facts["Review"] = str(content.review)
    return facts


def _sections(content: ReportContent) -> Iterator[Html]:
    """Yield the sections in their order on the page."""
    yield tables.headline(content.statistics())
    yield tag("section", *_hypnograms(content), *_signal_quality(content))
    if content.commands:
        note = "Notes, lights, changes to the cues and other commands, in the order in which they were given."
        yield tag("section", heading("During the night", note), tables.commands(content))
    if content.audit:
        yield from _events_and_cues(content, content.audit)
    if content.by_phase:
        yield from _rodent(content)
    yield _statistics(content)
    if content.expert:
        yield _agreement(content)
    yield _scalograms(content)


def _hypnograms(content: ReportContent) -> Iterator[Html]:
    """Yield the hypnogram, the expert's, and the live probabilities."""
    settled = content.night.hypnogram(settled=True)
    notes = [f"{content.basis.title()} stages."]
    if content.review:
        notes.append("The last two rows mark the epochs that a person saw and changed.")
    if content.light_phase:
        notes.append("The black bar is the dark phase.")
    if Stage.UNSCORED in settled.stages:
        notes.append("Grey is unscored.")
    if (content.lights_off, content.lights_on) != (None, None):
        notes.append("Dashed lines are the lights.")
    if not content.start:
        notes.append("Times are hours and minutes from the start.")
    marked = {"seen": content.review.seen_epochs, "changed": content.review.changed_epochs} if content.review else {}
    yield picture("Hypnogram", " ".join(notes), timeline.hypnogram(content, settled, marked=marked))
    if content.expert:
        against = settled.in_terms_of(RODENT) if Stage.NREM in content.expert.stages else settled
        yield picture("Expert's hypnogram", "", timeline.hypnogram(content, content.expert, against))
    if _has_details(content):
        yield picture("Probabilities", "As they stood when each epoch closed.", timeline.probabilities(content))
    else:
        yield missing_picture("Probabilities", NEEDS_TABLE)


def _signal_quality(content: ReportContent) -> Iterator[Html]:
    """Yield the spectrogram, the artifacts, and the faults of any recorded channel."""
    epochs = content.night.epochs
    if any(epoch.spectrum is not None and epoch.stage != Stage.UNSCORED for epoch in epochs):
        yield picture("Spectrogram", "Power density of the scored EEG lead.", timeline.spectrogram(content))
    else:
        yield missing_picture("Spectrogram", _why_no_signal(content))
    if flagged := sum(bool(epoch.flags) for epoch in epochs):
        yield picture("Artifacts", f"{flagged} of {len(epochs)} epochs are flagged.", timeline.artifacts(content))
        yield tables.leads(content)
    else:
        yield missing_picture("Artifacts", "No epoch was flagged." if _has_details(content) else NEEDS_TABLE)
    if content.channel_faults:
        yield tables.channel_faults(content)


def _events_and_cues(content: ReportContent, audit: Audit) -> Iterator[Html]:
    """Yield a section on the slow waves and spindles, and one for each rule."""
    if audit.detections is not None:
        asleep, strips = cues.in_sleep(content, audit.detections), []
        for title, kind in (("Slow waves", SLOW_WAVE), ("Spindles", SPINDLE)):
            onsets = [event.onset for _, event in asleep if event.kind == kind]
            strips.append(picture(title, "In the epochs of sleep.", cues.per_minute(content, {kind: onsets})))
        yield tag("section", *strips, columns(cues.densities(content, asleep)))
    for rule, (rows, landings) in cues.by_rule(audit).items():
        outcomes = outcomes_to_show(cue.outcome for cue in rows)
        times = {outcome: [cue.time for cue in rows if cue.outcome == outcome] for outcome in outcomes}
        parts = [picture(f"Cues of {rule}", "", cues.per_minute(content, times))]
        title = "Where they landed"
        if any(each.wave is not None for each in landings):
            parts.append(picture(title, cues.LANDING_NOTE, cues.landing(landings, audit.unit)))
        elif audit.detections is None:
            parts.append(missing_picture(title, NEEDS_RECORDING))
        effects = [cues.effects(landings)] if landings else []
        yield tag("section", *parts, columns(*effects, *cues.counts(content, rows)))


def _rodent(content: ReportContent) -> Iterator[Html]:
    """Yield the sections on hours, bouts and spectra that a rodent lab reports."""
    figures = PhaseFigures(content)
    hours = [picture("Hourly shares", "Of the scored time.", rodent.hourly(figures)), rodent.hourly_table(figures)]
    if content.emg and (content.emg.levels > 0).any():
        hours.append(picture("EMG", "Root mean square of each epoch, above 10 Hz.", rodent.emg(content, content.emg)))
    elif content.night.epochs[0].spectrum is not None:
        hours.append(missing_picture("EMG", "No EMG lead had a signal. Name one with --emg."))
    else:
        hours.append(missing_picture("EMG", NEEDS_RECORDING))
    yield tag("section", *hours)

    note = f"Of the {content.basis} stages. A bout counts, whole, in the phase in which it begins."
    if content.start and not content.light_phase:
        note += " To part light from dark, give --light-phase."
    yield tag("section", heading("Bouts and transitions", note), columns(*rodent.by_phase(figures)))

    title = "Spectra by stage"
    if spectra := rodent.spectra(figures):
        yield tag("section", picture(title, "Mean power density of the unflagged epochs.", spectra))
    else:
        yield tag("section", missing_picture(title, _why_no_signal(content)))


def _statistics(content: ReportContent) -> Html:
    """Return the section of sleep statistics, beside the expert's if there are any."""
    ours = content.statistics()
    expert = content.statistics(content.expert) if content.expert else None
    stages, transitions = tables.stages("Stages", ours), tables.transitions("Transitions, epoch to epoch", ours)
    parts = [tables.statistics(ours, expert)]
    if expert:
        parts.append(tag("div", stages, tables.stages("The expert's stages", expert)))
        parts += [transitions, tables.transitions("The expert's transitions", expert)]
    else:
        parts.append(tag("div", stages, transitions))
    note = f"{content.scope.replace('Statistics of', 'Of')}. The sleep period ends with the last epoch of sleep."
    return tag("section", heading("Sleep statistics", note), columns(*parts))


def _agreement(content: ReportContent) -> Html:
    """Return the section of confusion matrices against the expert."""
    expert = content.expert.stages if content.expert else ()
    scheme = RODENT if Stage.NREM in expert else content.night.stages
    hypnograms = {"Live": content.night.hypnogram(), "Settled": content.night.hypnogram(settled=True)}
    if content.review:
        hypnograms |= {"Settled": content.review.automatic, "Reviewed": hypnograms["Settled"]}
    matrices = [
        tables.confusion(name, Agreement.between(expert, hypnogram.in_terms_of(scheme).stages))
        for name, hypnogram in hypnograms.items()
    ]
    note = "Confusion matrices, in epochs. Those that the expert left unscored do not count."
    return tag("section", heading("Agreement with the expert", note), columns(*matrices))


def _scalograms(content: ReportContent) -> Html:
    """Return the section that shows a typical epoch of each stage."""
    title = "Scalograms of typical epochs"
    if not content.examples:
        return tag("section", missing_picture(title, _why_no_signal(content)))
    from streamscore.report.scalogram import scalograms  # It imports SciPy, which a results file's report never needs.

    note = "The EEG over its Morlet wavelet power per octave. Brighter is stronger, on one scale for all stages."
    return tag("section", picture(title, note, scalograms(content)))


def _has_details(content: ReportContent) -> bool:
    """Whether the epochs have probabilities and flags, which a bare list of stages lacks."""
    return any(epoch.probabilities for epoch in content.night.epochs)


def _why_no_signal(content: ReportContent) -> str:
    """Return the reason why a figure of the signal is missing."""
    return NEEDS_RECORDING if content.night.epochs[0].spectrum is None else NO_SIGNAL
