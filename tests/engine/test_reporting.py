from dataclasses import replace
from datetime import date, datetime, time
from itertools import islice

import edfio
import numpy as np
import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

from replay import Annotation, synthetic_night, synthetic_rodent
from streamscore import Hypnogram, load_model, read_results, render_report
from streamscore.cli.report import report
from streamscore.cli.score import score
from streamscore.core.epoch import Epoch
from streamscore.core.errors import StreamscoreError
from streamscore.core.montage import LeadChoice
from streamscore.core.night import ScoredNight
from streamscore.core.provenance import Provenance
from streamscore.core.stage import Stage
from streamscore.core.version import VERSION
from streamscore.engine.batch import score_file
from streamscore.engine.files import epochs_of, open_source, scorer_for
from streamscore.engine.report_excerpts import typical_epochs
from streamscore.engine.reporting import build_report
from streamscore.outputs.results import FORMATS, ResultsWriter
from streamscore.report.content import MARGIN
from streamscore.sources.lights import lights_for, lights_in
from tests.support import InMemory

START = datetime(2024, 3, 5, 23, 50)


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    """Twenty minutes in millivolts, with the lights marked."""
    samples = np.vstack(list(synthetic_night(1 / 3, channels=["C3-M2", "O1-M2"]).blocks())) / 1000
    path = tmp_path_factory.mktemp("morning") / "night.edf"
    edfio.Edf(
        [
            edfio.EdfSignal(samples[:, n], 100, label=name, physical_dimension="mV")
            for n, name in enumerate(["C3", "M2"])
        ],
        recording=edfio.Recording(startdate=date(2024, 3, 5)),
        starttime=time(23, 50),
        annotations=[edfio.EdfAnnotation(60, None, "Lights off"), edfio.EdfAnnotation(1140, None, "Lights on")],
    ).write(path)
    return path


@pytest.fixture(scope="module")
def morning(recording):
    return build_report(recording, choice=LeadChoice(eeg="C3-M2"))


def results(morning, path):
    writer = ResultsWriter(path, morning.night.stages)
    for epoch in morning.night.epochs:
        writer.write(epoch)
    writer.close(morning.night.settled)
    return path


def test_a_recording_is_scored_as_score_does_and_its_lights_are_found(recording, morning):
    assert morning.night == score_file(recording, choice=LeadChoice(eeg="C3-M2"))
    assert (morning.start, morning.lights_off, morning.lights_on) == (START, 60, 1140)
    assert morning.statistics().time_in_bed == 18


def test_examples_are_the_scored_lead_in_microvolts(recording, morning):
    plus, minus = (signal.data for signal in edfio.read_edf(recording).signals)
    assert set(morning.examples) == set(morning.night.settled) - {"?"}
    for example in morning.examples.values():
        first, margin = example.epoch.index * 3000, int(MARGIN * 100)
        np.testing.assert_allclose(
            example.samples[margin:-margin], 1000 * (plus - minus)[first : first + 3000], atol=1e-6
        )


def test_a_typical_epoch_is_clean_and_in_the_middle():
    levels = [(1, ()), (2, ()), (3, ("pop",)), (4, ()), (50, ("pop",))]
    epochs = [
        Epoch(n, 30 * n, 30, Stage.W, {"W": 1.0}, frozenset(flags), spectrum=np.full(121, float(level)))
        for n, (level, flags) in enumerate(levels)
    ]
    assert typical_epochs(ScoredNight("", epochs, [Stage.W] * 5)) == {Stage.W: epochs[1]}


@pytest.mark.parametrize("suffix", FORMATS)
def test_every_results_file_can_be_reported_against_an_expert(morning, tmp_path, suffix):
    (tmp_path / "truth.txt").write_text("4\n" * 40)
    read = build_report(results(morning, tmp_path / f"night{suffix}"), truth=tmp_path / "truth.txt", codes="rk")
    assert read.night.hypnogram() == morning.night.hypnogram()
    assert read.expert.stages == ("N3",) * 40
    assert read.start == (None if suffix == ".txt" else START)


@pytest.mark.parametrize(
    ("off", "on", "seconds"), [("23:55", "0:05:30", (300, 930)), (90, "600", (90, 600)), ("23:00", "07:00", (0, 1200))]
)
def test_lights_by_clock_or_seconds(morning, tmp_path, off, on, seconds):
    read = build_report(results(morning, tmp_path / "night.csv"), lights_off=off, lights_on=on)
    assert (read.lights_off, read.lights_on) == seconds


@pytest.mark.parametrize(
    ("suffix", "off", "message"),
    [
        (".csv", "25:00", "no time"),
        (".csv", "nan", "no time"),
        (".csv", "1e9", "no epoch"),
        (".txt", "23:55", "no clock"),
    ],
)
def test_impossible_lights_are_refused(morning, tmp_path, suffix, off, message):
    with pytest.raises(StreamscoreError, match=message):
        build_report(results(morning, tmp_path / f"night{suffix}"), lights_off=off)


