import gzip
import json
import random
from collections import Counter
from datetime import datetime

import edfio
import mne
import pytest

from streamscore.core.epoch import Epoch
from streamscore.core.errors import StreamscoreError
from streamscore.core.stage import AASM, Stage
from streamscore.outputs.results import FORMATS, ResultsWriter
from streamscore.sources.hypnograms import read_hypnogram

NIGHT = "W W N1 N2 N2 N3 REM"
EVENTS = "Onset,Duration,Annotation\n0,60,Sleep stage W\n33.5,0,Lights off\n60,30,Sleep stage 1\n90,60,Sleep stage 2\n95.5,3,Arousal\n150,30,Sleep stage 3\n180,30,Sleep stage R\n"  # noqa: E501
CLOCK = "Heure de début,Événement,Durée\n[],[],[s]\n31/01/2016 23:59:00,Éveil,60\n31/01/2016 23:59:08,Micro-éveil,1\n01/02/2016 00:00:00,N1,30\n01/02/2016 00:00:30,N2,60\n01/02/2016 00:01:30,N3,30\n01/02/2016 00:02:00,REM,30\n"  # noqa: E501
LIST = NIGHT.replace(" ", "\n") + "\n"
NUMBERS = "0\n0\n1\n2\n2\n3\n4\n"
NSRR_EVENT = "<ScoredEvent><EventType>{}</EventType><EventConcept>{}</EventConcept><Start>{}</Start><Duration>{}</Duration></ScoredEvent>"  # noqa: E501


@pytest.fixture
def read(tmp_path):
    def read(content, name="night.txt", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return " ".join(read_hypnogram(tmp_path / name, **options).stages)

    return read


@pytest.mark.parametrize(
    "text",
    [
        LIST,
        EVENTS,
        CLOCK,
        "Wake\nwake\nS1\nStage 2\nNREM 2\nSLEEP-S3\nR",
        "W\nW\n1\n2\n2\n3\nR\n",
        "W, W, N1, N2, N2, N3, REM",
        "# 0: Wake, 1: N1, 2: N2, 3: N3, 4: REM\n" + NUMBERS,
        "Codes: W=0 N1=1 N2=2 N3=3 REM=4\nstage\n" + NUMBERS.replace("\n", ".0\n"),
        "epoch,stage\n" + "".join(f"{n},{s}\n" for n, s in enumerate(NIGHT.split(), 1)),
        ",0\n" + "".join(f"{n},{s}\n" for n, s in enumerate(NIGHT.split())),
        "".join(f"{n} {s}\n" for n, s in enumerate(NIGHT.split(), 1)),
        "stage,duration\nW,60\nN1,30\nN2,60\nN3,30\nREM,30\n",
        "stage,end\nW,60\nN1,90\nN2,150\nN3,180\nREM,210\n",
        "time (min),stage\n0,W\n1,N1\n1.5,N2\n2.5,N3\n3,REM\n",
        "0 60 Sleep stage W\n60 90 Sleep stage 1\n90 150 Sleep stage 2\n150 180 Sleep stage 3\n180 210 Sleep stage R\n",
        "Start Time: 31.01.2016 23:59:00\nRate: 30 s\n\n23:59:00,000; Wach\n00:00:00,000; N1\n00:00:30,000; N2\n"
        "00:01:30,000; N3\n00:02:00,000; Rem\n",
        "*Duration_sec\t210.0\n*Datafile\tnight.edf\nWake\t60.0\nN1\t90.0\nN2\t150.0\nN3\t180.0\nREM\t210.0\n",
        "Stage\tDuration\nWake\t30\nWake\t60\nN1\t90\nN2\t100\nN2\t150\nN3\t180\nREM\t190\nREM\t210\n",
        "# onset, duration, description\n0,60,W\n0,0,S  1\n60,30,N1\n90,60,Comment/N2\n150,30,N3\n180,30,R\n",
        "Epoch,Time,Stage\n7,23:59,W\n9,00:00,N1\n10,00:00,N2\n12,00:01,N3\n13,00:02,REM\n",
        "Time,Length,Stage\n23:59,60,W\n00:00,30,N1\n00:00,60,N2\n00:01,30,N3\n00:02,30,REM\n",
        "Time,Stage\n11:59:00 PM,W\n12:00:00 AM,N1\n12:00:30 AM,N2\n12:01:30 AM,N3\n12:02:00 AM,REM\n",
        "onset\tduration\tstage_ai\tstage_hum\n" + "".join(f"{30 * n}\t30\t0\t{c}\n" for n, c in enumerate("0012234")),
    ],
)
def test_layouts(read, text):
    assert read(text) == NIGHT


@pytest.mark.parametrize("clean", [LIST, EVENTS, CLOCK, "# 0: W, 1: N1, 2: N2, 3: N3, 4: REM\n" + NUMBERS])
def test_any_mix_of_savings_reads_like_the_clean_file(read, clean):
    draw = random.Random(0).choice
    for _ in range(150):
        separator = draw(",;\t|")
        lines = [line if line[0] == "#" else line.replace(",", separator) for line in clean.splitlines()]
        blank = draw(["", " ", separator * lines[-1].count(separator)])
        lines.insert(draw(range(len(lines))), blank)
        lines = [*draw([[], ["Sleep study, bed 2"], ["Hypnogram", blank], ["Patient: 17", "5 March 2024"]]), *lines]
        text = draw([str, str.upper, str.lower])(draw(["\n", "\r\n", "\r"]).join(lines) + draw(["", "\n\n"]))
        text = text.replace(".", draw(".,")) if separator != "," else text
        content = text.encode(draw(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]))
        assert read(draw([bytes, gzip.compress])(content)) == NIGHT, text


