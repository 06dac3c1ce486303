"""The files of particular programs, as their sources write them, and the rules by which times are settled."""

import json
from datetime import UTC, datetime

import mne
import numpy as np
import pytest

from streamscore import Hypnogram, StreamscoreError, expert_hypnogram, read_hypnogram
from streamscore.sources.hypnograms import NoHypnogramError, expert_beside

START = datetime(2026, 3, 1, 23, 50)
NIGHT = "W W N1 N2 N2 N3 REM W"
STAGES = NIGHT.split()
RUNS = [(0, 60, "W"), (60, 30, "N1"), (90, 60, "N2"), (150, 30, "N3"), (180, 30, "R"), (210, 30, "W")]
LUNA = "class\tinstance\tchannel\tstart\tstop\tmeta\n"


@pytest.fixture
def read(tmp_path):
    def read(content, name="night.txt", start=START, duration=240, **options):
        (tmp_path / name).write_text(content, encoding="utf-8")
        return " ".join(read_hypnogram(tmp_path / name, start=start, duration=duration, **options).stages)

    return read


def clock(seconds, first=23 * 3600 + 50 * 60):
    total = (first + seconds) % 86400
    return f"{total // 3600:02}:{total // 60 % 60:02}:{total % 60:02}"


def lines(template, rows=RUNS):
    return "".join(
        template.format(s=s, n=n, e=s + n, stage=stage, at=clock(s), i=s // 30 + 1, j=(s + n) // 30) + "\n"
        for s, n, stage in rows
    )


def wonambi(*raters):
    def epochs(stages):
        epoch = "<epoch><epoch_start>{}</epoch_start><epoch_end>{}</epoch_end><stage>{}</stage></epoch>"
        return "".join(epoch.format(30 * i, 30 * i + 30, stage) for i, stage in enumerate(stages))

    body = "".join(f'<rater name="{name}"><stages>{epochs(stages)}</stages></rater>' for name, stages in raters)
    return f"<annotations><dataset><start_time>{START.isoformat()}</start_time></dataset>{body}</annotations>"


def scoring_hero(stages):
    records = [
        {"epoch": i + 1, "start": 30 * i, "end": 30 * i + 30, "stage": stage, "digit": 1, "channels": ["C3"]}
        for i, stage in enumerate(stages)
    ]
    return json.dumps([records, [{"key": "A", "event": "REM", "start": 31.5, "end": 33.0, "epoch": [2]}]], indent=1)


FILES = {
    "seconds.annot": LUNA + "start_hms\t23.50.00\t.\t.\t.\t.\n" + lines("{stage}\t.\t.\t{s}.000\t{e}.000\t."),
    "until-next.annot": "# W | wake\n" + lines("{stage}\t{at}\t..."),
    "epochs.annot": lines("{stage} . e:{i} e:{j}"),
    "one-epoch.annot": "".join(f"{stage}\t.\t.\te:30:{i}\t.\t.\n" for i, stage in enumerate(STAGES, 1)),
    "instances.annot": LUNA + lines("SleepStage\t{stage}\t.\t01-03-26-{at}\t+{n}\t.") + "arousal\t.\tC3\t95\t99\t.\n",
    "luna.xml": "<Annotations><StartTime>23.50.00</StartTime><Duration>00.04.00</Duration><Instances>"
    + lines('<Instance class="{stage}"><Start>{s}</Start><Duration>{n}</Duration></Instance>')
    + '<Instance class="arousal"><Start>95</Start><Duration>4</Duration></Instance></Instances></Annotations>',
    "wonambi.xml": wonambi(("new", ["Unknown"] * 8), ("Ada", STAGES)),
    "wonambi.csv": "Wonambi v7.17\nclock start time,start,end,stage\n" + lines("{at},{s},{e},{stage}"),
    "scoringhero.json": scoring_hero(STAGES),
    "yasa.json": json.dumps({"values": STAGES, "freq": "30s", "start": None, "proba": {"W": [0.5] * 8}}),
    "finer.json": json.dumps({"values": [s for s in STAGES for _ in "ab"], "freq": "15s", "start": f"{START}+01:00"}),
    "probabilities.csv": "Epoch,Stage,N1,N2,R,W\n"
    + "".join(f"{i},{s},0.1,0.2,0.3,0.4\n" for i, s in enumerate(STAGES)),
    "wfdb-clock.txt": "  Time   Date  Sample #  Type  Sub Chan  Num\tAux\n"
    + lines('[{at}.000 01/03/2026]  {s}00     "    0    0    0\tSleep_stage_{stage} duration: {n}'),
    "wfdb-elapsed.txt": "".join(
        f'{s // 60:5}:{s % 60:02}.000 {s}00 "  0  0  0\tSLEEP-{stage} {n} S2 ROC-LOC\n' for s, n, stage in RUNS
    ),
    "durations-as-stops.csv": "start,stop,stage\n" + lines("{s},{n},{stage}"),
    "ends-as-durations.csv": "start,duration,stage\n" + lines("{s},{e},{stage}"),
    "durations-in-epochs.csv": "start,length,stage\n" + "".join(f"{s},{n // 30},{stage}\n" for s, n, stage in RUNS),
    "nominal-durations.csv": "onset,duration,event\n" + lines("{s},1,{stage}"),
    "units-row.csv": "start,stage\n[min],[]\n" + "".join(f"{s / 60},{stage}\n" for s, _, stage in RUNS),
    "changes-by-epoch.csv": "epoch,stage\n1,W\n3,N1\n4,N2\n6,N3\n7,REM\n8,W\n9,?\n11,U\n",
    "minutes-and-seconds.csv": "Time,Stage\n" + "".join(f"{s // 60:02}:{s % 60:02},{g}\n" for s, _, g in RUNS),
    "no-length.csv": "onset,duration,event\n0,0,N3\n" + lines("{s},{n},{stage}") + "100,0,Wake\n101,2,REM\n",
}


@pytest.mark.parametrize("name", FILES)
def test_each_programs_file_gives_the_night(read, name):
    assert read(FILES[name], name) == NIGHT


def test_lunas_last_open_stop_lasts_to_the_end(read):
    assert read(FILES["until-next.annot"], "a.annot", duration=300) == f"{NIGHT} W W"


def test_lights_on_is_an_unscored_epoch_only_in_lunas_files(read):
    listed = "\n".join(["L", *STAGES[1:]])
    assert read(listed, "night.eannot") == "?" + NIGHT[1:]
    with pytest.raises(StreamscoreError, match="'L' on line 1"):
        read(listed, duration=None)


def test_a_line_above_a_list_is_a_title_only_if_the_length_allows(read, caplog):
    assert read("\n".join(["Subject 17", *STAGES])) == NIGHT
    assert not caplog.text
    assert read("\n".join(["Subject 17", *STAGES]), duration=None) == NIGHT
    assert "taken for a title" in caplog.text
    with pytest.raises(StreamscoreError, match="an epoch short unless 'Calibration' on line 1"):
        read("\n".join(["Calibration", *STAGES[1:]]))


def test_blank_lines_are_unscored_epochs_if_the_length_says_so(read, caplog):
    """ScoringHero exports an unscored epoch so, and pandas a missing value."""
    assert read('\nW\nN1\n""\nN2\nN3\nREM\nW\n') == "? W N1 ? N2 N3 REM W"
    assert "blank lines" in caplog.text


def test_unscored_epochs_of_scoringhero_keep_their_place(read):
    assert read(scoring_hero([None, "Inconclusive", *STAGES[2:]]), "a.json") == "? ?" + NIGHT[3:]


def test_two_raters_are_not_chosen_between(read):
    with pytest.raises(StreamscoreError, match=r"raters \(Ada, Bob\)"):
        read(wonambi(("Ada", STAGES), ("Bob", ["Wake"] * 8)))


def test_accusleepys_defaults_are_said_and_give_way_to_codes(read, caplog):
    labels = "brain_state,confidence_score\n2,0.9\n3,0.5\n1,1.0\n-1,0.7\n"
    assert read(labels, duration=16, epoch_seconds=4, codes="1=W,2=NREM,3=REM") == "NREM REM W ?"
    assert not caplog.text
    assert read(labels, duration=16, epoch_seconds=4) == "W NREM REM ?"
    assert "default codes" in caplog.text


def test_another_epoch_length_is_named_with_its_option(read):
    finer = "\n".join(stage for stage in STAGES for _ in range(3))
    with pytest.raises(StreamscoreError, match="--times epoch=10"):
        read(finer)
    assert read(finer, times="epoch=10") == NIGHT


def test_times_that_fit_in_two_ways_are_refused_until_the_option_settles_them(read):
    text = "Time,Stage\n" + "".join(f"{clock(30 * i, 0)},{stage}\n" for i, stage in enumerate(STAGES))
    options = {"start": datetime(2026, 3, 1, 23, 59), "duration": 300}
    with pytest.raises(StreamscoreError, match="--times clock or --times elapsed"):
        read(text, **options)
    assert read(text, times="clock", **options) == f"? ? {NIGHT}"
    assert read(text, times="elapsed", **options) == f"{NIGHT} ? ?"
    assert read(text.replace("Time", "Clock time"), **options) == f"? ? {NIGHT}"


def test_the_reading_that_was_taken_is_told(tmp_path, caplog):
    path = tmp_path / "a.csv"
    path.write_text("Time,Stage\n" + "".join(f"{clock(30 * i, 0)},{stage}\n" for i, stage in enumerate(STAGES)))
    hypnogram = read_hypnogram(path, start=datetime(2026, 3, 1, 23, 59, 30), duration=240)
    assert (hypnogram.stages, hypnogram.timing) == (tuple(STAGES), "the time since the recording began")
    assert "add --times clock" in caplog.text


@pytest.mark.parametrize(("hours", "cause"), [(12, "AM and PM"), (5, "time zones")])
def test_a_start_that_is_hours_out_is_named(read, hours, cause):
    text = "Time,Stage\n" + "".join(f"{clock(30 * i - 3600 * hours)},{stage}\n" for i, stage in enumerate(STAGES))
    option = f"start={23 - hours}:50:00"
    with pytest.raises(StreamscoreError, match=f"{hours} h out.*{cause}.*\n.*--times {option}"):
        read(text)
    assert read(text, times=option) == NIGHT


def test_a_12_hour_clock_goes_on_from_twelve_to_one(read):
    text = "Time,Stage\n12:59:00,W\n01:00:00,N1\n01:00:30,N2\n01:01:30,N3\n01:02:00,REM\n01:02:30,W\n"
    assert read(text, start=datetime(2026, 3, 2, 0, 59)) == NIGHT


def test_another_nights_date_is_pointed_out(read, caplog):
    assert read("Time,Stage\n" + lines("2026-03-08 {at},{stage}")) == NIGHT
    assert "date is not the recording's" in caplog.text


def test_a_date_finds_the_day_in_a_long_recording(read):
    stages = read("Time,Duration,Stage\n2026-03-02 23:50:00,129600,N2\n", duration=2.5 * 86400).split()
    assert (stages.index("N2"), stages[-1]) == (2880, "N2")


def test_an_unknown_label_in_a_hole_is_not_dropped_in_silence(read, caplog):
    assert read("onset,duration,event\n" + lines("{s},{n},{stage}").replace("N3", "Tiefschlaf")) == NIGHT.replace(
        "N3", "?"
    )
    assert "'Tiefschlaf' on line 5" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("start,end,stage\n" + lines("{s},{e},{stage}").replace("150,180", "150,18"), "line 5 that ends before"),
        ("time,stage\n" + "".join(f"{0.5 + i / 2880},{s}\n" for i, s in enumerate(STAGES)), "under a second apart"),
        ("stage\nLights\n" + "\n".join(STAGES[1:]), "'Lights' on line 2"),
        ('{"values": ["W", "N1"', "damaged JSON"),
        ('{"values": ["W"], "freq": "often"}', "'often' as its freq"),
        ('{"a": {"stages": ["W", "W"]}, "b": {"stages": ["W", "N1"]}}', "several hypnograms"),
        ("[" * 100_000, "nested over 32 levels"),
        ("<a>" * 1000 + "</a>" * 1000, "nested over 32 levels"),
    ],
    ids=range(8),
)
def test_refusals_name_the_cause(read, text, message):
    with pytest.raises(StreamscoreError, match=message):
        read(text)


