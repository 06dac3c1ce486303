"""The parts of the screen that show the present."""

import math
from itertools import takewhile
from statistics import median
from textwrap import wrap

import numpy as np
from rich.text import Text

from streamscore.core.agreement import Agreement
from streamscore.core.bed_state import BedState, CueState, Snapshot
from streamscore.core.cue import OUTCOMES, SENT, SHAM, WITHHELD
from streamscore.core.detection import AROUSAL, SLOW_WAVE, SPINDLE
from streamscore.core.event import Level, elapsed
from streamscore.core.flags import in_order
from streamscore.core.map_view import MapView
from streamscore.core.stage import DEPTH_ORDER, Stage
from streamscore.monitor.draw import ALARM, COLOURS, QUIET, Lines, bar, curve
from streamscore.monitor.night import LETTERS, MARGIN

BANDS = ("delta", "theta", "alpha", "sigma", "beta")
FEATURES = (*(f"welch_{band}" for band in BANDS), "dfa_raw")  # all that the monitor reads
SAMPLES_PER_DOT = 4  # at 100 Hz; more, and alpha waves run together
PAUSED = " CUES PAUSED "
HEALTHY, FLAGGED, LOST = range(3)  # a lead's grades, in the order in which they give way on a short line
EVENT_MARKS = {SLOW_WAVE: ("~", QUIET), AROUSAL: ("!", "yellow"), SPINDLE: ("=", "cyan")}
CUE_MARKS = {WITHHELD: ("x", "red"), SHAM: ("o", "bold"), SENT: ("^", "bold green")}


def alarms(state: BedState, now: Snapshot) -> list[str]:
    """What is wrong right now."""
    if "bed" in state.alarms:
        return [state.alarms["bed"]]
    needed = [label for label in now.lost if label not in (*now.helping, *now.spares)]
    lost = [f"NO SIGNAL on {', '.join(needed)}"] if needed and not now.trouble else []
    return [*([now.trouble] if now.trouble else []), *lost, *state.alarms.values()]


def shown_stage(state: BedState, now: Snapshot) -> Stage | None:
    """While the EEG is away, the last call is stale, and must not be taken for the present."""
    if not state.last:
        return None
    away = now.trouble or "bed" in state.alarms or next(iter(now.leads), None) in now.lost
    return Stage.UNSCORED if away else state.last.stage


def time_in_stage(state: BedState) -> str:
    """For how long the last call has held."""
    calls = state.calls[:]
    return elapsed(state.epoch_seconds * sum(1 for _ in takewhile(lambda call: call is calls[-1], reversed(calls))))


def caption(state: BedState, now: Snapshot) -> Text:
    """The words under the large letters."""
    if not state.last:
        return Text(f"The first stage comes at {state.epoch_seconds} s", QUIET)
    last = state.last
    if shown_stage(state, now) is Stage.UNSCORED:
        return Text(
            "? no signal"
            if next(iter(now.leads), None) in now.lost or now.trouble
            else f"? for {time_in_stage(state)}",
            "bold red",
        )
    return Text(f"{last.stage} {last.confidence:.0%} for {time_in_stage(state)}", f"bold {COLOURS[last.stage]}")


def progress(state: BedState, now: Snapshot, width: int) -> Text:
    """A bar for the epoch that is under way."""
    done, label = now.seconds % state.epoch_seconds, f"epoch {len(state.calls)} "
    tail = f" {int(done):>2}/{state.epoch_seconds} s"
    return Text.assemble((label, QUIET), bar(done / state.epoch_seconds, width - len(label) - len(tail)), (tail, QUIET))


def probabilities(state: BedState, width: int) -> Lines:
    """A bar for each stage."""
    last = state.last
    shares = last.probabilities if last and last.stage is not Stage.UNSCORED else {}
    return [
        Text.assemble(f"{stage:<4} ", bar(share, width - 10, COLOURS[stage]), f"{share:5.0%}" if shares else "")
        for stage in DEPTH_ORDER
        if stage in state.stages
        for share in [shares.get(stage, 0.0)]
    ]


def statistics(state: BedState, width: int, height: int) -> Lines:
    """As many as fit, in hours and minutes."""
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
    """Each stage's time, and its share of sleep."""
    return [
        Text.assemble((f"{stage:<5}", QUIET), f"{time:>9}{'' if of_sleep == '-' else of_sleep:>7}")
        for stage, time, of_sleep, _ in state.statistics().stage_rows()
    ]


def agreement(state: BedState, ended: bool = False) -> str:
    """With the expert so far, if there is one. Until the night has `ended`, it starts with the expert's last stage."""
    count = min(len(state.calls), len(state.expert or ()))
    if not state.expert or not count:
        return ""
    so_far = Agreement.between(state.expert.stages[:count], state.calls[:count])
    kappa = "" if math.isnan(so_far.kappa) else f", kappa {so_far.kappa:.2f}"
    title = (
        "Agreement of the live stages with the expert:" if ended else f"expert {state.expert.stages[count - 1]}: agree"
    )
    return f"{title} {so_far.accuracy:.0%}{kappa}"