def test_thousands_marks_are_not_decimal_marks(read):
    assert read("onset;duration;stage\n0;990;W\n990;30;N1\n1.020;1.200;N2\n").split().count("N2") == 40


def test_stage_4_stays_apart_and_movement_is_unscored(read):
    assert read("Sleep stage 4\nMovement time\nartefact\n?\nN2\n") == "N4 ? ? ? N2"


def test_a_movement_among_events_does_not_end_a_stage(read):
    assert read("onset,event\n0,N2\n40,Movement\n41,Arousal\n90,W\n") == "N2 N2 N2 W"


def test_where_every_epoch_has_a_row_an_odd_one_does_not_take_the_stage_before(read):
    assert read("onset,event\n0,W\n30,W\n60,W\n90,Out\n120,N1\n150,N1\n") == "W W W ? N1 N1"


def test_events_on_the_grid_are_no_stages(read):
    assert read("onset,event\n0,N2\n30,Arousal\n60,Arousal\n90,Arousal\n100,S\n120,W\n") == "N2 N2 N2 N2 W"


@pytest.mark.parametrize("second", [0, 1, 17, 29, 30, 44, 59])
@pytest.mark.parametrize("numbered", [True, False])
def test_times_without_seconds_fall_on_the_recordings_epochs(read, second, numbered):
    rows = [f"{f'{n},' * numbered}22:{(second + 30 * n) // 60:02},{s}" for n, s in enumerate(["?", *NIGHT.split()])]
    text = "\n".join(["Epoch," * numbered + "Time,Stage", *rows[1:]])
    assert read(text, start=datetime(2024, 3, 5, 22, 0, second), duration=240) == f"? {NIGHT}"


@pytest.mark.parametrize("origin", ["# orig_time : 2024-03-06 00:00:30.000000\n", "Start time: 06.03.2024 00:00:30\n"])
def test_onsets_count_from_the_origin_that_the_file_states(read, origin):
    assert read(origin + EVENTS, start=datetime(2024, 3, 5, 23, 59, 30), duration=270) == f"? ? {NIGHT}"


def test_a_missing_epoch_is_unscored(read):
    assert read("epoch,stage\n0,W\n2,N2\n3,\n4,N2\n") == "W ? N2 ? N2"


@pytest.mark.parametrize(
    ("codes", "last"),
    [("yasa", "REM"), ("rk", "N4"), ("aasm,4=?", "?"), ({0: "W", 1: "N1", 2: "N2", 3: "N3", 4: "W"}, "W")],
)
def test_codes_settle_numbers(read, codes, last):
    assert read(NUMBERS, codes=codes) == NIGHT.replace("REM", last)


def test_codes_name_unknown_words(read):
    assert read("W\nleicht\ntief\n", codes="leicht=N2,tief=N3") == "W N2 N3"