@pytest.mark.parametrize(("marks", "lights"), [("on off on off on on", (1, 4)), ("off on off", (0, None))])
def test_a_light_in_the_night_does_not_end_it(marks, lights):
    assert lights_in(Annotation(n, 0, f"Lights {word}") for n, word in enumerate(marks.split())) == lights


def test_the_command_writes_the_page_once(recording, tmp_path):
    app = typer.Typer()
    app.command()(report)
    page = tmp_path / "night.html"
    done = CliRunner().invoke(app, [str(recording), "--out", str(page)], catch_exceptions=False)
    assert "Time in bed                      18.0 min" in done.output
    assert page.read_text(encoding="utf-8").count("<img") >= 4
    assert "--force" in str(CliRunner().invoke(app, [str(recording), "--out", str(page)]).exception)
    assert ".html" in str(CliRunner().invoke(app, [str(recording), "--out", str(recording), "--force"]).exception)


def invoke(function, *arguments):
    app = typer.Typer()
    app.command()(function)
    return CliRunner().invoke(app, list(map(str, arguments)))


def test_score_counts_between_the_lights_too_and_both_say_of_which_stages(recording, morning, tmp_path):
    said = invoke(score, recording, "--out", tmp_path / "night.txt").output
    assert "Statistics of the live stages, from lights off to lights on\nTime in bed                      18.0" in said
    assert morning.scope == "Statistics of the settled stages, from lights off to lights on"
    for suffix in FORMATS:
        assert build_report(results(morning, tmp_path / f"night{suffix}")).settled == FORMATS[suffix].settles
    unsettled = ResultsWriter(tmp_path / "cut.csv", morning.night.stages)
    unsettled.write(morning.night.epochs[0])
    unsettled.close()
    assert build_report(unsettled.path).scope == "Statistics of the live stages"


def test_marks_that_leave_no_time_in_bed_are_passed_over():
    assert lights_for(Hypnogram((Stage.W,) * 9), [Annotation(3, 0, "Lights on")]) == (None, None)


def cut(recording, folder, *spans):
    for first, last in spans:
        part = edfio.read_edf(recording)
        part.slice_between_seconds(first, last)
        part.write(folder / f"{first}.edf")
    return [folder / f"{first}.edf" for first, _ in spans]


def test_a_night_in_parts_is_scored_and_reported_as_the_whole(recording, morning, tmp_path):
    parts = cut(recording, tmp_path, (700, 1200), (0, 412), (412, 700))
    joined = build_report(parts, choice=LeadChoice(eeg="C3-M2"))
    assert (joined.night.epochs, joined.start, joined.lights_on) == (morning.night.epochs, START, 1140)
    assert "--join" in str(invoke(report, *parts).exception)
    assert invoke(score, *cut(recording, tmp_path, (0, 300), (360, 1200)), "--join", "--out", tmp_path).exit_code == 0
    epochs = read_results(tmp_path / "0.csv").epochs
    assert [epoch.index for epoch in epochs if epoch.stage == "?"] == [10, 11]
    assert epochs[-1].clock == morning.night.epochs[-1].clock


def test_nothing_is_overwritten_without_force_nor_an_input_with_it(recording, morning, tmp_path):
    table, sidecar, page = results(morning, tmp_path / "night.csv"), tmp_path / "night.json", tmp_path / "night.html"
    sidecar.write_text("mine")
    before = table.read_bytes()
    assert "--force" in str(invoke(score, recording, "--out", tmp_path, "--join").exception)
    assert "--force" in str(invoke(report, recording, "--out", page, "--table", table).exception)
    assert "two jobs" in str(invoke(report, table, "--out", page, "--table", table, "--force").exception)
    assert "two jobs" in str(invoke(score, table, recording, "--join", "--out", recording, "--force").exception)
    assert invoke(score, recording, "--out", tmp_path / "night.tsv").exit_code == 0
    assert (table.read_bytes(), sidecar.read_text(), page.exists()) == (before, "mine", False)


def test_earlier_results_stay_until_the_new_ones_are_whole(recording, tmp_path, monkeypatch):
    table = tmp_path / "night.tsv"
    invoke(score, recording, "--out", table)
    assert invoke(score, recording, "--out", table, "--force", "--features").exit_code == 0
    before = {path.name: path.read_text() for path in tmp_path.iterdir()}
    assert sorted(name for name, text in before.items() if "dfa_theta" in text) == ["night.json", "night.tsv"]

    def failing(source, scorer):
        yield from islice(epochs_of(source, scorer), 3)
        raise StreamscoreError("the disk has gone")

    monkeypatch.setattr("streamscore.engine.batch.epochs_of", failing)
    assert "has gone" in str(invoke(score, recording, "--out", table, "--force").exception)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == before