def trace(now: Snapshot, width: int, height: int, loop: CueState | None = None) -> Lines:
    """The last seconds of the EEG; beneath them, in a closed loop, its events and cues."""
    values = now.trace[-2 * SAMPLES_PER_DOT * (width - MARGIN) // 100 * 100 :]
    if not len(values) or width <= MARGIN:
        return []
    marks = []
    if loop and (loop.detects or loop.offered):
        end = int(now.seconds) - loop.trace_lag
        marks = [_marks(loop, end - len(values) / 100, end, width - MARGIN)]
        values = -values if loop.inverted else values
    peak = max(float(np.percentile(np.abs(values), 99)), 10.0 if now.calibrated else 1e-12)
    power = 10.0 ** math.floor(math.log10(peak))
    limit = next(step * power for step in (1, 2, 3, 5, 10) if step * power >= peak)
    labels = {height - 1: f"{len(values) // 100} s", height // 2: "uV" if now.calibrated else "", 0: f"{limit:.3g}"}
    lines = curve(values, limit, width - MARGIN, height - len(marks))
    return [Text.assemble((f"{labels.get(row, '')[:5]:>5} ", QUIET), line) for row, line in enumerate(lines + marks)]


def _marks(loop: CueState, start: float, end: float, width: int) -> Text:
    spans = [(each.onset, each.detected, EVENT_MARKS[each.kind]) for each in list(loop.detections)]
    spans += [(cue.time, cue.time, CUE_MARKS[cue.outcome]) for cue in list(loop.recent)]
    cells = [(" ", "")] * width
    for first, last, mark in spans:
        low, high = (math.floor((time - start) / (end - start) * width) for time in (first, last))
        for column in range(max(low, 0), min(high + 1, width)):
            cells[column] = mark
    return Text.assemble(*cells)


def cues(state: BedState) -> Text:
    """The night's cues by outcome, and whether they are paused."""
    loop = state.cues
    if not loop.offered:
        return Text()
    counts = ", ".join(f"{loop.counts[each]} {each}" for each in OUTCOMES if loop.counts[each]) or "none yet"
    return Text.assemble(("cues", QUIET) if loop.armed else (PAUSED, "bold reverse"), " ", counts)


def bands(state: BedState, width: int, height: int) -> Lines:
    """Each band's share of the power from 0.5 to 30 Hz, and the DFA exponent."""
    features = state.last.features if state.last and state.spectra[-1] else {}
    powers = [features.get(f"welch_{band}", math.nan) for band in BANDS]
    if not sum(powers) > 0:
        return []
    shares = {band: power / sum(powers) for band, power in zip(BANDS, powers, strict=True)}
    dfa = Text.assemble(("DFA   ", QUIET), f"{features['dfa_raw']:.2f}")
    if height > len(BANDS):
        lines = [Text.assemble((f"{band:<6}", QUIET), bar(x, width - 11), f"{x:5.0%}") for band, x in shares.items()]
        return [*lines, dfa]
    cells = [*(Text.assemble((f"{band:<6}", QUIET), f"{x:4.0%}") for band, x in shares.items()), dfa]
    return [Text("  ").join(cells[row::3]) for row in range(3)]


def leads(state: BedState, now: Snapshot, width: int) -> Text:
    """The health of each lead in use, and of the spares. Where room is short, the healthiest are only counted."""
    entries = [(LOST, Text.assemble(f"{now.replaced[:24]} ", ("DIED, REPLACED", ALARM)))] if now.replaced else []
    for label, flags in now.leads.items():
        if label in now.spares:
            continue
        recent = in_order(flags | (state.last.lead_flags.get(label, frozenset()) if state.last else frozenset()))
        lost = ("LOST", "red" if label in now.helping else ALARM)
        health = lost if label in now.lost else (",".join(recent), "red") if recent else ("ok", "green")
        grade = LOST if label in now.lost else FLAGGED if recent else HEALTHY
        entries.append((grade, Text.assemble(f"{label[:24]} ", health)))
    dead = [label[:24] for label in now.spares if label in now.lost]
    if now.spares:
        health = (f"{', '.join(dead)} LOST", "red") if dead else (f"{len(now.spares)} ok", "green")
        entries.append((LOST if dead else HEALTHY, Text.assemble(("spares ", QUIET), health)))

    kept, hidden = 1 + bool(now.replaced), list[int]()  # the EEG lead always stays
    while True:
        rest = [Text.assemble((f"+{len(hidden)} ", QUIET), _summed_up(hidden))] if hidden else []
        line = Text("   ").join([*(text for _, text in entries), *rest])
        if line.cell_len <= width or len(entries) <= kept:
            return line
        hidden.append(entries.pop(min(reversed(range(kept, len(entries))), key=lambda place: entries[place][0]))[0])


def _summed_up(grades: list[int]) -> tuple[str, str]:
    if (worst := max(grades)) == HEALTHY:
        return "ok", "green"
    word = "LOST" if worst == LOST else "flagged"
    return word if min(grades) == worst else f"({grades.count(worst)} {word})", "red"


def events(state: BedState, width: int, height: int) -> Lines:
    """The latest messages, wrapped. The newest takes the rows that it needs, since a remedy comes at the end."""
    lines: Lines = []
    for event in reversed(list(state.events)):
        if (room := height - len(lines)) <= 0:
            break
        rows = wrap(str(event), max(width, 20), subsequent_indent="  ", max_lines=room, placeholder=" ...")
        lines[:0] = (Text(row, "bold red" if event.level is Level.ALARM else QUIET) for row in rows)
    return lines


def link(state: BedState, now: Snapshot) -> str:
    """The source's health, and the usual latency of a stage."""
    latencies = list(state.latencies)
    return now.source + (f", latency {1000 * median(latencies):.2f} ms" if latencies else "")


def kohonen(view: MapView) -> Lines:
    """Each unit's stage: in capitals where it is often the best, and a block where it is now."""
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
