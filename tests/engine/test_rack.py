"""Several beds on one stream or in one file."""

import numpy as np
import pytest

from replay import open_recording, synthetic_rodent
from replay.export import write_edf
from streamscore import LeadChoice, load_model, save_model, score_file
from streamscore.engine.files import AUTOMATIC, model_features, ready_for
from tests.support import InMemory, broadcasting, command, rows

CAGES = range(1, 9)
SECONDS = 240


@pytest.fixture(scope="module")
def rack(tmp_path_factory):
    """Eight cages, each at another point of one synthetic night, with the stages that each gives alone."""
    rodent = synthetic_rodent(hours=1 / 3, seed=0)
    rate, samples = rodent.signals[0].rate, np.concatenate(list(rodent.blocks())).astype(np.float32)
    model = ready_for(rodent, load_model("coimbra"), AUTOMATIC)
    save_model(model, model_path := tmp_path_factory.mktemp("rack") / "map.npz")
    cages = [np.roll(samples, -int(cage * 130 * rate), axis=0)[: int(SECONDS * rate)] for cage in CAGES]
    alone = [[str(e.stage) for e in score_file(InMemory(c, rate, ["EEG", "EMG"]), model=model).epochs] for c in cages]
    assert len(set(map(tuple, alone))) > 4
    labels = [f"{kind}{cage}" for cage in CAGES for kind in ("EEG", "EMG")]
    beds = [word for cage in CAGES for word in ("--bed", f"cage{cage}=EEG{cage},EMG{cage}")]
    return InMemory(np.hstack(cages), rate, labels), ("--model", model_path, *beds), alone


def stages(folder, form):
    return [[row["stage"] for row in rows(folder / form.format(cage))] for cage in CAGES]


def test_eight_cages_on_one_stream_give_the_stages_that_each_gives_alone(rack, tmp_path):
    recording, options, alone = rack
    files = ("--out", f"{tmp_path}/results/", "--record", tmp_path / "a.edf", "--cues", tmp_path / "cues.csv")
    with broadcasting(recording, "eight-cages", 60):
        done = command("live", "eight-cages", *options, *files, "--epochs", 60, "--trigger", "W|NREM|REM bed=cage3")
    assert done.returncode == 0, done.stderr
    assert stages(tmp_path, "results/cage{}.csv") == alone
    assert [signal.label for signal in open_recording(tmp_path / "a-cage5.edf").signals] == ["EEG5", "EMG5"]
    assert [path.name for path in tmp_path.glob("cues*")] == ["cues-cage3.csv"]


def test_a_file_of_eight_cages_is_scored_and_replayed_bed_by_bed(rack, tmp_path):
    recording, options, _ = rack
    write_edf(recording, file := tmp_path / "rack.edf")
    scored = command("score", file, *options, "--out", tmp_path / "a.csv", "--out", tmp_path / "a.tsv")
    replayed = command("replay", file, *options, "--speed", "max", "--out", tmp_path / "b.csv")
    assert (scored.returncode, replayed.returncode) == (0, 0), scored.stderr + replayed.stderr
    assert stages(tmp_path, "a-cage{}.csv") == stages(tmp_path, "b-cage{}.csv")
    assert [rows(tmp_path / f"a-cage{cage}.csv")[0]["lead_flags"].count(f"G{cage}[") for cage in CAGES] == [2] * 8
    assert len(list(tmp_path.glob("a-cage?.tsv"))) == 8


def test_a_model_learns_from_the_same_animals_emg(rack):
    recording = rack[0]
    rate, samples = recording.signals[0].rate, recording.samples
    uneven = InMemory(samples[:, [0, 1, 2, 4, 5]], rate, ["EEG1", "EMG1", "EEG2", "EEG3", "EMG3"])
    model = load_model("coimbra")
    _, among_others = model_features(uneven, model, LeadChoice(eeg="EEG3"))
    _, alone = model_features(InMemory(samples[:, 4:6], rate, ["EEG", "EMG"]), model, AUTOMATIC)
    np.testing.assert_array_equal(among_others, alone)
