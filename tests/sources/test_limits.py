"""The one table reader, and the limits of every text file that we read."""

import gzip
import random
import tracemalloc

import pytest

from streamscore import StreamscoreError, read_hypnogram, read_results
from streamscore.cues.tables import MOST_RULES, read_cues
from streamscore.sources import text
from streamscore.sources.documents import read_toml
from streamscore.sources.records import read_records

CUES = [["time", "decided", "rule", "stage", "outcome", "lead"]]
CUES += [[f"{990 + 7.5 * n}", f"{989.25 + 7.5 * n}", "N2|N3 on=slow-wave; x", "N2", "sent", "'-C3"] for n in range(5)]
READERS = {"results": read_results, "hypnogram": read_hypnogram, "cues": read_cues, "study": read_toml}


def test_a_cue_table_survives_any_mix_of_savings(tmp_path):
    path, draw = tmp_path / "cues.csv", random.Random(0).choice
    for _ in range(100):
        separator, ending = draw(",;\t"), draw(["\n", "\r\n", "\r"])
        order, quote = draw([slice(None), slice(None, None, -1)]), draw(['"{}"', "{}"])
        rows = [separator.join(('"{}"' if ";" in cell else quote).format(cell) for cell in row[order]) for row in CUES]
        saved = ending.join([*draw([[], ["Cues, night 2", ""], [f"sep={separator}"]]), *rows, *draw([[], ["", ""]])])
        saved = draw([str, str.upper])(saved if separator == "," else saved.replace(".", draw(".,")))
        path.write_bytes(saved.encode(draw(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))
        cues = read_cues(path)
        assert [(cue.time, cue.outcome, cue.lead) for cue in cues] == [(990 + 7.5 * n, "sent", "-C3") for n in range(5)]


def test_a_quoted_line_break_and_a_torn_last_row(tmp_path):
    (tmp_path / "a.csv").write_text('Onset;Note;Who\n990;"two\nlines";A\n1.020;;B\n#REF!;;C\n1.050;to')
    with pytest.raises(StreamscoreError, match=r"line 5 .*its onset is '#REF!'"):
        read_records(tmp_path / "a.csv", ["onset"], "a table", lambda row: row.number("onset"))
    (tmp_path / "a.csv").write_text((tmp_path / "a.csv").read_text().replace("#REF!;;C\n", ""))
    rows = read_records(tmp_path / "a.csv", ["onset"], "a table", lambda row: (row.number("onset"), row.text("note")))
    assert rows == [(990, "two lines"), (1020, "")]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_lines_do_not_depend_on_where_a_block_ends(tmp_path, monkeypatch, encoding):
    (tmp_path / "a").write_bytes("é1\r\nb\r\r\n\r\nccé\rd\r\n".encode(encoding))
    for size in range(4, 30, 2):
        monkeypatch.setattr(text, "BLOCK_BYTES", size)
        assert text.read_lines(tmp_path / "a") == ["é1", "b", "", "ccé", "d", ""]


@pytest.fixture(scope="module")
def huge(tmp_path_factory):
    """Files that each unpack to 300 MB."""
    folder = tmp_path_factory.mktemp("huge")
    for name, piece in {
        "blank": b"\n",
        "cells": b"1," * 500 + b"\n",
        "line": b"x",
        "binary": b"a\0\0\0\1\2\0\0",
    }.items():
        (folder / name).write_bytes(gzip.compress(piece * (1_000_000 // len(piece))) * 300)
    return folder


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("name", ["blank", "cells", "line", "binary"])
def test_a_huge_file_is_refused_in_little_memory(huge, reader, name):
    tracemalloc.start()
    try:
        with pytest.raises(StreamscoreError, match=r"which is the limit|not a text file"):
            READERS[reader](huge / name)
        assert tracemalloc.get_traced_memory()[1] < 250e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("content", ["a = " + "[" * 5000, "a = " + "{b = " * 5000, "a." * 5000 + "b = 1"], ids=range(3))
def test_deep_nesting_in_a_study_file_is_refused(tmp_path, content):
    (tmp_path / "study.toml").write_text(content)
    with pytest.raises(StreamscoreError, match="nested over 32 levels"):
        read_toml(tmp_path / "study.toml")


def test_brackets_in_strings_and_comments_are_no_nesting(tmp_path):
    (tmp_path / "study.toml").write_text(f'a = "{"[" * 50}" # {"{." * 50}\r\n', encoding="utf-16")
    assert read_toml(tmp_path / "study.toml") == {"a": "[" * 50}


def test_deep_nesting_in_a_line_of_results_is_refused(tmp_path):
    (tmp_path / "a.jsonl").write_text('{"onset": ' + "[" * 50_000 + "\n")
    with pytest.raises(StreamscoreError, match="nested too deeply"):
        read_results(tmp_path / "a.jsonl")


def test_a_cue_table_with_too_many_rules_is_refused(tmp_path):
    rows = "".join(f"{n},{n},N2 every={n}s,N2,sent\n" for n in range(MOST_RULES + 1))
    (tmp_path / "cues.csv").write_text("time,decided,rule,stage,outcome\n" + rows)
    with pytest.raises(StreamscoreError, match=f"limit is {MOST_RULES}"):
        read_cues(tmp_path / "cues.csv")


def test_every_flag_of_a_lead_is_read_back(tmp_path):
    from streamscore.core.flags import FLAGS

    header, flags = "onset,duration,stage,settled,lead_flags\n", "|".join(FLAGS)
    (tmp_path / "a.csv").write_text(f"{header}0,30,W,W,'-C3 [uV] x[{flags}] E1[]\n")
    assert read_results(tmp_path / "a.csv").epochs[0].lead_flags == {"-C3 [uV] x": set(FLAGS), "E1": set()}
