"""Whole screens: one bed, the overview of several, and the help."""

from collections.abc import Sequence

from rich.text import Text

from streamscore.core.bed_state import BedState, Snapshot
from streamscore.core.event import elapsed
from streamscore.core.flags import in_order
from streamscore.monitor import panels
from streamscore.monitor.draw import ALARM, COLOURS, QUIET, Lines, beside, fitted, large, spread
from streamscore.monitor.night import MARGIN, NightAxis

MAP_WIDTH = 22
FLAGS_WIDTH = 10  # the longest flag, a + for further ones, and a space

HELP = """\
Keys
  q, Ctrl-C   finish the files and quit
  h or ?      show or hide this help
  l           mark lights off, and then lights on
  c           pause all cues, or arm them again
  t           give a test cue to the bed that is shown
  space or p  pause a replay, or go on
  + and -     double or halve its speed
  n and p     the next or previous bed; 1 to 9 choose one, and 0 is the overview

The hypnogram, statistics and agreement are of the live stages, never revised.
The hypnogram has wake at the top. Beneath it:
  ?  signal was lost     !  most epochs have artifacts     ·  some have
In one line, stages are W, R for REM, and 1, 2, 3 for N1, N2, N3.
In the spectrogram, brighter or denser is more power than usual.
Under the trace, events: ~ slow wave, = spindle, ! arousal;
  and cues: ^ sent, o sham, x withheld.
Latency runs from the arrival of an epoch's last sample to its stage."""


