import re

import pytest
from matplotlib.image import imread
from typer import Typer
from typer.testing import CliRunner

from replay import synthetic_rodent, write_edf
from streamscore.cli.explain import explain
from streamscore.cli.map import map as map_command
from streamscore.core.errors import StreamscoreError
from streamscore.methods.store import load_model

app = Typer()
app.command()(map_command)
app.command()(explain)


def run(*arguments):
    result = CliRunner().invoke(app, [*map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


@pytest.fixture(scope="module")
def mouse(tmp_path_factory):
    return write_edf(synthetic_rodent(hours=1 / 3), tmp_path_factory.mktemp("rodent") / "mouse.edf")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_map_is_drawn_saved_reused_and_explained(mouse, tmp_path):
    first = run("map", mouse, "--save-model", "m.npz")
    assert re.match(r"300 epochs: W \d+%, NREM \d+%, REM \d+%", first)
    assert imread("mouse.map.png").std() > 0.1
    again = run("map", mouse, "--model", "m.npz", "--out", "part.svg", "--start", 2, "--minutes", 3)
    assert again.splitlines()[0] == first.splitlines()[0]
    assert "from the ring to the square" in (tmp_path / "part.svg").read_text(encoding="utf-8")
    run("explain", "m.npz")
    assert imread("m.png").std() > 0.1
    with pytest.raises(StreamscoreError, match="--force"):
        run("map", mouse)


def test_map_refuses(mouse):
    for message, options in {
        "has no map": ["--model", "wang"],
        "not a picture": ["--out", mouse, "--force"],
        "file of its own": ["--save-model", mouse, "--force"],
        "no epoch in that stretch": ["--start", 20],
    }.items():
        with pytest.raises(StreamscoreError, match=message):
            run("map", mouse, *options)


def test_farags_tree_has_a_rule_for_each_leaf(tmp_path):
    rules = run("explain", "farag")
    assert len(rules.splitlines()) == (load_model("farag").arrays["tree_feature"] < 0).sum()
    assert all(re.match(r"if .*dfa_.* then (W|N\d|REM) ", line) for line in rules.splitlines())
    run("explain", "farag", "--out", "rules.txt")
    assert (tmp_path / "rules.txt").read_text(encoding="utf-8") == rules


def test_wangs_picture_shows_its_states_and_only_the_parameters_that_it_has(tmp_path):
    run("explain", "wang", "--out", "wang.svg")
    picture = (tmp_path / "wang.svg").read_text(encoding="utf-8")
    assert all(text in picture for text in ("eyes open", "eyes closed", "artifact", "Slow waves"))
    assert "Chin" not in picture


@pytest.mark.parametrize(("model", "message"), [("kerkeni", "farag or wang"), ("coimbra", "--save-model")])
def test_nothing_to_explain(model, message):
    with pytest.raises(StreamscoreError, match=message):
        run("explain", model)
