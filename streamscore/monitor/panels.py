"""The parts of the screen that show the present."""

import math
from itertools import takewhile
from statistics import median
from textwrap import wrap

import numpy as np
from rich.text import Text

from streamscore.core.agreement import Agreement
from streamscore.core.bed_state import BED_ALARM, BedState, CueState, Snapshot
from streamscore.core.cue import MASKED, SENT, SHAM, WITHHELD, outcomes_to_show
from streamscore.core.detection import AROUSAL, SLOW_WAVE, SPINDLE
from streamscore.core.event import Level, elapsed
from streamscore.core.flags import in_order
from streamscore.core.map_view import MapView
from streamscore.core.stage import DEPTH_ORDER, Stage
from streamscore.monitor.draw import ALARM, COLOURS, QUIET, Lines, bar, curve, round_up
from streamscore.monitor.night import LETTERS, MARGIN

BANDS = ("delta", "theta", "alpha", "sigma", "beta")
FEATURES = (*(f"welch_{band}" for band in BANDS), "dfa")  # All the features that the monitor reads.
TRACE_RATE = 100  # Hz, of Snapshot.trace.
SAMPLES_PER_DOT = 4  # With more samples in each column of dots, alpha waves run together.
LEAST_MICROVOLTS = 10.0  # The trace's scale is never finer, so that a flat lead looks flat.
PAUSED = " CUES PAUSED "
HEALTHY, FLAGGED, LOST = range(3)  # A lead's grades. On a short line, leads of the lowest grade are hidden first.
EVENT_MARKS = {SLOW_WAVE: ("~", QUIET), AROUSAL: ("!", "yellow"), SPINDLE: ("=", "cyan")}
CUE_MARKS = {WITHHELD: ("x", "red"), SHAM: ("o", "bold"), SENT: ("^", "bold green"), MASKED: ("*", "bold")}


def alarms(state: BedState, now: Snapshot) -> list[str]:
    """Return what is wrong with the bed `state` at the moment `now`, or else its unacknowledged alarms."""
    if BED_ALARM in state.alarms:
        return [state.alarms[BED_ALARM]]
    texts = []
    if now.trouble:
        texts.append(now.trouble)
    elif needed := [label for label in now.lost if label not in (*now.helping, *now.spares)]:
        texts.append(f"NO SIGNAL on {', '.join(needed)}")
    texts += state.alarms.values()
    return texts or [alarm.text for alarm in reversed(state.active_alarms) if not alarm.acknowledged]


def shown_stage(state: BedState, now: Snapshot) -> Stage | None:
    """Return the last stage of `state`, or `?` if the EEG is away `now`, so that an old stage is never shown."""
    if not state.last:
        return None
    return Stage.UNSCORED if _lacks_eeg(now) or BED_ALARM in state.alarms else state.last.stage


def _lacks_eeg(now: Snapshot) -> bool:
    """Whether the source is in trouble, or the scored lead is lost."""
    return bool(now.trouble) or next(iter(now.leads), None) in now.lost


def time_in_stage(state: BedState) -> str:
    """Format how long the last stage of `state` has held."""
    calls = state.calls[:]
    return elapsed(state.epoch_seconds * sum(1 for _ in takewhile(lambda call: call is calls[-1], reversed(calls))))


def caption(state: BedState, now: Snapshot) -> Text:
    """Return the words under the large letters, for the bed `state` at the moment `now`."""
    last = state.last
    if not last:
        return Text(f"The first stage comes at {state.epoch_seconds} s", QUIET)
    if _lacks_eeg(now):
        return Text("? no signal", "bold red")
    if shown_stage(state, now) is Stage.UNSCORED:
        return Text(f"? for {time_in_stage(state)}", "bold red")
    return Text(f"{last.stage} {last.confidence:.0%} for {time_in_stage(state)}", f"bold {COLOURS[last.stage]}")


def progress(state: BedState, now: Snapshot, width: int) -> Text:
    """Draw a bar of `width` cells for the epoch of `state` that is under way `now`."""
    done, label = now.seconds % state.epoch_seconds, f"epoch {len(state.calls)} "
    tail = f" {int(done):>2}/{state.epoch_seconds} s"
    return Text.assemble((label, QUIET), bar(done / state.epoch_seconds, width - len(label) - len(tail)), (tail, QUIET))


def probabilities(state: BedState, width: int) -> Lines:
    """Draw each stage's probability in `state` as a line of `width` cells."""
    last, lines = state.last, []
    shares = last.probabilities if last and last.stage is not Stage.UNSCORED else {}
    for stage in (stage for stage in DEPTH_ORDER if stage in state.stages):
        share = shares.get(stage, 0.0)
        number = f"{share:5.0%}" if shares else ""
        lines.append(Text.assemble(f"{stage:<4} ", bar(share, width - 10, COLOURS[stage]), number))
    return lines