def bed_screen(state: BedState, width: int, height: int, keys: str, colour: bool) -> Lines:
    """All that is known of one bed."""
    now, axis = state.snapshot(), NightAxis(state, width)
    roomy = height >= 40
    top = [*_header(state, now, width, roomy), *_present(state, now, width, roomy)]
    night = axis.hypnogram(state.calls, 2 if height >= 48 and not state.expert else 1)
    if state.expert and roomy:
        night = [Text("expert", QUIET), *axis.hypnogram(state.expert.stages), Text("scored", QUIET), *night]
    elif state.expert:
        night.append(axis.letters(state.expert.stages, "truth"))
    night.append(axis.marks())

    # What is left goes to the spectrogram, the trace and the events, less the axis, the leads and the footer.
    spare = height - len(top) - len(night) - 3 - 2 * roomy
    events = max(1, spare // 4)
    waves = max(3, (spare - events) // 2, len(now.map.stages) - events - 1 if now.map else 0)
    strip = max(1, min(spare - events - waves, 12))
    side = 36 if width >= 120 else 24
    middle = [*night, *axis.spectrogram(strip, colour), axis.clock(), *[Text()] * roomy]
    room = width - side - MAP_WIDTH * bool(now.map)
    parts = [(panels.trace(now, room - 2, waves, state.cues), room), (panels.bands(state, side, waves), side)]
    lower_width = width - MAP_WIDTH * bool(now.map)
    cues = panels.cues(state)
    health = spread(panels.leads(state, now, lower_width - cues.cell_len - 3 * bool(cues) - 1), cues, lower_width)
    lower = [*beside(parts, waves), *[Text()] * roomy, health, *panels.events(state, lower_width, events)]
    if now.map:
        lower = beside([(lower, lower_width), ([], 2), (panels.kohonen(now.map), MAP_WIDTH - 2)], len(lower))
    return _framed([*top, *middle, *lower], _footer(keys, panels.link(state, now), width), height)


def overview(states: Sequence[BedState], width: int, height: int, keys: str) -> Lines:
    """A line or two for each bed."""
    room = min(max(13, *(len(state.name) for state in states)), max(13, width // 4))
    left = room + 24 + FLAGS_WIDTH
    paused = Text(panels.PAUSED, "bold reverse") if any(not state.cues.armed for state in states) else Text()
    (title,) = warning(states, width) or [Text(f"{len(states)} beds", "bold")]
    lines = [spread(title, paused, width) if paused else title]
    lines += [Text(f"{'':3}{'bed':<{room + 1}}{'stage':<10}{'for':>8}  {'flags':<{FLAGS_WIDTH}}the night", QUIET)]
    tall = (height - 3) // len(states) >= 2
    for number, state in enumerate(states, 1):
        now = state.snapshot()
        stage, last = panels.shown_stage(state, now), state.last
        row = Text.assemble((f"{number:<3}", QUIET), fitted(Text(_shortened(state.name, room)), room), " ")
        if stage and last:
            sure = f"{last.confidence:4.0%}" if stage is last.stage and last.confidence else ""
            row.append(f" {stage:<4}", f"bold reverse {COLOURS[stage]}")
            row.append(f"{sure:<5}{panels.time_in_stage(state):>8}  ")
            row.append("".join(in_order(last.flags)[:1]) + "+" * (len(last.flags) > 1), "red")
        if alarms := panels.alarms(state, now):
            rest = fitted(Text(f" {'; '.join(alarms)}", ALARM), width - left)
        else:
            rest = NightAxis(state, width - left + MARGIN).letters(state.calls)[MARGIN:]
        lines.append(Text.assemble(fitted(row, left), rest))
        if tall:
            status = now.model_status or panels.link(state, now)
            lines.append(Text.assemble("   ", (status, QUIET), "   ", panels.cues(state)))
    return _framed(lines, Text(keys, QUIET), height)


def help_screen(states: Sequence[BedState], width: int, height: int) -> Lines:
    """The keys and the symbols."""
    return _framed([*warning(states, width), *map(Text, HELP.splitlines())], Text("h back", QUIET), height)


def warning(states: Sequence[BedState], width: int) -> Lines:
    """A banner that names the beds in trouble, if there are any."""
    troubled = [state.name for state in states if panels.alarms(state, state.snapshot())]
    return [_banner(f"CHECK {', '.join(troubled)}", width)] if troubled else []


def final_hypnogram(state: BedState, width: int) -> Lines:
    """The night, to stay on the terminal after the monitor has gone."""
    axis = NightAxis(state, width)
    return [*axis.hypnogram(state.calls), axis.marks(), axis.clock()]


def _header(state: BedState, now: Snapshot, width: int, roomy: bool) -> Lines:
    if alarms := panels.alarms(state, now):
        blank = [fitted(Text("", ALARM), width)] * roomy
        return [*blank, _banner("; ".join(alarms), width, f" {_shortened(state.name, width // 3)} "), *blank]
    lights = "" if state.lights_off is None else "lights off   " if state.lights_on is None else "lights on   "
    notes = Text.assemble(panels.agreement(state), "   ", lights, (elapsed(now.seconds), "bold"))
    return [spread(Text.assemble((state.name, "bold"), "   ", now.model_status), notes, width), *[Text()] * roomy]


def _present(state: BedState, now: Snapshot, width: int, roomy: bool) -> Lines:
    """The stage in large letters, its probabilities, and the night's statistics."""
    stage = panels.shown_stage(state, now)
    dots = 6 * max(map(len, state.stages))
    wide = max(1, min(4 if roomy else 2, (width - 44) // dots))
    letters = large(stage or "-", COLOURS[stage] if stage else QUIET, wide, 2 if roomy else 1)
    height = max(len(letters), len(state.stages))
    left, figures = dots * wide + 1, 19
    times = 24 if width - left - figures >= 60 else 0
    middle = width - left - figures - times
    columns = [
        ([*letters, *[Text()] * (height - len(letters)), panels.caption(state, now)], left),
        (_at_foot(panels.probabilities(state, middle - 2), panels.progress(state, now, middle - 2), height), middle),
        (panels.stage_times(state) if times else [], times),
        (panels.statistics(state, figures, height + 1), figures),
    ]
    return [*beside(columns, height + 1), *[Text()] * roomy]


def _footer(keys: str, link: str, width: int) -> Text:
    """The keys give way to the link, each as a whole."""
    while "  " in keys and len(keys) + 2 + len(link) > width:
        keys = keys.rpartition("  ")[0]
    return spread(Text(keys, QUIET), Text(link), width)


def _shortened(name: str, width: int) -> str:
    """Names that are alike mostly differ at their end."""
    return name if len(name) <= width else f"{name[: width // 3]}~{name[width // 3 + 1 - width :]}"


def _at_foot(lines: Lines, foot: Text, height: int) -> Lines:
    return [*lines, *[Text()] * (height - len(lines)), foot]


def _banner(text: str, width: int, name: str = "") -> Text:
    return fitted(Text(name + f" !! {text} !!".center(width - 2 * len(name)), ALARM), width)


def _framed(body: Lines, footer: Text, height: int) -> Lines:
    return _at_foot(body[: height - 1], footer, height - 1)
