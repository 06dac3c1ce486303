"""The commands, and what the report makes of a night's cues."""

import numpy as np
import pytest

from replay import write_edf
from streamscore import StreamscoreError, build_report, render_report
from streamscore.core.audit import Scatter
from streamscore.cues.audit import slow_phase
from streamscore.cues.tables import read_cues
from streamscore.report.cues import lines
from tests.cues.nights import asleep
from tests.support import InMemory, command, rows

RULE = "W|N1|N2|N3|REM on=slow-wave phase=-45 delay=60ms blocks=2/1 unless=spindle pause=1 sound=pink"


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """A replay of the second of two leads, which is upside down."""
    folder, x = tmp_path_factory.mktemp("cues"), np.column_stack([np.roll(asleep(), 777), -asleep()])
    write_edf(InMemory(x, 100, ["C4-M1", "F3-M2"]), folder / "source.edf")
    files = ("--record", "night.edf", "--out", "night.csv", "--cues", "cues.csv", "--events", "events.csv")
    options = ("--speed", "max", "--eeg", "F3-M2", "--invert", "--trigger", RULE)
    done = command("replay", "source.edf", *options, *files, cwd=folder)
    assert done.returncode == 0, done.stderr
    assert "no sound is played" in done.stderr
    return folder


def test_score_finds_the_events_of_a_replay(night):
    done = command("score", "source.edf", "--eeg", "F3-M2", "--invert", "--events", "scored.csv", cwd=night)
    assert done.returncode == 0, done.stderr
    assert rows(night / "scored.csv") == rows(night / "events.csv") != []


def test_the_audit_is_the_same_from_the_recording_and_from_the_table(night):
    cues = [cue for cue in read_cues(night / "cues.csv") if cue.outcome != "withheld"]
    inside = [cue.time for cue in cues if 10 < cue.time < 290]
    true = slow_phase(asleep(), 100)[np.rint(np.array(inside) * 100).astype(int)]
    assert abs(Scatter.of(true + 45).mean) < 15
    for content in (build_report(night / "night.edf"), build_report(night / "source.edf", cues=night / "cues.csv")):
        landings = content.audit.landings
        assert [(each.cue.time, each.cue.outcome) for each in landings] == [(cue.time, cue.outcome) for cue in cues]
        measured = [each.phase for each in landings if 10 < each.cue.time < 290]
        assert Scatter.of(measured - true)[:2] == pytest.approx((0, 0), abs=1)
    page, sham = render_report(content), sum(cue.outcome == "sham" for cue in cues)
    for words in ("Where they landed", "Spindles", "An arousal within 10 s", "Why cues were withheld", f"<td>{sham}<"):
        assert words in page
    assert f"{len(cues) - sham} sent, {sham} sham" in lines(content.audit)[0]
    assert build_report(night / "source.edf").audit is None


def test_a_results_file_gives_the_counts_and_a_foreign_table_is_questioned(night, tmp_path):
    table = tmp_path / "cues.csv"
    table.write_text("time,decided,rule,stage,outcome\n1,1,<b>,N2,sent\n100,100,<b>,N2,sham\n9e9,9e9,<b>,W,sent\n")
    content = build_report(night / "night.csv", cues=table)
    assert "Cues of &lt;b&gt;" in render_report(content)
    assert "1 of the 3 cues lie outside" in content.remarks[-1]
    landings = build_report(night / "source.edf", cues=table).audit.landings
    assert [each.phase is None for each in landings] == [True, False, True]
    table.write_text("time,decided,rule,stage,outcome,lead\n100,100,N2,N2,sent,Fz\n")
    with pytest.raises(StreamscoreError, match="timed on Fz"):
        build_report(night / "source.edf", cues=table)
