import gzip

import numpy as np
import pytest

from streamscore.core.errors import StreamscoreError
from streamscore.core.hypnogram import Hypnogram
from streamscore.core.stage import Stage
from streamscore.fitting.night import Night
from streamscore.learning.inputs import find_inputs, subject_of
from streamscore.learning.tables import read_table, write_table

NIGHT = Night(
    "night", "S1", ("a", "b"), np.array([[1.5, 2e-13], [np.nan, 3]]), Hypnogram((Stage.N4, Stage.UNSCORED), 4)
)


def table(tmp_path, text):
    (tmp_path / "t.csv").write_text(text, encoding="utf-8")
    return tmp_path / "t.csv"


@pytest.mark.parametrize("name", ["night.csv", "night.csv.gz"])
def test_a_night_comes_back_the_same(tmp_path, name):
    write_table(NIGHT, tmp_path / name)
    (night,) = read_table(tmp_path / name)
    assert (night.name, night.subject, night.names, night.expert) == ("night", "S1", NIGHT.names, NIGHT.expert)
    assert np.array_equal(night.features, NIGHT.features, equal_nan=True)


def test_joined_tables_are_split_and_left_out_rows_become_gaps(tmp_path):
    text = "\ufeffsubject,epoch,stage,a\nA,5,w,1\nA,7,R,2\n\nA,0,N2,3\nB,1,N2,4\n"
    nights = read_table(table(tmp_path, text))
    assert [(night.subject, " ".join(night.expert.stages)) for night in nights] == [
        *(("A", "W ? REM"), ("A", "N2"), ("B", "N2"))
    ]
    assert np.isnan(nights[0].features[1, 0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("epoch,stage,confidence,a\n0,W,1,1\n", "a model's calls"),
        ("epoch,stage,p_N2,a\n0,W,1,1\n", "a model's calls"),
        ("epoch,stage,settled,a\n0,W,W,1\n", "a model's calls"),
        ("", "not a feature table"),
        ("epoch,a\n0,1\n", "not a feature table"),
        ("stage,a\n", "no epochs"),
        ("stage,a\n4,1\n", "Row 2.*stage '4'"),
        ("stage,a\nW,1\nW,high\n", "Row 3.*high.*column a "),
        ("stage,a\nW,1\nW\n", "1 cells"),
        ("epoch,stage,a\n0,W,1\n99999999999,W,1\n", "jumps"),
    ],
)
def test_what_is_not_a_feature_table_is_refused(tmp_path, text, message):
    with pytest.raises(StreamscoreError, match=message):
        read_table(table(tmp_path, text))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_table_saved_by_a_spreadsheet_reads_the_same(tmp_path, encoding):
    saved = "Lab M\xfcnster;;;\r\n\r\nEpoch;Stage;A;\r\n999;w;1,5;\r\n;;;\r\n1.000; n2 ;N/A;\r\n"
    (tmp_path / "night.csv").write_bytes(saved.encode(encoding))
    (night,) = read_table(tmp_path / "night.csv")
    assert (night.names, night.expert.stages) == (("a",), (Stage.W, Stage.N2))
    np.testing.assert_array_equal(night.features, [[1.5], [np.nan]])


@pytest.mark.parametrize("row", ["1,234;0.5;2.25", "1.234;0,5;2,25"])
def test_thousands_are_not_taken_for_decimals(tmp_path, row):
    (tmp_path / "night.csv").write_text(f"stage;a;b;c\nW;{row}\n")
    assert read_table(tmp_path / "night.csv")[0].features.tolist() == [[1234, 0.5, 2.25]]


def test_columns_of_remarks_are_passed_over(tmp_path):
    text = 'stage,who,a,,notes\nW,AB,1.5,x,"lead off, 2"\nN1,AB,2,,\nN2,CD,3,,3\nN2,CD,4\nN2,,5,,fine\n'
    (night,) = read_table(table(tmp_path, text))
    assert (night.names, night.features[:, 0].tolist()) == (("a",), [1.5, 2, 3, 4, 5])


def test_a_row_of_totals_is_no_night(tmp_path):
    (night,) = read_table(table(tmp_path, "subject,epoch,stage,a\nA,0,W,1\nA,1,W,2\nTotal,1,,3\n"))
    assert len(night) == 2


def test_a_cut_archive_is_refused(tmp_path):
    (tmp_path / "t.csv.gz").write_bytes(gzip.compress(b"stage,a\n" + b"W,1\n" * 99)[:-12])
    with pytest.raises(StreamscoreError, match="cut short"):
        read_table(tmp_path / "t.csv.gz")


def test_a_folder_gives_each_night_once_and_nothing_else(tmp_path):
    for name in ("SC4001E0-PSG.edf", "SC4001EC-Hypnogram.edf", "._b.edf", "notes.txt"):
        (tmp_path / name).touch()
    (tmp_path / "results.csv").write_text("subject,epoch,onset,duration,stage,confidence,p_W\n")
    (tmp_path / "scores.csv").write_text("epoch,stage\n")
    (tmp_path / "shared.csv").write_text("subject,epoch,stage,a,b,c,d\n")
    found = find_inputs([tmp_path, *tmp_path.glob("SC*.edf")])
    assert [path.name for path in found] == ["SC4001E0-PSG.edf", "shared.csv"]


def test_a_folder_gives_recordings_of_every_kind_by_their_main_files(tmp_path):
    (tmp_path / "a.vhdr").write_text("Brain Vision Data Exchange Header File Version 1.0\n")
    (tmp_path / "a.eeg").write_bytes(bytes(64))
    rows = "".join(f"{1.7e9 + row / 256:.3f},1,2,3,4,5\n" for row in range(50))
    (tmp_path / "muse.csv").write_text(f"timestamps,TP9,AF7,AF8,TP10,Right AUX\n{rows}")
    assert [path.name for path in find_inputs([tmp_path, tmp_path / "a.eeg"])] == ["a.vhdr", "muse.csv"]


def test_the_nights_of_one_person_share_a_subject(tmp_path):
    names = ("SC4001E0-PSG", "SC4002E0-PSG", "ST7011J0-PSG", "sub-12_ses-2_eeg", "anna")
    assert [subject_of(tmp_path / f"{name}.edf") for name in names] == ["SC400", "SC400", "ST701", "sub-12", "anna"]


def test_skipped_epochs_count_towards_the_limit_on_cells(tmp_path):
    header, values = ",".join(f"x{number}" for number in range(100)), ",1" * 100
    nights = "".join(f"s{night},0,W{values}\ns{night},29000,W{values}\n" for night in range(1000))
    (tmp_path / "gaps.csv").write_text(f"subject,epoch,stage,{header}\n{nights}")
    with pytest.raises(StreamscoreError, match=r"Row 7 .* over 8,000,000 cells"):
        read_table(tmp_path / "gaps.csv")
