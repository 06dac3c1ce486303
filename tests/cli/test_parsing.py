"""What all commands share: their help, options that are given twice, and unforeseen errors."""

import re
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from streamscore.cli import COMMANDS, app
from tests.support import PATIENCE, command


@pytest.mark.parametrize("name", [function.__name__ for function in COMMANDS])
def test_the_help_has_no_types_or_ranges_and_a_long_one_has_sections(name):
    text = CliRunner().invoke(app, [name, "--help"]).output
    assert not re.search(r"x[<>]=|<=x|<(list|str|int|float|path)|\b(INTEGER|FLOAT)\b|\[default", text)
    sections = re.findall(r"(?m)^\w[^\n]*:\n((?:  .*\n)+)", text)
    assert max(section.count("\n  --") for section in sections) < 12


def test_the_last_of_a_repeated_option_counts_and_a_warning_says_so(nap):
    twice = command("score", nap, "--eeg", "Fz", "--force", "--force", "--eeg", "C3-M2")
    assert twice.returncode == 0
    assert [line for line in twice.stderr.splitlines() if "times" in line] == [
        "--eeg was given 2 times. Only the last one counts."
    ]


@pytest.mark.skipif(sys.platform != "linux", reason="the folder for logs is set by XDG_STATE_HOME")
def test_an_unforeseen_error_is_two_lines_and_its_traceback_is_in_the_log(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    script = "import streamscore.cli as cli; cli.app = lambda **_: {}['C3']; cli.main()"
    result = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=PATIENCE, check=False
    )
    (log,) = tmp_path.rglob("errors.log")
    assert (result.returncode, result.stderr.count("\n")) == (1, 2)
    assert "KeyError: 'C3'" in result.stderr
    assert str(log) in result.stderr
    assert "Traceback" in log.read_text()