def test_a_bids_sidecar_settles_numbers_even_from_a_folder_above(read, tmp_path):
    (tmp_path / "sub-1").mkdir()
    levels = {"1": "Wake", "2": {"Description": "NREM"}, "3": "REM", "4": "Artifact"}
    (tmp_path / "task-sleep_events.json").write_text(json.dumps({"stage": {"Levels": levels}}))
    table = "onset\tduration\tstage\n0\t4\t1\n4\t4\t2\n8\t4\t4\n12\t4\t3\n"
    assert read(table, "sub-1/sub-1_task-sleep_events.tsv", epoch_seconds=4) == "W NREM ? REM"


def test_a_stated_epoch_length_is_brought_to_ours(read):
    assert read("# 1 value per 10 seconds\nW\nW\nN1\nN1\nN2\nN2\n") == "W N2"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (NUMBERS, "--codes yasa"),
        ("0\n1\n2\n5\n", "--codes"),
        ("W\n1\n2\n4\n", "--codes"),
        ("onset,duration,value\n0,30,0\n30,30,4\n", "--codes"),
        ("W\nN1\nN7\nN2\n", "'N7' on line 3"),
        ("onset,duration,event\n0,30,N1\n30,30,Vaken\n60,30,Vaken\n90,30,Vaken\n", "'Vaken'"),
        ("onset,duration,stage\n0,60,W\n30,30,N1\n", "both W and N1"),
        ("onset,duration,stage\n0,30,W\nsoon,30,N1\n60,30,N1\n", "line 3"),
        ("onset,duration,stage\n0,30,W\n1e18,30,N1\n", "days"),
        ("onset,duration,stage\n0,1e300,W\n", "days"),
        ("onset,duration,stage\n0,inf,W\n", "line 2"),
        ("epoch,Ann,Bob\n1,W,W\n2,N1,W\n", "Ann, Bob"),
        ("Time,Event\n0,W\n60,S\n270,W\n", "'S' on line 3"),
        ("Time,Event\n0,W\n60,Tief\n90,N2\n150,Tief\n270,W\n300,Tief\n", "'Tief'"),
        ("Time,Stage\n22:00,W\n22:00,W\n22:00,N1\n22:01,N1\n", "exact to the second"),
        pytest.param("N2\n" * 1_100_000, "lines, which is the limit", id="long"),
        pytest.param("N2," * 1_100_000, "too large", id="wide"),
        ("Wake\t120\nN1\t150\nN2\t300\n", "add a header"),
        ("", "no sleep stages"),
        ("stage\n", "no sleep stages"),
        ("onset,duration,event\n0,30,\n30,30,\n", "no sleep stages"),
        ("onset,duration,stage\nn/a,30,W\n30,30,N1\n60,30,N1\n", "line 2"),
        ("name,age\nAda,36\n", "no sleep stages"),
        (b"PK\x03\x04....", "workbook"),
        (bytes(range(256)), "not a text file"),
        (gzip.compress(LIST.encode(), mtime=0)[:-9], "cut short"),
        ("<PSGAnnotation><ScoredEvents>", "damaged XML"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities"),
    ],
)
def test_what_cannot_be_known_is_refused(read, text, message):
    with pytest.raises(StreamscoreError, match=message):
        read(text)


def test_an_unknown_scheme_lists_the_choices(read):
    with pytest.raises(StreamscoreError, match="yasa, boas, rk"):
        read(NUMBERS, codes="yassa")


def test_damaged_text_gives_a_message_or_a_hypnogram(read):
    draw = random.Random(1)
    pieces = [*',;\t\n"#:.-0 9', "1e99", "nan", "stage", "end", "epoch", "N2", "99:99:99", "²", "\n\n"]
    refused = 0
    for _ in range(600):
        text = list(draw.choice([LIST, EVENTS, CLOCK, NUMBERS]))
        for _ in range(draw.randint(1, 6)):
            at = draw.randrange(len(text) + 1)
            text[at : at + draw.choice([0, 1, 9, 200])] = draw.choice(pieces)
        try:
            read("".join(text))
        except StreamscoreError:
            refused += 1
    assert 0 < refused < 600


def test_nsrr_xml(read):
    concepts = ["Wake|0", "Stage 1 sleep|1", "Stage 4 sleep|4", "Movement|6", "REM sleep|5", "Unscored|9"]
    events = [
        NSRR_EVENT.format("", "Recording Start Time", 0, 360),
        NSRR_EVENT.format("Arousals|Arousals", "Arousal", 9, 5),
    ]
    events += [NSRR_EVENT.format("Stages|Stages", name, 60.0 * n, 60.0) for n, name in enumerate(concepts)]
    text = f'<?xml version="1.0" encoding="UTF-16"?><PSGAnnotation><ScoredEvents>{"".join(events)}</ScoredEvents></PSGAnnotation>'  # noqa: E501
    assert read(text.encode("utf-16"), "night.xml") == "W W N1 N1 N4 N4 ? ? REM REM ? ?"


