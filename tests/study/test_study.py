"""A blind crossover study from its protocol to its summary, and the mistakes that a protocol can hold."""

import json
import re
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from replay import open_recording, write_edf
from streamscore import StreamscoreError, build_report, render_report, summarize
from streamscore.cli import app
from streamscore.study.allotment import balanced_order
from streamscore.study.folder import NightPaths, StudyFolder
from tests.cues.nights import asleep
from tests.support import PATIENCE, InMemory, command, posix, rows, started, until

RULE = "N2|N3 on=slow-wave sound=pink device=null marker=cue"
PROTOCOL = f"""
name = "clicks"
design = "crossover"
blind = true

[night]
eeg = "C3-M2"
events = "detections/{{subject}}-{{session}}.csv"
for = "9h"

[arms.sound]
trigger = ["{RULE}"]

[arms.sham]
trigger = ["{RULE} sham"]
"""
NIGHTS = [(subject, session) for subject in ("01", "02", "03", "04") for session in (1, 2)]


def cli(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).output


def night_arguments(study, recording, subject="01", session=1, speed="max"):
    return "replay", recording, "--speed", speed, "--study", study, "--subject", subject, "--session", session


def new_study(folder, protocol=PROTOCOL):
    StudyFolder.create(folder).protocol_path.write_text(protocol)
    return folder


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    path = tmp_path_factory.mktemp("signal") / "sleep.edf"
    write_edf(InMemory(asleep()[12_000:30_000], 100, ["C3-M2"]), path)
    return path


@pytest.fixture(scope="module")
def finished(tmp_path_factory, recording):
    """A study of four subjects, and what each night printed."""
    study = new_study(tmp_path_factory.mktemp("studies") / "clicks")
    return study, {night: cli(*night_arguments(study, recording, *night)) for night in NIGHTS}


def without_names_and_times(content):
    text = content.decode("latin-1") if isinstance(content, bytes) else content
    text = re.sub(r"sub-\d+|ses-\d|subject \d+, session \d|\d\d-\d\.csv", "NAME", text)
    return re.sub(
        r"\d{4}-\d\d-\d\d[T ][\d:.+-]+|\d\d[:.]\d\d[:.]\d\d(\.\d+)?|\d+\.\d+ ms|\d+\.\d{5,},(?=\n)", "TIME", text
    )


def test_the_arms_differ_only_in_names_and_times(finished):
    study, screens = finished
    assert "Trigger blind" in screens["01", 1]
    # Only the first night may have had to compile kernels.
    shown = (re.sub(r"(?m)^Compiling.*\n", "", without_names_and_times(screen)) for screen in screens.values())
    assert len({tuple(sorted(screen.splitlines())) for screen in shown}) == 1

    def files_of(night):
        paths = NightPaths(study, *night)
        files = {
            path.name.split("sleep_")[1]: without_names_and_times(path.read_bytes()) for path in paths.folder.iterdir()
        }
        # Which data record holds an annotation depends on the timing of threads.
        recording = open_recording(paths.recording)
        marks = sorted((mark.onset, mark.text) for mark in recording.annotations())
        return files | {"eeg.edf": (marks, np.concatenate(list(recording.blocks())).tolist())}

    first, *others = map(files_of, NIGHTS)
    for other in others:
        assert other == first
    outside = [path for path in study.rglob("*") if path.is_file() and "sealed" not in path.parts]
    assert [path for path in outside if b"sham" in path.read_bytes() and path.suffix != ".toml"] == []
    pages = [render_report(build_report(NightPaths(study, "01", session).recording)) for session in (1, 2)]
    assert without_names_and_times(pages[0]) == without_names_and_times(pages[1])
    for row in summarize([study]):
        assert ("arm" in row, "cues_sent" in row, row["cues_masked"] > 10) == (False, False, True)


