"""A user's own modules, with the names of ours or of a library's."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import streamscore

USES_US = "import streamscore; print(len(streamscore.read_hypnogram('night.txt')))\n"


@pytest.fixture
def python(tmp_path):
    (tmp_path / "night.txt").write_text("W\nN1\n")
    environment = {**os.environ, "PYTHONPATH": str(Path(streamscore.__file__).parents[1])}

    def python(*arguments):
        done = subprocess.run(
            [sys.executable, *arguments], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        return (done.stdout + done.stderr).strip()

    return python


def test_the_program_runs_in_a_folder_of_scripts_and_starts_none(python, tmp_path):
    for name in ("replay", "typer", "numpy"):
        (tmp_path / f"{name}.py").write_text("print('started')")
    assert python("-m", "streamscore", "score", "absent.edf").startswith("streamscore: There is no file")


def test_a_script_called_replay_can_use_us_and_runs_once(python, tmp_path):
    (tmp_path / "replay.py").write_text(USES_US + "from replay import lsl, synthetic_night")
    assert python("replay.py") == "2"


@pytest.mark.parametrize("script", [f"import replay\n{USES_US}", f"{USES_US}import replay\n"])
@pytest.mark.parametrize("module", ["replay.py", "replay/__init__.py"])
def test_a_users_module_called_replay_keeps_working(python, tmp_path, script, module):
    (tmp_path / module).parent.mkdir(exist_ok=True)
    (tmp_path / module).write_text("mine = 7")
    assert python("-c", script + "print(replay.mine)").split() == ["2", "7"]