def test_a_lead_that_is_not_found_may_be_in_another_stream():
    recording = InMemory(np.zeros(6000), 100, ["C3"])
    recording.beside = ("bedB",)
    with pytest.raises(StreamscoreError, match=r"--stream.*bedB"):
        score_file(recording, choice=LeadChoice(eeg="C4"))


def test_a_results_file_says_what_made_it(recording, tmp_path):
    invoke(score, recording, "--out", tmp_path / "night.csv", "--eeg", "M2", "--no-filter")
    content = build_report(tmp_path / "night.csv")
    assert "model default" in content.facts["Scored by"]
    assert "without the Bayes filter" in content.facts["Scored by"]
    assert (content.facts["Leads"], content.remarks) == ("M2 (mV)", ())
    assert "as it was scored" in build_report(tmp_path / "night.csv", model="wang").remarks[0]


def recorded(recording, path, *texts):
    night = edfio.read_edf(recording)
    night.recording = edfio.Recording(startdate=night.startdate, equipment_code="streamscore")
    night.add_annotations([edfio.EdfAnnotation(0, None, text) for text in texts])
    night.write(path)
    return path


def test_a_recorded_night_is_scored_as_its_run_was_or_the_page_says_otherwise(recording, tmp_path):
    model, choice = load_model().with_settings(filter=False), LeadChoice(eeg="M2")
    run = scorer_for(open_source(recording, model, choice), model, choice).provenance
    path = recorded(recording, tmp_path / "night.edf", str(run))
    content = build_report(path)
    assert (content.night, content.remarks) == (score_file(recording, model=model, choice=choice), ())
    assert "leads C3, not M2" in build_report(path, choice=LeadChoice(eeg="C3")).remarks[0]
    own = build_report(recorded(recording, path, str(replace(run, checksum="00c0ffee"))))
    assert f"not {run.model} (00c0ffee)" in own.remarks[0]
    assert "00c0ffee" in render_report(own)


@pytest.fixture(scope="module")
def mouse(tmp_path_factory):
    """Half an hour across lights off, as the first release recorded it. Its EMG has a known size."""
    made = synthetic_rodent(0.5)
    samples, rate = np.vstack(list(made.blocks())), made.signals[0].rate
    path = tmp_path_factory.mktemp("mouse") / "mouse.edf"
    signals = [
        edfio.EdfSignal(samples[:, n], rate, label=name, physical_dimension="uV")
        for n, name in enumerate(["EEG", "EMG"])
    ]
    hum = 900 + 20 * np.sqrt(2) * np.sin(2 * np.pi * 35 * np.arange(len(samples)) / rate)
    signals.append(edfio.EdfSignal(hum, rate, label="known", physical_dimension="uV"))
    edfio.Edf(signals, recording=edfio.Recording(startdate=date(2024, 3, 5)), starttime=time(18, 50)).write(path)
    return recorded(path, path.with_name("recorded.edf"), "Sleep stage NREM")


def test_a_rodents_figures_on_the_page_and_in_the_table(mouse, tmp_path):
    page, table = tmp_path / "mouse.html", tmp_path / "mouse.csv"
    assert invoke(report, mouse, "--light-phase", "07:00-19:00", "--out", page, "--table", table).exit_code == 0
    for title in ("Light phase, 0.17 h", "Dark phase, 0.33 h", 'alt="Hourly shares"', 'alt="EMG"', 'alt="Spectra by'):
        assert title in page.read_text(encoding="utf-8")
    values = pd.read_csv(table).set_index(["measure", "phase", "stage"]).sort_index()
    assert values.loc["minutes", "light"].value.sum() == pytest.approx(10, abs=1e-3)
    assert set(values.loc["hourly_share", "dark"].clock) == {"2024-03-05T19:00:00"}
    emg = values.loc["emg_rms"].groupby("stage").value.median()
    assert emg["W"] > 2 * emg["NREM"] > 2 * emg["REM"]
    rem = values.loc["power_density", "all", "REM"].set_index("hz").value
    assert 6 <= rem[2:].idxmax() <= 9


def test_the_emg_level_is_in_microvolts_and_a_persons_model_is_remarked_on(mouse):
    content = build_report(mouse, model="default", choice=LeadChoice(emg="known"), light_phase="7-19")
    np.testing.assert_allclose(content.emg.levels, 20, rtol=0.01)
    assert ["rodent" in remark for remark in content.remarks] == [True, True]


def test_a_model_that_learns_again_from_its_own_recording_is_no_other_model(mouse, tmp_path):
    run = Provenance(VERSION, "coimbra", "00c0ffee", leads="EEG+EMG")
    content = build_report(recorded(mouse, tmp_path / "mouse.edf", str(run)))
    assert (content.night.stages, content.remarks) == (("W", "NREM", "REM"), ())
    assert "learnt again" in content.facts["Recorded by"]


def test_a_light_phase_needs_a_clock(morning, tmp_path):
    content = build_report(results(morning, tmp_path / "night.txt"), light_phase="7-19")
    assert content.light_phase is None
    assert "no start time" in content.remarks[-1]
