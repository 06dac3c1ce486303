"""The corrections file, and the places where corrections count."""

import shutil

import pytest

from streamscore import Stage, StreamscoreError, build_report, read_results, render_report, score_file
from streamscore.review import ReviewFile, review_path
from streamscore.review.hand_edits import with_hand_edits
from tests.support import command


@pytest.fixture
def file(tmp_path):
    return ReviewFile(review_path(tmp_path / "nap.edf"), 30.0)


def test_rows_are_only_added_and_an_epochs_last_row_counts(file):
    file.add(2, Stage.N1, "=Ann")
    before = file.path.read_text()
    file.add(2, Stage.N3, 'Bo, "B"')
    file.add(4, Stage.UNSCORED)
    file.add(5, Stage.W)
    file.add(5, None)
    assert file.path.name == "nap.review.csv"
    assert file.path.read_text().startswith(before)
    assert before.startswith("onset,duration,stage,who,when\n60,30,N1,'=Ann,20")
    record = file.read(10)
    assert record.stages == {2: "N3", 4: "?"}
    assert (record.corrections[2].who, record.sign_off) == ('Bo, "B"', None)


def test_a_change_after_the_signature_shows(file):
    file.sign_off("Ann")
    assert (file.read(10).sign_off.who, file.read(10).rows_after_sign_off) == ("Ann", 0)
    file.add(1, Stage.W)
    assert file.read(10).rows_after_sign_off == 1


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Onset;Duration;Stage;Scorer;Time\r\n30,0;30,0;n2;Zoë;x\r\n1020;60;R;Zoë;x", "cp1252"),
        ("My review\n\nonset\tduration\tstage\twho\twhen\n30\t30\tN2\tZoë\t\n1020\t60\tREM\tZoë\t\n", "utf-16"),
        ("onset,duration,stage,who,when\n30,30,N2,Zoë,x\n1020,60,REM,Zoë,x\n90,30,N", "utf-8"),
        ("onset,duration,stage,who,when\n30,30,N2,Zoë,x\n1020,60,REM,Zoë,x\n30,30,", "utf-8-sig"),
    ],
    ids=["spreadsheet", "title", "torn", "torn before the stage"],
)
def test_a_file_that_was_saved_again_or_torn_is_read_and_added_to(file, text, encoding):
    file.path.write_bytes(text.encode(encoding))
    assert file.read(40).stages == {1: "N2", 34: "REM", 35: "REM"}
    file.add(0, Stage.W)
    assert file.read(40).stages == {0: "W", 1: "N2", 34: "REM", 35: "REM"}
    assert file.read(40).corrections[1].who == "Zoë"


@pytest.mark.parametrize(
    ("row", "cause"),
    [("45,30,W", "whole epochs"), ("1200,30,W", "outside"), ("30,30,deep", "none of"), ("nan,30,W", "no number")],
)
def test_a_row_that_does_not_fit_is_refused_with_its_line(file, row, cause):
    file.path.write_text(f"onset,duration,stage\n0,30,W\n{row}\n")
    with pytest.raises(StreamscoreError, match=rf"line 3 of nap\.review\.csv.*{cause}"):
        file.read(40)


def test_the_report_is_of_the_reviewed_stages(file, nap, tmp_path):
    recording, settled = shutil.copy(nap, tmp_path), score_file(nap).settled
    file.add(0, settled[0], "Ann")
    file.add(39, Stage.UNSCORED, "Ann")
    file.sign_off("<b>Ann")
    content = build_report(recording)
    assert (content.basis, content.statistics().unscored) == ("reviewed", 0.5)
    page = render_report(content)
    assert "saw 2 of 40 epochs and changed 1" in page
    assert "Finished by &lt;b&gt;Ann at 20" in page


def test_a_stage_that_was_typed_into_the_results_counts(nap, tmp_path):
    results = tmp_path / "nap.csv"
    assert command("score", nap, "--out", results).returncode == 0
    assert not build_report(results).remarks
    rows = [line.split(",") for line in results.read_text().splitlines()]
    column = rows[0].index("stage")
    rows[1][column], rows[2][column] = "N3", "?"
    results.write_text("".join(",".join(row) + "\n" for row in rows))
    content = build_report(results)
    assert content.night.settled == ["N3", "?", *read_results(results).settled[2:]]
    assert "changed by hand in 2 epochs" in content.remarks[0]


@pytest.mark.parametrize("model", ["default", "kerkeni", "oropesa", "wang", "farag"])
def test_no_models_own_stages_pass_for_edits(nap, model):
    assert with_hand_edits(score_file(nap, model=model))[1] == 0