def test_after_unblinding_the_summary_shows_both_arms(finished, tmp_path):
    study = shutil.copytree(finished[0], tmp_path / "clicks")
    assert "unblinded at 20" in cli("study", "unblind", study)
    noted = (study / "sealed/unblinded.json").read_text()
    cli("study", "unblind", study)
    assert (study / "sealed/unblinded.json").read_text() == noted
    table, cues, page = tmp_path / "nights.csv", tmp_path / "cues.csv", tmp_path / "group.html"
    cli("summary", study, "--out", table, "--cue-table", cues, "--page", page)
    nights = rows(table)
    assert [(row["subject"], int(row["session"])) for row in nights] == NIGHTS
    assert set(Counter((row["session"], row["arm"]) for row in nights).values()) == {2}
    for row in nights:
        played, silent = int(row["cues_sent"]), int(row["cues_sham"])
        assert (played > 10, silent > 10) == (row["arm"] == "sound", row["arm"] == "sham")
    given = [row for row in rows(cues) if row["outcome"] != "withheld" and row["phase"]]
    assert {(row["arm"], row["outcome"]) for row in given} == {("sound", "sent"), ("sham", "sham")}
    assert np.cos(np.radians([float(row["phase"]) for row in given])).mean() > 0.6
    assert "From the top: sham, sound" in page.read_text(encoding="utf-8")
    assert "\tarm" in (study / "bids/sub-01/sub-01_sessions.tsv").read_text()


@posix
def test_a_night_that_is_killed_is_resumed_and_never_overwritten(recording, finished, tmp_path):
    study = new_study(tmp_path / "clicks")
    night = NightPaths(study, "01", 1)
    with started(*night_arguments(study, recording, speed=40)):
        until(lambda: len(rows(night.file("cues.csv"))) > 3 and night.recording)
    again = command(*night_arguments(study, recording))
    assert (again.returncode, "--resume" in again.stderr) == (1, True)
    (study / "study.toml").write_text(PROTOCOL.replace("9h", "8h"))
    resumed = command(*night_arguments(study, recording), "--resume")
    assert resumed.returncode == 0, resumed.stderr
    assert "changed since this night began: night.for" in resumed.stderr
    assert night.file("protocol.toml").read_text() == PROTOCOL
    assert open_recording(night.recording).duration == 180
    sealed = rows(study / "sealed/sub-01_ses-1_cues.csv")
    assert len({row["outcome"] for row in sealed} - {"withheld"}) == 1
    assert float(sealed[-1]["time"]) > 150
    assert "changed since sub-01_ses-1: night.for" in cli(*night_arguments(study, recording, session=2))


@pytest.fixture(scope="module")
def with_bdf(finished, tmp_path_factory):
    """The study with a further night, whose samples are too large for EDF."""
    folder = tmp_path_factory.mktemp("bdf")
    study = shutil.copytree(finished[0], folder / "clicks")
    samples = asleep()[12_000:21_000] + np.r_[np.zeros(4500), np.full(4500, 90_000.0)]
    write_edf(InMemory(samples, 100, ["C3-M2"]), folder / "offset.bdf")
    cli(*night_arguments(study, folder / "offset.bdf", "05"))
    cli("study", "unblind", study)
    assert NightPaths(study, "05", 1).recording.suffix == ".bdf"
    return study


def test_the_official_validator_finds_no_error(with_bdf):
    validator = shutil.which("bids-validator-deno", path=Path(sys.executable).parent) or shutil.which(
        "bids-validator-deno"
    )
    if not validator:
        pytest.skip("bids-validator-deno is not installed")
    night = NightPaths(with_bdf, "01", 1)
    for ending in ("eeg.review.csv", "eeg.hypnogram.txt", "eeg.html"):
        night.file(ending).write_text("")
    result = subprocess.run(
        [validator, with_bdf / "bids", "--json"], capture_output=True, timeout=PATIENCE, check=False
    )
    issues = json.loads(result.stdout)["issues"]["issues"]
    assert [issue for issue in issues if issue["severity"] == "error"] == []


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("subject", ["01", "05"])
def test_mne_bids_opens_a_night_with_its_events(with_bdf, subject):
    mne_bids = pytest.importorskip("mne_bids")
    path = mne_bids.BIDSPath(subject, "1", "sleep", root=with_bdf / "bids", datatype="eeg")
    raw = mne_bids.read_raw_bids(path, verbose=False)
    assert raw.get_channel_types() == ["eeg"]
    assert list(raw.annotations.onset[:3]) == [0, 30, 60]
    assert {"N2", "N3"} & set(raw.annotations.description)


