import sys
import threading
from dataclasses import replace

import pytest

from replay import lsl
from streamscore import StreamscoreError
from streamscore.core.montage import LeadChoice
from streamscore.cues import Rule, Triggers, Watch
from streamscore.engine.files import open_source
from streamscore.engine.plan import Plan
from streamscore.outputs.base import Output
from streamscore.sources.lsl import LslSource
from streamscore.sources.playback import Playback
from tests.cues.nights import epochs
from tests.support import PATIENCE, InMemory, eeg, in_background, labelled, outlet, posix, run_bed, send


@pytest.mark.parametrize(
    ("rule", "night", "fired"),
    [
        ("N2", "W N2 N2 N3", [1, 2]),
        ("n2|N3 for=90", "N2 N2 W N2 N3 N2 N2", [5, 6]),
        ("N2 for=1m", "N2 ?+flat N2 ?+gap N2 N2", [5]),
        ("N2 confidence=0.8", "N2:0.79 N2:0.8", [1]),
        ("REM rest=90s", "REM REM W REM REM REM REM", [0, 3, 6]),
        ("flat|gap for=60", "?+flat W N2+gap ?+flat+mains W+mains", [3]),
    ],
)
def test_when_a_rule_fires(rule, night, fired):
    called, logged = [], []
    triggers = Triggers([replace(Rule.parse(rule), call=called.append)], log=logged.append)
    for epoch in epochs(night):
        triggers.epoch(epoch)
    assert [epoch.index for epoch in called] == fired
    assert [event.onset for event in logged] == [30 * (index + 1) for index in fired]
    watch = Watch(Rule.parse(rule))
    assert [epoch.index for epoch in epochs(night) if watch.fires(epoch)] == fired


def test_recalled_epochs_count_towards_the_wait_the_rest_and_the_limit():
    called = []
    triggers = Triggers([Rule("N2", hold=60, rest=90, limit=2, call=called.append)])
    for epoch in epochs("N2 " * 12):
        (triggers.recall if epoch.index < 3 else triggers.epoch)(epoch)
    assert [epoch.index for epoch in called] == [4]


def test_a_stage_that_the_model_never_calls_is_refused():
    with pytest.raises(StreamscoreError, match="never calls NREM"):
        Plan(triggers=(Rule("NREM"),)).check()


def test_a_command_keeps_its_backslashes():
    assert Rule.parse(r'W run="C:\cues\play.exe -v 3" timeout=2m').run == r"C:\cues\play.exe -v 3"


@posix
def test_values_reach_a_command_only_through_its_environment(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bed = "a; touch hacked $(touch hacked)"
    triggers = Triggers([Rule("N2", run='echo "$STREAMSCORE_BED,$STREAMSCORE_STAGE,$STREAMSCORE_ONSET" > out')], bed)
    for epoch in epochs("W N2"):
        triggers.epoch(epoch)
    triggers.close()
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"out": f"{bed},N2,30\n"}


def test_commands_and_callbacks_that_hang_or_fail_hold_up_no_epoch(tmp_path):
    release, held = threading.Event(), []
    any_stage = "W|N1|N2|N3|REM"

    def hang(epoch):
        held.append(release.wait(PATIENCE))
        raise ValueError("broken")

    class Release(Output):
        def epoch(self, epoch):
            if epoch.index == 3:
                release.set()

    rules = (
        Rule(any_stage, run=f'"{sys.executable}" -c "import time; time.sleep(999)"', timeout=0.3, rest=999),
        Rule(any_stage, run="exit 3", rest=999),
        Rule(any_stage, call=hang),
    )
    plan = Plan(triggers=rules, log=tmp_path / "night.log")
    seen = run_bed(
        Playback(open_source(InMemory(eeg(120), 100, ["C3"]), plan.model, LeadChoice()), "max"), plan, Release()
    )
    assert held == [True] * 4  # the last epoch closed while the first callback was still hanging
    assert len(seen.signal) == 12000
    log = (tmp_path / "night.log").read_text()
    assert [log.count(text) for text in ("fired", "status 3", "after 0.3 s", "failed: ValueError: broken")] == [
        6,
        1,
        1,
        4,
    ]


def test_another_client_receives_stages_probabilities_and_markers():
    pylsl, inlets, start = lsl.load(), {}, lsl.load().local_clock()

    def client_then_sender(stop):
        for suffix in ("stage", "probabilities", "markers"):
            inlets[suffix] = pylsl.StreamInlet(pylsl.resolve_byprop("name", f"cue-{suffix}", timeout=PATIENCE)[0])
            inlets[suffix].open_stream()
            inlets[suffix].info(PATIENCE)  # or the first pull hangs once the sender has gone
        inlets["labels"] = inlets["probabilities"].info().get_channel_labels()
        send(amplifier, eeg(60)[:, None], start, stop=stop)

    amplifier = outlet("cue", "EEG", labelled("C3", "uV"))
    with in_background(client_then_sender):
        plan = Plan(publish=True, triggers=(Rule.parse("W|N1|N2|N3|REM for=60 marker=go"),), epochs=2)
        called = run_bed(LslSource("cue"), plan).epochs
    stages, stamps = inlets["stage"].pull_chunk()
    assert stages == [[epoch.stage] for epoch in called]
    assert stamps == pytest.approx([start + 30, start + 60], abs=0.02)
    assert inlets["probabilities"].pull_chunk()[0][1] == pytest.approx(list(called[1].probabilities.values()))
    assert inlets["labels"] == ["W", "N1", "N2", "N3", "REM"]
    assert inlets["markers"].pull_chunk()[0] == [["go"]]