def test_an_unknown_word_in_the_option_lists_the_choices(read):
    with pytest.raises(StreamscoreError, match=r"cannot use 'Mars/Olympus'.*\n.*elapsed"):
        read(NIGHT, times="Mars/Olympus")


def test_a_file_of_corrections_gives_each_epochs_last_row(read):
    rows = "0,240,N3,A,x\n" + lines("{s},{n},{stage},A,x") + ",,finished,A,x\n30,30,,A,x\n"
    assert read("onset,duration,stage,who,when\n" + rows, "night.review.csv") == "W ?" + NIGHT[3:]


@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize("suffix", ["fif", "txt", "csv"])
def test_a_cropped_raws_annotations_stay_with_its_samples(tmp_path, dated, suffix):
    stages = [*STAGES, "W", "?", "?", "?"]
    raw = mne.io.RawArray(np.zeros((1, 3600)), mne.create_info(["C3"], 10, "eeg"), verbose="error")
    raw.set_meas_date(START.replace(microsecond=5, tzinfo=UTC) if dated else None)
    raw.set_annotations(mne.Annotations(np.arange(12) * 30, 30, [f"Sleep stage {stage}" for stage in stages]))
    raw.crop(60).save(tmp_path / "night_raw.fif", verbose="error")
    assert expert_hypnogram(tmp_path / "night_raw.fif").stages == tuple(stages[2:])
    assert Hypnogram.from_annotations(raw).stages == tuple(stages[2:])
    raw.annotations.save(tmp_path / f"night-annot.{suffix}")
    assert expert_hypnogram(tmp_path / "night_raw.fif").stages == tuple(stages[2:])


@pytest.mark.parametrize(
    ("name", "like"),
    [("a.annot", "seconds.annot"), ("a_scores.xml", "wonambi.xml"), ("a.json", "scoringhero.json")],
)
def test_each_programs_usual_name_is_found_beside_a_night(tmp_path, name, like):
    (tmp_path / "a.review.csv").write_text("onset,duration,stage,who,when\n0,240,N3,A,x\n")
    with pytest.raises(NoHypnogramError):
        expert_beside(tmp_path / "a.csv", start=START, duration=240)
    (tmp_path / name).write_text(FILES[like])
    assert expert_beside(tmp_path / "a.csv", start=START, duration=240).stages == tuple(STAGES)