def test_the_arms_of_an_open_study_have_their_own_options_and_sounds(recording, tmp_path):
    protocol = 'name = "x"\ndesign = "parallel"\n[arms.only]\nepochs = 2\nout = "tables/{subject}.csv"\n'
    study = new_study(tmp_path / "open", protocol)
    assert "session 3, arm only" in cli(*night_arguments(study, recording, "sub-A1", 3))
    assert len(rows(study / "tables/A1.csv")) == 2
    assert "replaces the protocol's value: --epochs 1" in cli(*night_arguments(study, recording, "B"), "--epochs", 1)
    assert [(row["subject"], row["arm"]) for row in summarize(study)] == [("A1", "only"), ("B", "only")]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("blind = true", "blnd = true", "blnd: .*Did you mean blind"),
        ("blind = true", 'blind = "yes"', "blind: write true or false"),
        ('"crossover"', '"cross-over"', "design: write"),
        ("eeg =", "egg =", "night.egg: .*Did you mean .*eeg"),
        ('"9h"', "9", "night.for: .*like 9h"),
        ('for = "9h"', "epochs = 0", "night.epochs: "),
        ('for = "9h"', "web = 1", "night.web: write true or false"),
        ('for = "9h"', 'record = "x.edf"', "night.record: "),
        ('for = "9h"', 'model = "nobody"', "night.model: "),
        (" sham", " sham phaze=0", "arms.sham.trigger: .*phaze"),
        ('pink device=null marker=cue"', 'gone.wav device=null marker=cue"', "arms.sound.trigger: .*gone.wav"),
        ("cue sham", "fake sham", "differ in marker"),
        ("[arms.sham]", '[arms.sham]\nunit = "uV"', "arms.sham.unit: this would show the arm"),
        ("[night]", "[night", "line"),
    ],
)
def test_a_mistake_is_refused_with_its_key_before_anything_is_written(recording, tmp_path, old, new, message):
    study = new_study(tmp_path / "clicks", PROTOCOL.replace(old, new))
    with pytest.raises(StreamscoreError, match=message):
        cli(*night_arguments(study, recording))
    assert (list((study / "bids").iterdir()), list(study.glob("sealed/*.json"))) == ([], [])


@pytest.mark.parametrize(
    ("night", "more", "message"),
    [
        (("../x", 1), (), "letters and digits"),
        (("1", 1), (), "has a subject 01"),
        (("09", 3), (), "2 sessions"),
        (("01", 1), (), "exists already"),
        (("01", 1), ("--force",), "never overwritten"),
        (("09", 1), ("--trigger", "N2"), "rules come from study.toml"),
    ],
)
def test_a_night_that_does_not_fit_the_study_is_refused(finished, recording, night, more, message):
    with pytest.raises(StreamscoreError, match=message):
        cli(*night_arguments(finished[0], recording, *night), *more)


def test_a_start_that_fails_leaves_no_night_and_can_be_repeated(recording, tmp_path):
    study = new_study(tmp_path / "clicks")
    with pytest.raises(StreamscoreError, match="Fz"):
        cli(*night_arguments(study, recording), "--eeg", "Fz")
    assert StudyFolder(study).paths() == []
    cli(*night_arguments(study, recording))
    (study / "study.toml").write_text(PROTOCOL.replace("arms.sham", "arms.control"))
    with pytest.raises(StreamscoreError, match="allotted in a crossover study of sham, sound"):
        cli(*night_arguments(study, recording, "02"))


def test_the_example_protocol_runs_as_it_is(recording, tmp_path):
    cli("study", "new", tmp_path / "new")
    assert "blind" in cli(*night_arguments(tmp_path / "new", recording), "--epochs", 1)
    with pytest.raises(StreamscoreError, match="exists already"):
        cli("study", "new", tmp_path / "new")


@pytest.mark.parametrize(("arms", "sessions"), [("ab", 2), ("abc", 3), ("abc", 1), ("abcd", 4)])
def test_every_full_round_of_subjects_is_balanced_and_the_first_is_random(arms, sessions):
    orders = []
    for subjects in range(1, 4 * len(arms) + 1):
        orders.append(balanced_order(arms, sessions, orders))
        if subjects % len(arms) == 0:
            uses = Counter(pair for order in orders for pair in enumerate(order))
            assert set(uses.values()) == {subjects // len(arms)}
    assert {balanced_order(arms, sessions, [])[0] for _ in range(100)} == set(arms)
