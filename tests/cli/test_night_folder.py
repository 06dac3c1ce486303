"""A folder with an EDF file for each channel is a recording, for every command that takes one."""

import sys

import pytest

from replay import synthetic_night, write_edf
from streamscore.cli import main


@pytest.mark.parametrize(
    ("command", "written"),
    [
        ("score zmax --out a.csv", "a.csv"),
        ("replay zmax --speed max --plain --out a.csv", "a.csv"),
        ("report zmax", "zmax.html"),
        ("summary zmax --out a.csv", "a.csv"),
        ("export zmax --out a.csv", "a.csv"),
        ("export zmax --blind --out a.edf", "a.edf"),
    ],
)
def test_a_command_takes_the_folder(tmp_path, monkeypatch, command, written):
    night = synthetic_night(hours=1 / 30, seed=1)
    (tmp_path / "zmax").mkdir()
    for channel in range(2):
        write_edf(night, tmp_path / "zmax" / f"{channel}.edf", channels=[channel])
    (tmp_path / "zmax.hypnogram.txt").write_text("\n".join(night.stages))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["streamscore", *command.split()])
    with pytest.raises(SystemExit) as ended:
        main()
    assert not ended.value.code
    assert (tmp_path / written).stat().st_size
