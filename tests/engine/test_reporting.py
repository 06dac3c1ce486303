from datetime import date, datetime, time

import edfio
import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from replay import Annotation, synthetic_night
from streamscore.cli.report import report
from streamscore.core.epoch import Epoch
from streamscore.core.errors import StreamscoreError
from streamscore.core.montage import LeadChoice
from streamscore.core.night import ScoredNight
from streamscore.core.stage import Stage
from streamscore.engine.batch import score_file
from streamscore.engine.reporting import gather, typical_epochs
from streamscore.outputs.results import FORMATS, ResultsWriter
from streamscore.report.content import MARGIN
from streamscore.sources.lights import lights_in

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
    return gather(recording, choice=LeadChoice(eeg="C3-M2"))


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
    read = gather(results(morning, tmp_path / f"night{suffix}"), truth=tmp_path / "truth.txt", codes="rk")
    assert read.night.hypnogram() == morning.night.hypnogram()
    assert read.expert.stages == ("N3",) * 40
    assert read.start == (None if suffix == ".txt" else START)


@pytest.mark.parametrize(
    ("off", "on", "seconds"), [("23:55", "0:05:30", (300, 930)), (90, "600", (90, 600)), ("23:00", "07:00", (0, 1200))]
)
def test_lights_by_clock_or_seconds(morning, tmp_path, off, on, seconds):
    read = gather(results(morning, tmp_path / "night.csv"), lights_off=off, lights_on=on)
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
        gather(results(morning, tmp_path / f"night{suffix}"), lights_off=off)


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