def statistics(state: BedState, width: int, height: int) -> Lines:
    """List as many sleep statistics of `state` as fit in `width` by `height` cells, in hours and minutes."""
    night = state.statistics()

    def minutes(value: float | None) -> str:
        return "-" if value is None else elapsed(60 * value)[:-3]

    rows = [
        ("asleep", minutes(night.sleep_time)),
        ("efficiency", "-" if night.efficiency is None else f"{night.efficiency:.0%}"),
        ("sleep latency", minutes(night.sleep_latency)),
        ("REM latency", minutes(night.rem_latency)),
        ("wake after", minutes(night.wake_after_onset)),
        ("awakenings", str(night.awakenings)),
        ("in bed", minutes(night.time_in_bed)),
        ("unscored", minutes(night.unscored)),
    ]
    return [Text.assemble((name, QUIET), value.rjust(width - len(name))) for name, value in rows[:height]]


def stage_times(state: BedState) -> Lines:
    """List each stage's time in `state`, and its share of sleep."""
    return [
        Text.assemble((f"{stage:<5}", QUIET), f"{time:>9}{'' if of_sleep == '-' else of_sleep:>7}")
        for stage, time, of_sleep, _ in state.statistics().stage_rows()
    ]


def agreement(state: BedState, ended: bool = False) -> str:
    """Describe the agreement of `state` with its expert, if any. Until it has `ended`, give the expert's stage too."""
    count = min(len(state.calls), len(state.expert or ()))
    if not state.expert or not count:
        return ""
    so_far = Agreement.between(state.expert.stages[:count], state.calls[:count])
    figures = f"{so_far.accuracy:.0%}" + ("" if math.isnan(so_far.kappa) else f", kappa {so_far.kappa:.2f}")
    if ended:
        return f"Agreement of the live stages with the expert: {figures}"
    return f"expert {state.expert.stages[count - 1]}: agree {figures}"