def test_profusion_xml_has_its_own_codes(read):
    stages = "".join(f"<SleepStage>{code}</SleepStage>" for code in "0123459")
    text = f"<CMPStudyConfig><EpochLength>30</EpochLength><SleepStages>{stages}</SleepStages></CMPStudyConfig>"
    assert read(text, "night.xml") == read(text, "night.xml", codes="yasa") == "W N1 N2 N3 N4 REM ?"


def test_edf_annotations_among_triggers(read):
    marks = [(0, 60, "Sleep stage W"), (5, None, "4"), (60, 30, "Sleep stage 4"), (90, 30, "Sleep stage ?")]
    edf = edfio.Edf([], annotations=[edfio.EdfAnnotation(*mark) for mark in marks])
    assert read(edf.to_bytes(), "night.edf") == "W W N4 ?"


@pytest.mark.parametrize("suffix", FORMATS)
def test_our_exports_read_back(tmp_path, suffix):
    writer = ResultsWriter(tmp_path / f"night{suffix}", AASM)
    stages = (*AASM, Stage.UNSCORED)
    for index, stage in enumerate(stages):
        writer.write(Epoch(index, 30.0 * index, 30.0, stage, dict.fromkeys(AASM, 0.2)))
    writer.close([Stage.W] * 6)
    assert read_hypnogram(writer.path).stages == stages


def test_clock_times_are_aligned_to_the_recording(read):
    assert read(CLOCK, start=datetime(1985, 1, 1, 23, 58), duration=300) == f"? ? {NIGHT} ?"
    assert read(CLOCK, start=datetime(2016, 1, 31, 23, 59, 8), duration=210) == NIGHT
    with pytest.raises(StreamscoreError, match="does not fit"):
        read(CLOCK, start=datetime(2016, 1, 31, 21), duration=210)


@pytest.mark.parametrize(
    ("text", "duration", "stages"),
    [(LIST, 195, NIGHT[:-4]), (LIST, 239, NIGHT), (LIST + "?\n" * 50, 210, NIGHT), (EVENTS, 300, f"{NIGHT} ? ? ?")],
)
def test_lengths_that_fit(read, text, duration, stages):
    assert read(text, duration=duration) == stages


@pytest.mark.parametrize(("text", "duration"), [(LIST, 140), (LIST, 300), (EVENTS, 120), (EVENTS, 900)])
def test_lengths_that_do_not_fit(read, text, duration):
    with pytest.raises(StreamscoreError, match="does not fit the recording"):
        read(text, duration=duration)


@pytest.mark.parametrize(
    ("name", "counts"),  # of W, N1, N2, N3, REM and ?, as standard text tools count the files' rows
    [
        ("SN001_sleepscoring.txt", [151, 109, 430, 23, 141, 0]),
        ("data_full_6hrs_100Hz_hypno_30s.txt", [43, 22, 318, 182, 155, 0]),
        ("noxturnal_events_example_unicode.csv", [213, 66, 466, 364, 249, 139]),
        ("sub-02_hypno_30s.txt", [36, 9, 31, 22, 0, 0]),
        ("sub-1_task-Sleep_acq-psg_events.tsv", [200, 57, 398, 172, 87, 1]),
        ("sub-1_task-Sleep_acq-psg_events.json", [200, 57, 398, 172, 87, 1]),
    ],
)
def test_real_exports(data, name, counts):
    found = Counter(read_hypnogram(data / "formats" / "hypnograms" / name).stages)
    assert [found[stage] for stage in (*AASM, "?")] == counts


def test_sleep_edf_equals_mne(data):
    path = data / "formats" / "hypnograms" / "SC4001EC-Hypnogram.edf"
    names = dict(zip("W1234R?", ["W", "N1", "N2", "N3", "N4", "REM", "?"], strict=True))
    marks = mne.read_annotations(path)
    expected = [names[mark["description"][-1]] for mark in marks for _ in range(int(mark["duration"] // 30))]
    assert list(read_hypnogram(path).stages) == expected
    assert list(read_hypnogram(path, duration=79500).stages) == expected[:2650]
