import pytest

from streamscore.core.errors import StreamscoreError
from streamscore.sources.results import read_results

CLEAN = """epoch,onset,duration,stage,confidence,p_W,p_N1,p_N2,p_N3,p_REM,flags,settled,clock
0,0,30,W,0.75,0.75,0.25,0,0,0,eye|pop,N1,2024-03-05T23:00:00
1,30,30,N2,0.5,0,0.25,0.5,0.25,0,,,2024-03-05T23:00:30
3,90,30,REM,1,0,0,0,0,1,,REM,2024-03-05T23:01:30
"""


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "night.csv").write_bytes(text.encode(encoding))
    return read_results(tmp_path / "night.csv")


def test_an_empty_settled_cell_is_the_live_stage_and_a_missing_row_is_unscored(tmp_path):
    night = read(tmp_path, CLEAN)
    assert night.hypnogram().stages == ("W", "N2", "?", "REM")
    assert night.hypnogram(settled=True).stages == ("N1", "N2", "?", "REM")
    assert (night.epochs[0].confidence, night.epochs[0].flags) == (0.75, {"eye", "pop"})


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN.replace(",", ";").replace(".", ",").replace("\n", "\r\n"), "utf-8-sig"),
        (CLEAN.replace(",", "\t"), "utf-16"),
        ("sep=,\nNuit d'été,,,\n,,,\n" + CLEAN.upper().rstrip(), "cp1252"),
        (CLEAN.replace("2024-03-05T", "05/03/2024 ").replace("0.75", "75%"), "utf-8"),
        ("\n".join([CLEAN.split()[0], *sorted(CLEAN.split()[1:], reverse=True)]), "utf-8"),
        (CLEAN.replace("p_", "P "), "utf-8"),
        (CLEAN + "4,120,30,W,0.7" + "\0" * 500, "utf-8"),
    ],
)
def test_a_table_saved_again_reads_the_same(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding) == read(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace(",N2,0.5", ",N7,0.5"), "line 3"),
        (CLEAN.replace("3,90", "3e15,90"), "line 4"),
        (CLEAN.replace("3,90,30", "3,90,0"), "line 4"),
        (CLEAN.replace("0,0,1,", "0,0,7,"), "probability"),
        (CLEAN + CLEAN.split()[1] + "\n", "twice"),
        ("name,age\nAda,36\n", "not a results file"),
        ('{"onset": 0}\n[1]\n', "line 1"),
    ],
)
def test_damage_is_named(tmp_path, text, message):
    with pytest.raises(StreamscoreError, match=message):
        read(tmp_path, text)