def trace(now: Snapshot, width: int, height: int, loop: CueState | None = None) -> Lines:
    """Draw the last whole seconds of the EEG that fit.

    Parameters
    ----------
    now : Snapshot
        The present moment.
    width, height : int
        The room, in cells.
    loop : CueState, optional
        The bed's cues and detections. If it has any, the last line marks them.

    Returns
    -------
    list of Text
    """
    seconds = math.ceil(2 * SAMPLES_PER_DOT * (width - MARGIN) / TRACE_RATE)
    values = now.trace[-seconds * TRACE_RATE :]
    if not len(values) or width <= MARGIN:
        return []
    marks = []
    if loop and (loop.detects or loop.offered):
        end = int(now.seconds) - loop.trace_lag
        marks = [_marks(loop, end - len(values) / TRACE_RATE, end, width - MARGIN)]
        values = -values if loop.inverted else values
    limit = round_up(max(float(np.percentile(np.abs(values), 99)), LEAST_MICROVOLTS if now.calibrated else 1e-12))
    labels = {height - 1: f"{len(values) // TRACE_RATE} s", height // 2: "uV" if now.calibrated else ""}
    labels[0] = f"{limit:.3g}"
    lines = curve(values, limit, width - MARGIN, height - len(marks))
    return [Text.assemble((f"{labels.get(row, '')[:5]:>5} ", QUIET), line) for row, line in enumerate(lines + marks)]


def _marks(loop: CueState, start: float, end: float, width: int) -> Text:
    """Draw the events and cues between the times `start` and `end`. A cue is drawn over an event."""
    spans = [(each.onset, each.detected, EVENT_MARKS[each.kind]) for each in list(loop.detections)]
    spans += [(cue.time, cue.time, CUE_MARKS[cue.outcome]) for cue in list(loop.recent)]
    cells = [(" ", "")] * width
    for first, last, mark in spans:
        low, high = (math.floor((time - start) / (end - start) * width) for time in (first, last))
        for column in range(max(low, 0), min(high + 1, width)):
            cells[column] = mark
    return Text.assemble(*cells)


def cues(state: BedState) -> Text:
    """Count the cues of `state` by outcome, and say whether they are paused."""
    loop = state.cues
    if not loop.offered:
        return Text()
    counts = [f"{loop.counts[outcome]} {outcome}" for outcome in outcomes_to_show(loop.counts) if loop.counts[outcome]]
    return Text.assemble(
        ("cues", QUIET) if loop.armed else (PAUSED, "bold reverse"), " ", ", ".join(counts) or "none yet"
    )


def bands(state: BedState, width: int, height: int) -> Lines:
    """Show each band's share of the last epoch's power in `state`, and the DFA exponent, in `width` by `height`."""
    features = state.last.features if state.last and state.spectra[-1] else {}
    powers = [features.get(f"welch_{band}", math.nan) for band in BANDS]
    if not sum(powers) > 0:
        return []
    shares = {band: power / sum(powers) for band, power in zip(BANDS, powers, strict=True)}
    dfa = Text.assemble(("DFA   ", QUIET), f"{features.get('dfa', math.nan):.2f}")
    if height > len(BANDS):
        lines = [Text.assemble((f"{band:<6}", QUIET), bar(x, width - 11), f"{x:5.0%}") for band, x in shares.items()]
        return [*lines, dfa]
    cells = [*(Text.assemble((f"{band:<6}", QUIET), f"{x:4.0%}") for band, x in shares.items()), dfa]
    return [Text("  ").join(cells[row::3]) for row in range(3)]


def leads(state: BedState, now: Snapshot, width: int) -> Text:
    """Give the health of the leads in use, of the spares, and of any other channel that has a fault.

    Parameters
    ----------
    state : BedState
        The bed.
    now : Snapshot
        Its present moment.
    width : int
        The room, in cells. Where it is short, the healthiest leads are only counted.

    Returns
    -------
    Text
    """
    entries = _lead_entries(state, now)
    always_shown, hidden = 2 if now.replaced else 1, list[int]()  # The EEG lead stays, and the one that it replaced.
    while True:
        rest = [Text.assemble((f"+{len(hidden)} ", QUIET), _summed_up(hidden))] if hidden else []
        line = Text("   ").join([*(text for _, text in entries), *rest])
        if line.cell_len <= width or len(entries) <= always_shown:
            return line
        last_healthiest = min(reversed(range(always_shown, len(entries))), key=lambda place: entries[place][0])
        hidden.append(entries.pop(last_healthiest)[0])


def _lead_entries(state: BedState, now: Snapshot) -> list[tuple[int, Text]]:
    """Return the grade and the words of each lead."""
    entries = [(LOST, Text.assemble(f"{now.replaced[:24]} ", ("DIED, REPLACED", ALARM)))] if now.replaced else []
    for label, flags in now.leads.items():
        if label in now.spares:
            continue
        recent = in_order(flags | (state.last.lead_flags.get(label, frozenset()) if state.last else frozenset()))
        if label in now.lost:
            grade, health = LOST, ("LOST", "red" if label in now.helping else ALARM)
        elif recent:
            grade, health = FLAGGED, (",".join(recent), "red")
        else:
            grade, health = HEALTHY, ("ok", "green")
        entries.append((grade, Text.assemble(f"{label[:24]} ", health)))
    dead = [label[:24] for label in now.spares if label in now.lost]
    if now.spares:
        health = (f"{', '.join(dead)} LOST", "red") if dead else (f"{len(now.spares)} ok", "green")
        entries.append((LOST if dead else HEALTHY, Text.assemble(("spares ", QUIET), health)))
    for label, fault in state.lead_warnings.items():
        is_named_already = label in now.lost or (label in now.leads and label not in now.spares)
        if not is_named_already:
            entries.append((LOST, Text.assemble(f"{label[:24]} ", (fault, "red"))))
    return entries


def _summed_up(grades: list[int]) -> tuple[str, str]:
    """Return the word and the style that stand for hidden leads of these `grades`."""
    if (worst := max(grades)) == HEALTHY:
        return "ok", "green"
    word = "LOST" if worst == LOST else "flagged"
    return word if min(grades) == worst else f"({grades.count(worst)} {word})", "red"


def events(state: BedState, width: int, height: int) -> Lines:
    """Wrap the latest messages of `state` into `width` by `height` cells. The newest gets the rows that it needs."""
    lines: Lines = []
    for event in reversed(list(state.events)):
        if (room := height - len(lines)) <= 0:
            break
        rows = wrap(str(event), max(width, 20), subsequent_indent="  ", max_lines=room, placeholder=" ...")
        lines[:0] = (Text(row, "bold red" if event.level is Level.ALARM else QUIET) for row in rows)
    return lines


def link(state: BedState, now: Snapshot) -> str:
    """Describe the health of the source `now`, and the usual latency of the stages in `state`."""
    latencies = list(state.latencies)
    return now.source + (f", latency {1000 * median(latencies):.2f} ms" if latencies else "")


def kohonen(view: MapView) -> Lines:
    """Draw each unit of the map `view` as its stage's letter: a capital if it wins often, a block if it wins now."""
    lines, often = [], np.mean(view.hits)
    for row, stages in enumerate(view.stages):
        line = Text()
        for column, stage in enumerate(stages):
            busy = view.hits[row][column] > often
            style = f"{'bold' if busy else 'dim'} {COLOURS[stage]}"
            if (row, column) in view.recent[-1:]:
                line.append("██", COLOURS[stage])
            else:
                letter = LETTERS[stage] if busy else LETTERS[stage].lower()
                line.append(letter + ("*" if (row, column) in view.recent else " "), style)
        lines.append(line)
    return lines
