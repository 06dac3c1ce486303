"""A blind night looks the same in every arm, and keeps the truth in its sealed files."""

import re
import threading

import pytest

from replay import lsl, open_recording
from streamscore import Bed, Plan, Rule, StreamscoreError, build_report
from streamscore.cues.blinding import Blinding
from streamscore.cues.sealed import read_sealed_rules
from streamscore.cues.tables import read_cues
from tests.cues.hardware import TriggerBox
from tests.cues.nights import ANY, Amplifier, Listener, asleep, played, run, tone, word_list, write_wave
from tests.support import PATIENCE, until

WAVES = f"{ANY} on=slow-wave delay=60ms"


def blinding_of(folder, *arms):
    (folder / "sealed").mkdir(parents=True)
    return Blinding(folder / "sealed" / "night", tuple(tuple(map(Rule.parse, arm)) for arm in arms))


def run_arm(blinding, arm, **options):
    folder = blinding.sealed.parents[1]
    names = {"record": "night.edf", "cues": "cues.csv", "log": "night.log"}
    files = {option: folder / name for option, name in names.items()}
    return run(played(asleep()), *blinding.rules_to_run(blinding.arms[arm]), blinding=blinding, **files, **options)


def test_nothing_outside_the_sealed_files_tells_the_arms_apart(tmp_path):
    words, sentence = word_list(tmp_path), write_wave(tmp_path / "sentence.wav", tone(3))
    arms = (
        [f"{WAVES} sound={words} order=shuffle ramp=1/5 volume=-47 blocks=2/1 run=false", f"{ANY} rest=2m"],
        [f"{WAVES} sound={sentence} sham", f"{ANY} rest=2m sham"],
        [],
    )
    seen, truths = [], []
    for arm in range(3):
        folder = tmp_path / f"arm{arm}"
        blinding = blinding_of(folder, *arms)
        heard = run_arm(blinding, arm)
        marks = [(mark.onset, mark.text) for mark in open_recording(folder / "night.edf").annotations()]
        files = {path.name: path.read_text() for path in folder.iterdir() if path.suffix not in ("", ".edf")}
        files["night.log"] = re.sub(r"(?m)^\S+", "", files["night.log"])
        state = heard.seen.bed.state
        seen.append((heard.cues, heard.seen.events, sorted(marks), files, state.cues.counts, state.cues.on_events))
        truths.append(read_cues(blinding.cue_table))
        assert blinding.failure_log.exists() == (arm == 0)
    assert seen[0] == seen[1] == seen[2]
    assert {(cue.rule, cue.outcome) for cue in seen[0][0]} == {("blind", "masked"), ("blind", "withheld")}
    assert not re.search(r"sham|sent|\.wav|-47", str(seen[0]))
    assert [{cue.outcome for cue in cues} - {"withheld"} for cues in truths] == [{"sent", "sham"}, {"sham"}, {"sham"}]
    assert build_report(folder / "night.edf").audit.landings == []


def test_a_blind_night_resumes_from_its_sealed_files_and_refuses_another_arm(tmp_path):
    arms = [f"{WAVES} sound={word_list(tmp_path, 'abcde')} order=shuffle blocks=4/3 volume=-80 ramp=0.1/0"], [WAVES]
    blinding = blinding_of(tmp_path, *arms)
    before = len(run_arm(blinding, 0, epochs=4).cues)
    with pytest.raises(StreamscoreError, match="differ") as refusal:
        run_arm(blinding, 1, resume=True)
    assert "sham" not in str(refusal.value)
    state = run_arm(blinding, 0, resume=True).seen.bed.state
    given = [cue for cue in read_cues(blinding.cue_table) if cue.outcome != "withheld"]
    assert (0 < before < 20 < len(given), state.cues.counts["masked"]) == (True, len(given))
    unbroken = [cue for cue in run(played(asleep()), *read_sealed_rules(blinding)).cues if cue.outcome != "withheld"]
    for ours, theirs in zip(given[:20], unbroken[:20], strict=True):
        assert (ours.outcome, ours.sound, ours.volume) == (theirs.outcome, theirs.sound, theirs.volume)

    blinding.rules_file.unlink()
    with pytest.raises(StreamscoreError, match="sealed"):
        run_arm(blinding, 0, resume=True, force=True)


@pytest.mark.parametrize(("arm", "sounds"), [(0, 2), (1, 1)], ids=["real", "sham"])
def test_each_arm_has_the_same_bytes_markers_test_cue_and_alarm(tmp_path, sound_server, arm, sounds):
    earphone, heard, pylsl, inlets = sound_server.plug_in("Earphone", default=True), Listener(), lsl.load(), []

    def meanwhile(seconds):
        if seconds == 1:
            inlets.append(pylsl.StreamInlet(pylsl.resolve_byprop("name", "amplifier-markers", timeout=PATIENCE)[0]))
            inlets[0].open_stream()
            inlets[0].info(PATIENCE)  # or the first pull hangs once the sender has gone
        elif seconds == 40:
            until(lambda: heard.cues)
            earphone.settled()
            bed.test_cue()
            until(lambda: len(heard.cues) == 2)
            earphone.settled()
            sound_server.unplug("Earphone")
            until(lambda: bed.state.alarms)

    with TriggerBox(tmp_path / "box") as box:
        words = f"{ANY} serial={box.port}:9 marker=go"
        blinding = blinding_of(tmp_path, [f"{words} sound=pink"], [f"{words} sham"])
        plan = Plan(triggers=blinding.rules_to_run(blinding.arms[arm]), blinding=blinding)
        bed = Bed(Amplifier(asleep()[:6000], 100, meanwhile=meanwhile), plan, [heard])
        bed.run(threading.Event())
    assert [(cue.on, cue.outcome) for cue in heard.cues] == [
        ("epoch", "masked"),
        ("test", "sent"),
        ("epoch", "withheld"),
    ]
    assert (box.codes, inlets[0].pull_chunk()[0]) == ([9, 9], [["go"], ["go-test"]])
    assert list(bed.state.alarms.values()) == ["The audio device Earphone is lost"]
    assert len(earphone.sounds) == sounds


@pytest.mark.parametrize(
    ("other", "visible"),
    [
        (["N3 on=slow-wave sound=b.wav volume=-50 blocks=5/5 marker=a"], []),
        (["N3 on=slow-wave marker=a"], []),
        ([], []),
        (["N3 on=slow-wave phase=180 sound=pink marker=b"], ["marker", "phase"]),
        (["N2 on=slow-wave sound=pink marker=a", "gap bell"], ["the number of alarms", "the stages or flags"]),
    ],
)
def test_differences_that_cannot_be_hidden_are_named(tmp_path, other, visible):
    assert blinding_of(tmp_path, ["N3 on=slow-wave sound=pink marker=a"], other).visible_differences() == visible
