"""What the screens keep when room is short."""

import pytest

from streamscore import Epoch, Event, Hypnogram, Level, Stage
from streamscore.core.bed_state import BedState, Snapshot
from streamscore.monitor import panels, screens

STAGES = (Stage.W, Stage.N1, Stage.N2, Stage.N3, Stage.REM)
LEADS = ("EEG C3-M2", "EEG O1-M2", "EOG E1-M2", "EOG E2-M2", "EOG E1-M2-EOG E2-M2", "EEG C4-M1")
KEYS = "q quit  h help  l lights  c cues  n/p bed  0 all"


def bed(lost=(), flags=(), **more):
    leads = dict.fromkeys(LEADS, frozenset())
    now = Snapshot(30, "256 Hz, lost 0.0 s", leads=leads, lost=lost, helping=LEADS[1:5], spares=LEADS[5:])
    state = BedState("bed1", STAGES, 30, lambda: now, **more)
    state.add(Epoch(0, 0.0, 30.0, Stage.N2, {"N2": 1.0}, frozenset(flags), {}))
    state.latencies.append(0.001)
    return state


def shown(state, width=80, height=24):
    return [line.plain[:width].rstrip() for line in screens.bed_screen(state, width, height, KEYS, False)]


@pytest.mark.parametrize(
    ("lost", "width", "line"),
    [
        ((), 80, "EEG C3-M2 ok   EEG O1-M2 ok   EOG E1-M2 ok   EOG E2-M2 ok   +2 ok"),
        (LEADS[3:], 80, "EEG C3-M2 ok   EOG E2-M2 LOST   EOG E1-M2-EOG E2-M2 LOST   +3 (1 LOST)"),
        (LEADS[5:], 60, "EEG C3-M2 ok   EEG O1-M2 ok   spares EEG C4-M1 LOST   +3 ok"),
        (LEADS, 60, "EEG C3-M2 LOST   EEG O1-M2 LOST   EOG E1-M2 LOST   +3 LOST"),
    ],
)
def test_no_lost_lead_falls_off_the_line(lost, width, line):
    assert line in shown(bed(lost), width)


def test_a_wide_screen_names_every_lead():
    assert any(line.endswith("EOG E1-M2-EOG E2-M2 ok   spares 1 ok") for line in shown(bed(), 160, 50))


def test_a_long_message_keeps_its_remedy():
    state = bed()
    state.events += [Event(0, "Connected"), Event(0, "The cause is long. " * 5 + "Do this.", Level.ALARM)]
    assert shown(state)[-2].endswith("Do this.")
    assert [line.plain[-3:] for line in panels.events(state, 80, 1)] == ["..."]
    assert [line.plain[-5:] for line in panels.events(state, 160, 5)] == ["ected", "this."]


def test_keys_and_flags_are_never_cut_in_two():
    assert shown(bed())[-1].split("  256 Hz")[0].rstrip() == KEYS.removesuffix("  0 all")
    lines = screens.overview([bed(flags=["not-eeg"]), bed(flags=["movement", "sweat"])], 80, 24, KEYS)
    assert " not-eeg " in lines[2].plain
    assert " movement+ " in lines[4].plain


def test_the_closing_agreement_names_no_stage():
    state = bed(expert=Hypnogram((Stage.N2,), 30))
    assert panels.agreement(state) == "expert N2: agree 100%"
    assert panels.agreement(state, ended=True) == "Agreement of the live stages with the expert: 100%"


def test_the_help_fits_under_a_banner_and_says_that_the_statistics_are_live():
    lines = [line.plain for line in screens.help_screen([bed(LEADS)], 80, 24)]
    assert lines[1:-1][: len(screens.HELP.splitlines())] == screens.HELP.splitlines()
    assert max(map(len, lines)) <= 80
    assert any("statistics" in line and "live stages" in line for line in lines)
