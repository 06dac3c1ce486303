"""The report's tables and pictures of cues and events."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from streamscore.core.arrays import Array
from streamscore.core.audit import AROUND, AROUSED_WITHIN, NEAR, Audit, Landing, Scatter
from streamscore.core.cue import MASKED, SENT, SHAM, WITHHELD, Cue, outcomes_to_show
from streamscore.core.detection import AROUSAL, SLOW_WAVE, SPINDLE, Detection
from streamscore.core.stage import DEPTH_ORDER, Stage
from streamscore.core.statistics import percent, stage_at
from streamscore.plotting.canvas import ALERT, COLOURS, INK, MUTED, RULE, WIDTH
from streamscore.report.content import ReportContent
from streamscore.report.markup import Html, table
from streamscore.report.tables import chip
from streamscore.report.timeline import strip

PHASE_BINS = 24  # In the polar histogram of the phases.
MOST_BARS = 240  # Along the night. A longer night has several minutes in each bar.
LANDING_NOTE = "The phase at 0.5 to 2 Hz, filtered both ways; and the mean EEG, with its standard error."
SHADES = {SENT: ALERT, SHAM: COLOURS[Stage.N2], MASKED: INK, WITHHELD: "#aab3bf"}
SHADES |= {SLOW_WAVE: COLOURS[Stage.N3], SPINDLE: COLOURS[Stage.REM]}


class CueGroup(NamedTuple):
    """The cues of one outcome, as they are drawn.

    Attributes
    ----------
    outcome : str
        `sent` or `sham`.
    label : str
        The words for the legend.
    phases : ndarray of int
        The histogram of the phases that were hit, as `phase_counts` gives it.
    waves : ndarray, shape (waves, samples)
        The EEG around each cue, or each night's mean of that.
    """

    outcome: str
    label: str
    phases: Array
    waves: Array


def by_rule(audit: Audit) -> dict[str, tuple[list[Cue], list[Landing]]]:
    """Sort the cues of `audit` and their landings by rule. Tests and alarms are left out."""
    cues = [cue for cue in audit.cues if cue.is_stimulus]
    return {
        rule: ([cue for cue in cues if cue.rule == rule], [each for each in audit.landings if each.cue.rule == rule])
        for rule in dict.fromkeys(cue.rule for cue in cues)
    }


def lines(audit: Audit) -> list[str]:
    """Describe each rule of `audit` in one line, for the terminal."""
    said = []
    for rule, (cues, landings) in by_rule(audit).items():
        counts = Counter(cue.outcome for cue in cues)
        line = f"{rule}: {', '.join(f'{counts[outcome]} {outcome}' for outcome in outcomes_to_show(counts))}"
        if errors := phase_errors(landings):
            scatter = Scatter.of(errors)
            line += f"; phase error {round(scatter.mean):+d} degrees, spread {scatter.spread:.0f}"
        said.append(line)
    return said


def counts(content: ReportContent, cues: Sequence[Cue]) -> Iterable[Html]:
    """Yield the tables that count one rule's cues.

    Parameters
    ----------
    content : ReportContent
        The night.
    cues : sequence of Cue
        The rule's cues.

    Yields
    ------
    Html
        The outcomes by the stage that the rule saw; the same by the stage that the cue's epoch was given later; and
        the reasons for withholding, if any cue was withheld.
    """
    yield _by_stage("By the stage when decided", [(cue.stage, cue.outcome) for cue in cues])
    later = content.expert or content.night.hypnogram(settled=True)
    fell = [(stage_at(later, cue.time), cue.outcome) for cue in cues]
    whose = "expert's" if content.expert else content.basis
    yield _by_stage(f"By the {whose} stage that they fell in", fell)
    if reasons := Counter(cue.reason or "no reason given" for cue in cues if cue.outcome == WITHHELD):
        yield table("Why cues were withheld", ("", "Cues"), [(why, str(n)) for why, n in reasons.most_common()])


def effects(landings: Sequence[Landing]) -> Html:
    """Tabulate for the sent and the sham `landings` how near the phase was hit, and how often an arousal followed."""
    columns = {}
    for outcome, some in _by_outcome(landings).items():
        aroused = sum(each.aroused for each in some)
        column = {f"An arousal within {AROUSED_WITHIN:g} s": f"{aroused} ({percent(aroused / len(some))})"}
        if errors := phase_errors(some):
            scatter = Scatter.of(errors)
            column["Phase error, mean"] = f"{round(scatter.mean):+d}°"
            column["Phase error, spread"] = f"{scatter.spread:.0f}°"
            column[f"Within {NEAR:g}°"] = percent(scatter.near)
        columns[outcome.title()] = column
    names = dict.fromkeys(name for column in columns.values() for name in column)
    rows = [(name, *(column.get(name, "") for column in columns.values())) for name in names]
    return table("What they met", ("", *columns), rows)


def phase_counts(landings: Sequence[Landing]) -> Array:
    """Count the phases that the `landings` hit, in `PHASE_BINS` bins from -180 to 180 degrees."""
    return np.histogram([each.phase for each in landings if each.phase is not None], PHASE_BINS, (-180, 180))[0]


def landing(landings: Sequence[Landing], unit: str) -> Figure:
    """Draw where the sent and the sham `landings` of one rule fell, and their mean EEG in `unit`."""
    groups = [
        CueGroup(outcome, f"{len(some)} {outcome}", phase_counts(some), np.array([each.wave for each in some]))
        for outcome, some in _by_outcome(each for each in landings if each.wave is not None).items()
    ]
    return rose_and_wave(groups, landings[0].cue.phase, unit)


def rose_and_wave(groups: Sequence[CueGroup], aim: float | None, unit: str) -> Figure:
    """Draw a polar histogram of the phases that cues hit, and the mean EEG around them with its standard error.

    Parameters
    ----------
    groups : sequence of CueGroup
        The cues, by outcome.
    aim : float or None
        The phase that the cues aimed at, in degrees.
    unit : str
        The unit of the EEG. Empty if it is unknown.

    Returns
    -------
    Figure
    """
    figure = Figure((WIDTH, 3.2))
    rose: Any = figure.add_axes((0.04, 0.12, 0.26, 0.76), polar=True)
    axes = figure.add_axes((0.42, 0.16, 0.55, 0.78))
    edges, width = np.linspace(-np.pi, np.pi, PHASE_BINS, endpoint=False), 2 * np.pi / PHASE_BINS
    for outcome, label, phases, waves in groups:
        shade = SHADES[outcome]
        rose.bar(edges, phases / phases.sum(), width, align="edge", color=shade, alpha=0.55, ec="white", lw=0.5)
        if not len(waves):
            axes.plot([], color=shade, label=label)
            continue
        times, mean = np.linspace(-AROUND, AROUND, waves.shape[1]), waves.mean(axis=0)
        error = waves.std(axis=0) / np.sqrt(max(len(waves) - 1, 1))
        axes.fill_between(times, mean - error, mean + error, color=shade, alpha=0.2, lw=0)
        axes.plot(times, mean, color=shade, lw=1.4, label=label)
    if aim is not None:
        rose.axvline(np.radians(aim), color=INK, lw=0.9, ls=(0, (4, 3)))
    rose.set(theta_zero_location="N", theta_direction=-1, yticklabels=[])
    rose.set_thetagrids((0, 90, 180, 270), ("0°, peak", "90°", "180°, trough", "-90°"))
    rose.grid(color=RULE, lw=0.6)
    rose.set_axisbelow(True)
    axes.axvline(0, color=INK, lw=0.9, ls=(0, (4, 3)))
    axes.axhline(0, color=RULE, lw=0.8, zorder=0)
    axes.set(xlim=(-AROUND, AROUND), xlabel="Seconds from the cue", ylabel=f"EEG ({unit or 'unit unknown'})")
    axes.legend(frameon=False, loc="upper right")
    return figure


def per_minute(content: ReportContent, times: dict[str, list[float]]) -> Figure:
    """Draw how many things came in each minute of the night in `content`. `times` has their times, by kind."""
    figure, axes = strip(content, 0.8)
    duration = axes.get_xlim()[1]
    minutes = np.ceil(duration / 60 / MOST_BARS)
    edges = np.arange(0, duration + 60 * minutes, 60 * minutes)
    below = np.zeros(len(edges) - 1)
    for name, some in times.items():
        above = below + np.histogram(some, edges)[0] / minutes
        axes.stairs(above, edges, baseline=below, fill=True, color=SHADES[name], lw=0, label=name)
        below = above
    axes.set_ylim(0, max(below.max() * 1.05, 1))
    axes.set_ylabel("a minute", color=MUTED)
    if len(times) > 1:
        axes.legend(
            loc="center left", bbox_to_anchor=(1, 0.5), reverse=True, frameon=False, handlelength=0.8, borderpad=0,
            handletextpad=0.4, fontsize=8,
        )  # fmt: skip
    return figure


def in_sleep(content: ReportContent, detections: Sequence[Detection]) -> list[tuple[Stage, Detection]]:
    """Pair each of the `detections` with its stage in `content`, except in wake, where eyes pass for slow waves."""
    settled = content.night.hypnogram(settled=True)
    staged = ((stage_at(settled, each.onset), each) for each in detections)
    return [(stage, each) for stage, each in staged if stage.asleep]


def densities(content: ReportContent, asleep: Sequence[tuple[Stage, Detection]]) -> Html:
    """Tabulate the events a minute in each stage of `content`. `asleep` is as `in_sleep` returns it."""
    settled, found = content.night.hypnogram(settled=True), Counter((stage, each.kind) for stage, each in asleep)
    minutes = {stage: settled.stages.count(stage) * settled.epoch_seconds / 60 for stage in DEPTH_ORDER}
    rows = [
        (chip(stage), *(f"{found[stage, kind] / length:.1f}" for kind in (SLOW_WAVE, SPINDLE, AROUSAL)))
        for stage, length in minutes.items()
        if length and stage.asleep
    ]
    return table("Events a minute", ("", "Slow waves", "Spindles", "Arousals"), rows)


def _by_stage(title: str, cues: Sequence[tuple[Stage, str]]) -> Html:
    """Count pairs of a stage and an outcome, with a row for each stage that occurs and a row of totals."""
    found, outcomes = Counter(cues), outcomes_to_show(outcome for _, outcome in cues)
    stages = [stage for stage in (*DEPTH_ORDER, Stage.UNSCORED) if any(found[stage, each] for each in outcomes)]
    rows = [(chip(stage), *(str(found[stage, each]) for each in outcomes)) for stage in stages]
    totals = ("All", *(str(sum(found[stage, each] for stage in stages)) for each in outcomes))
    return table(title, ("", *(each.title() for each in outcomes)), [*rows, totals])


def _by_outcome(landings: Iterable[Landing]) -> dict[str, list[Landing]]:
    """Separate the sent landings from the sham ones. An outcome without any is left out."""
    given = list(landings)
    groups = {outcome: [each for each in given if each.cue.outcome == outcome] for outcome in (SENT, SHAM)}
    return {outcome: some for outcome, some in groups.items() if some}


def phase_errors(landings: Iterable[Landing]) -> list[float]:
    """Return the degrees by which each of the `landings` that aimed at a phase missed it."""
    return [each.phase - each.cue.phase for each in landings if each.phase is not None and each.cue.phase is not None]
