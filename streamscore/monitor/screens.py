"""Whole screens: one bed, all its channels, the overview of several beds, and the help."""

from collections.abc import Sequence

from rich.text import Text

from streamscore.core.arrays import Array
from streamscore.core.bed_state import BedState, Snapshot
from streamscore.core.channels import Channel
from streamscore.core.event import elapsed
from streamscore.core.flags import in_order
from streamscore.monitor import panels
from streamscore.monitor.channels import channel_rows
from streamscore.monitor.draw import ALARM, COLOURS, QUIET, Lines, beside, fitted, large, spread
from streamscore.monitor.night import MARGIN, NightAxis

MAP_WIDTH = 22
FLAGS_WIDTH = 10  # Cells for the longest flag, a + for further ones, and a space.
ROOMY_HEIGHT = 40  # Rows from which the letters are larger, and blank lines part the panels.

HELP = """\
  q, Ctrl-C   finish the files and quit; in a recorded live night, q asks first
  h or ?      show or hide this help
  v           show all leads, or the usual screen again
  m           make a note; pasted text begins one too
  a           acknowledge the alarms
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
  and cues: ^ sent, o sham, x withheld, * sent or sham in a blind study.
Latency runs from the arrival of an epoch's last sample to its stage."""


def bed_screen(state: BedState, width: int, height: int, keys: str, colour: bool) -> Lines:
    """Draw the usual screen of one bed.

    Parameters
    ----------
    state : BedState
        The bed.
    width, height : int
        The size of the screen, in cells.
    keys : str
        The keys for the footer, two spaces apart.
    colour : bool
        Whether the terminal has 256 colours, for the spectrogram.

    Returns
    -------
    list of Text
    """
    now, axis = state.snapshot(), NightAxis(state, width)
    roomy = height >= ROOMY_HEIGHT
    gap = [Text()] if roomy else []
    top = [*_header(state, now, width, roomy), *gap, *_present(state, now, width, roomy), *gap]
    night = axis.hypnogram(state.calls, 2 if height >= 48 and not state.expert else 1)
    if state.expert and roomy:
        night = [Text("expert", QUIET), *axis.hypnogram(state.expert.stages), Text("scored", QUIET), *night]
    elif state.expert:
        night.append(axis.letters(state.expert.stages, "truth"))
    night.append(axis.marks())

    # The clock, the leads and the footer take a row each. The messages, the trace and the spectrogram share the rest.
    spare_rows = height - len(top) - len(night) - 3 - 2 * len(gap)
    message_rows = max(1, spare_rows // 4)
    trace_rows = max(3, (spare_rows - message_rows) // 2, len(now.map.stages) - message_rows - 1 if now.map else 0)
    spectrogram_rows = max(1, min(spare_rows - message_rows - trace_rows, 12))
    middle = [*night, *axis.spectrogram(spectrogram_rows, colour), axis.clock(), *gap]

    lower_width = width - MAP_WIDTH if now.map else width
    bands_width = 36 if width >= 120 else 24
    trace_width = lower_width - bands_width
    trace = panels.trace(now, trace_width - 2, trace_rows, state.cues)
    signal = beside([(trace, trace_width), (panels.bands(state, bands_width, trace_rows), bands_width)], trace_rows)
    cues = panels.cues(state)
    leads_width = lower_width - cues.cell_len - (4 if cues else 1)
    health = spread(panels.leads(state, now, leads_width), cues, lower_width)
    lower = [*signal, *gap, health, *panels.events(state, lower_width, message_rows)]
    if now.map:
        lower = beside([(lower, lower_width), ([], 2), (panels.kohonen(now.map), MAP_WIDTH - 2)], len(lower))
    return _framed([*top, *middle, *lower], _footer(keys, panels.link(state, now), width), height)


def channels_screen(
    state: BedState, traces: Sequence[tuple[Channel, Array]], page: int, width: int, height: int
) -> Lines:
    """Draw all channels of one bed, under its alarm or its name. The parameters are those of `channel_rows`."""
    now = state.snapshot()
    header = _header(state, now, width, roomy=False)
    rows = channel_rows(state, now, traces, page, width, height - len(header) - 1)
    return _framed([*header, *rows], spread(Text("v back  h help", QUIET), panels.caption(state, now), width), height)


def overview(states: Sequence[BedState], width: int, height: int, keys: str) -> Lines:
    """Draw a line or two for each bed of `states`, on a screen of `width` by `height` cells with the footer `keys`."""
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
            row.append(_gravest_flag(last.flags), "red")
        if alarms := panels.alarms(state, now):
            rest = fitted(Text(f" {'; '.join(alarms)}", ALARM), width - left)
        else:
            rest = NightAxis(state, width - left + MARGIN).letters(state.calls)[MARGIN:]
        lines.append(Text.assemble(fitted(row, left), rest))
        if tall:
            status = now.model_status or panels.link(state, now)
            faults = ", ".join(f"{label[:24]} {fault}" for label, fault in state.lead_warnings.items())
            lines.append(Text.assemble("   ", (status, QUIET), "   ", panels.cues(state), "   ", (faults, "red")))
    return _framed(lines, Text(keys, QUIET), height)


def help_screen(states: Sequence[BedState], width: int, height: int, address: str = "") -> Lines:
    """List the keys and symbols in `width` by `height` cells, under any alarms of `states` and the page's `address`."""
    page = [Text(address[first : first + width], "bold") for first in range(0, len(address), max(width, 1))]
    return _framed([*warning(states, width), *page, *map(Text, HELP.splitlines())], Text("h back", QUIET), height)


def warning(states: Sequence[BedState], width: int) -> Lines:
    """Return a banner of `width` cells that names the beds of `states` that are in trouble, or no line if none is."""
    troubled = [state.name for state in states if panels.alarms(state, state.snapshot())]
    return [_banner(f"CHECK {', '.join(troubled)}", width)] if troubled else []


def final_hypnogram(state: BedState, width: int) -> Lines:
    """Draw the night of `state` in `width` cells, to stay on the terminal after the monitor has gone."""
    axis = NightAxis(state, width)
    return [*axis.hypnogram(state.calls), axis.marks(), axis.clock()]


def _header(state: BedState, now: Snapshot, width: int, roomy: bool) -> Lines:
    """Draw the bed's alarms as a banner, or else its name, agreement, lights and time."""
    if alarms := panels.alarms(state, now):
        banner = _banner("; ".join(alarms), width, f" {_shortened(state.name, width // 3)} ")
        border = fitted(Text("", ALARM), width)
        return [border, banner, border] if roomy else [banner]
    lights = ""
    if state.lights_off is not None:
        lights = "lights off   " if state.lights_are_off else "lights on   "
    notes = Text.assemble(panels.agreement(state), "   ", lights, (elapsed(now.seconds), "bold"))
    return [spread(Text.assemble((state.name, "bold"), "   ", now.model_status), notes, width)]


def _present(state: BedState, now: Snapshot, width: int, roomy: bool) -> Lines:
    """Draw the stage in large letters, its probabilities, and the night's statistics."""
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
    return beside(columns, height + 1)


def _footer(keys: str, link: str, width: int) -> Text:
    """Put `keys` beside `link`. Keys that do not fit are left out from the end."""
    while "  " in keys and len(keys) + 2 + len(link) > width:
        keys = keys.rpartition("  ")[0]
    return spread(Text(keys, QUIET), Text(link), width)


def _gravest_flag(flags: frozenset[str]) -> str:
    """Return the most serious of `flags`, with a + if there are more."""
    names = in_order(flags)
    return f"{names[0]}+" if len(names) > 1 else "".join(names)


def _shortened(name: str, width: int) -> str:
    """Shorten `name` in its middle, since similar names mostly differ at their end."""
    return name if len(name) <= width else f"{name[: width // 3]}~{name[width // 3 + 1 - width :]}"


def _at_foot(lines: Lines, foot: Text, height: int) -> Lines:
    """Pad `lines` to `height`, and put `foot` below them."""
    return [*lines, *[Text()] * (height - len(lines)), foot]


def _banner(text: str, width: int, name: str = "") -> Text:
    """Centre `text` in a line of the alarm's colour, after `name`."""
    return fitted(Text(name + f" !! {text} !!".center(width - 2 * len(name)), ALARM), width)


def _framed(body: Lines, footer: Text, height: int) -> Lines:
    """Cut or pad `body` so that it fills the screen with `footer`."""
    return _at_foot(body[: height - 1], footer, height - 1)
