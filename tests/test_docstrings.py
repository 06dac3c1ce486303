"""The docstrings of the source: their examples run."""

import doctest
import shutil
from importlib import import_module
from pathlib import Path

import pytest

from replay import synthetic_night

PROJECT = Path(__file__).parents[1]
SOURCES = [path for package in ("streamscore", "replay") for path in sorted((PROJECT / package).rglob("*.py"))]
WITH_EXAMPLES = [path for path in SOURCES if ">>> " in path.read_text(encoding="utf-8")]


def module_name(path):
    return ".".join(path.relative_to(PROJECT).with_suffix("").parts).removesuffix(".__init__")


@pytest.mark.parametrize("path", WITH_EXAMPLES, ids=module_name)
def test_the_examples_give_what_they_show(path, nap, tmp_path, monkeypatch):
    """The examples may use `night.edf` and its hypnogram."""
    shutil.copy(nap, tmp_path / "night.edf")
    (tmp_path / "night.hypnogram.txt").write_text("\n".join(synthetic_night(hours=1 / 3, seed=1).stages))
    monkeypatch.chdir(tmp_path)
    options = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    results = doctest.testmod(import_module(module_name(path)), optionflags=options)
    assert results.attempted > 0
    assert results.failed == 0
