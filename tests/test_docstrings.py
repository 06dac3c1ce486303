"""The docstrings of the source: every public name has one in numpydoc's form, and their examples run."""

import dataclasses
import doctest
import inspect
import re
import shutil
from importlib import import_module
from pathlib import Path

import pytest

import replay
import streamscore
from replay import synthetic_night

PROJECT = Path(__file__).parents[1]
SOURCES = [path for package in ("streamscore", "replay") for path in sorted((PROJECT / package).rglob("*.py"))]
WITH_EXAMPLES = [path for path in SOURCES if ">>> " in path.read_text(encoding="utf-8")]


def module_name(path):
    return ".".join(path.relative_to(PROJECT).with_suffix("").parts).removesuffix(".__init__")


PUBLIC = [(package, name) for package in (streamscore, replay) for name in package.__all__]
STARTING_POINTS = (
    "Scorer score_file Review summarize Bed Hypnogram read_hypnogram build_report dfa band_power wavelet_power"
)


@pytest.mark.parametrize(("package", "name"), PUBLIC, ids=[name for _, name in PUBLIC])
def test_a_public_name_describes_each_parameter_or_attribute(package, name):
    thing = getattr(package, name)
    if not (inspect.isfunction(thing) or inspect.isclass(thing)):
        return
    text = inspect.cleandoc(thing.__doc__)
    if dataclasses.is_dataclass(thing):
        wanted = [field.name for field in dataclasses.fields(thing)]
    else:
        function = vars(thing).get("__init__") if inspect.isclass(thing) else thing
        wanted = list(inspect.signature(function).parameters) if inspect.isfunction(function) else []
    sections = re.findall(r"(?ms)^(?:Parameters|Attributes)\n-+\n(.*?)(?=^\w[\w ]*\n-+\n|\Z)", text)
    terms = re.findall(r"(?m)^[\w*][\w*, ]*", "\n".join(sections))
    assert {each for each in wanted if each != "self" and each[0] != "_"} - set(
        re.findall(r"\w+", " ".join(terms))
    ) == set()
    assert name not in STARTING_POINTS.split() or ">>> " in text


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
