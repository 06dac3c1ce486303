"""The review of a file, as the page's requests see it."""

import json
import os
import signal
import sys

import edfio
import numpy as np
import pytest

from streamscore import Review, read_hypnogram, score_file
from streamscore.core.errors import StreamscoreError
from streamscore.outputs.results import FORMATS
from streamscore.sources.results import read_results
from tests.support import command, posix, rows, until
from tests.web.pages import reviewing, serving


def annotated(path, *annotations):
    recording = edfio.read_edf(path, lazy_load_data=False)
    recording.set_annotations([edfio.EdfAnnotation(*each) for each in annotations])
    recording.write(path)
    return path


def test_the_page_shows_what_a_review_in_python_gives(night):
    review = Review(score_file(night))
    with reviewing(night) as served:
        for stage in ("N1", "REM", "?"):
            index = served.json("beds/0/offered?after=0")["epoch"]
            assert index == review.next()
            review.correct(index, stage)
            scoring = served.post("stage", epoch=index, stage=stage, who="Ann").json()["scoring"]
            assert scoring["stages"] == list(review.hypnogram().stages)
            assert scoring["doubt"]["left"] == pytest.approx(review.doubt())
    assert scoring["people"] == dict.fromkeys(map(str, review.corrections), "Ann")


def test_undo_takes_back_ones_own_changes_in_turn_and_only_adds_rows(night):
    with reviewing(night) as served:
        for epoch, stage, who in ((3, "N1", "Ann"), (3, "N2", "Ann"), (5, "REM", "Bo")):
            served.post("stage", epoch=epoch, stage=stage, who=who)
        answers = [served.post("undo", who="Ann").json() for _ in range(3)]
    assert [answer["epoch"] for answer in answers] == [3, 3, None]
    assert (answers[0]["scoring"]["stages"][3], answers[2]["scoring"]["people"]) == ("N1", {"5": "Bo"})
    assert [row["stage"] for row in rows(night.with_name("night.review.csv"))] == ["N1", "N2", "REM", "N1", ""]


def test_two_servers_on_one_file_agree(night):
    with reviewing(night) as one, reviewing(night) as other:
        one.post("stage", epoch=1, stage="N3")
        other.post("stage", epoch=2, stage="REM")
        assert one.json("beds/0/scoring") == other.json("beds/0/scoring")
        assert one.json("beds/0/scoring")["stages"][1:3] == ["N3", "REM"]


def test_a_corrections_file_that_is_spoilt_is_named_and_left_alone(night):
    path = night.with_name("night.review.csv")
    with reviewing(night) as served:
        served.post("stage", epoch=1, stage="N3")
        path.write_text(spoilt := path.read_text() + "60,30,banana,,\n")
        answer = served.post("stage", epoch=2, stage="W")
        assert (answer.status_code, "night.review.csv" in answer.text) == (400, True)
        assert "banana" in served.json("beds/0/scoring")["problem"]
    assert path.read_text() == spoilt
    with pytest.raises(StreamscoreError, match="banana"), reviewing(night):
        pass


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("blind", [False, True])
def test_the_shown_stages_can_be_saved_in_every_format(night, tmp_path, suffix, blind):
    with reviewing(night, blind=blind) as served:
        stages = served.post("stage", epoch=39, stage="REM").json()["scoring"]["stages"]
        answer = served.get(f"api/beds/0/hypnogram/{suffix[1:]}")
    assert f"night.reviewed{suffix}" in answer.headers["content-disposition"]
    (saved := tmp_path / f"saved{suffix}").write_bytes(answer.content)
    assert list(read_results(saved).hypnogram(settled=True).stages) == [stage or "?" for stage in stages]
    if suffix != ".jsonl":
        assert read_hypnogram(saved).stages[39] == "REM"


def test_a_blind_review_sends_no_stage_cue_or_event(night):
    hints = ["Cue sent in N3: N3 on=slow-wave", "spindle", "Note: looks like REM", "Cues paused", "Marker pc: cue"]
    annotated(night, (0, 30, "Sleep stage N2"), (5, None, "Lights off"), *((9, None, text) for text in hints))
    with reviewing(night) as served:
        kinds = {mark["kind"] for mark in served.json("beds/0/marks?first=0")}
        assert kinds == {"lights", "sent", "spindle", "note", "command", "other"}
    with reviewing(night, blind=True) as served:
        served.post("stage", epoch=1, stage="?")
        assert [mark["text"] for mark in served.json("beds/0/marks?first=0")] == ["Lights off"]
        scoring = served.json("beds/0/scoring")
        assert scoring["stages"] == [None, "?", *[None] * 38]
        assert not any(word in json.dumps(scoring) for word in ('"W"', "N1", "N2", "N3", "REM"))
        assert scoring["probabilities"] is scoring["doubt"] is None
        assert [served.json(f"beds/0/offered?after={after}")["epoch"] for after in (0, 39)] == [2, 0]


def test_the_signal_is_the_files(night):
    expected = edfio.read_edf(night).signals[1].data[3000:6001]
    with reviewing(night) as served:
        (trace,) = served.traces(30, 30, "1___")
    np.testing.assert_allclose(trace["values"] + trace["centre"], expected, atol=1e-3)


def test_a_results_file_is_refused_with_the_remedy(tmp_path):
    (path := tmp_path / "night.csv").write_text("epoch,onset,duration,stage\n0,0,30,W\n")
    with pytest.raises(StreamscoreError, match="Give the recording"), reviewing(path):
        pass


@posix
def test_the_command_opens_the_browser_and_a_kill_loses_no_correction(night, tmp_path):
    opened = tmp_path / "opened.txt"
    browser = tmp_path / "browser"
    browser.write_text(f"#!{sys.executable}\nimport sys\nopen({str(opened)!r}, 'w').write(sys.argv[1])\n")
    browser.chmod(0o700)
    with serving(tmp_path, "review", night, env={**os.environ, "BROWSER": str(browser)}) as served:
        once = until(lambda: opened.exists() and opened.read_text())
        assert once != served.url, "other users could read the token among the browser's arguments"
        assert served.get(once, follow_redirects=True).url == served.url
        served.post("stage", epoch=7, stage="REM", who="Ann").raise_for_status()
        served.post("finish", who="Ann Lee").raise_for_status()
        served.process.send_signal(signal.SIGKILL)
    report = command("report", night, cwd=tmp_path)
    assert "Ann Lee" in report.stdout, report.stderr
    assert "Ann Lee" in (tmp_path / "night.html").read_text(encoding="utf-8")
