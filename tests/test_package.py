"""The package's names: today's, the first release's, and those of a method that somebody adds."""

import pickle
import re
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import streamscore
from streamscore import methods, moved
from tests.support import PATIENCE

PROJECT = Path(__file__).parents[1]


def test_the_public_names_load_only_when_they_are_used():
    script = "import sys, streamscore; streamscore.Stage; assert not {'numpy', 'numba'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True, timeout=PATIENCE)
    assert all(getattr(streamscore, name).__doc__ for name in streamscore.__all__)


def test_every_module_and_moved_name_of_the_first_release_imports():
    for module in (PROJECT / "tests/fixtures/0.1.0/modules.txt").read_text().split():
        import_module(module)
    for place in moved.NAMES:
        module, name = place.split(":")
        assert getattr(import_module(f"streamscore.{module}"), name) is not None
    assert pickle.loads(b"cstreamscore.engine.scorer\nScorer\n.") is streamscore.Scorer


def test_an_old_path_is_the_same_thing_and_not_a_copy(monkeypatch):
    monkeypatch.setattr("streamscore.staging.store.MOST_BYTES", 1)
    with pytest.raises(streamscore.StreamscoreError, match="too large"):
        streamscore.load_model()


def test_the_recipe_for_a_new_method(tmp_path, monkeypatch, nap):
    recipe = (PROJECT / "docs/architecture.md").read_text(encoding="utf-8")
    (tmp_path / "nearest").mkdir()
    for code, name in re.findall(r"```python\n(# nearest/(\S+)\n.*?)```", recipe, re.DOTALL):
        (tmp_path / "nearest" / name).write_text(code, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    for registry in (methods.PACKAGES, methods.STAGERS):
        monkeypatch.setitem(registry, "nearest", "")  # so that it is taken out again
    streamscore.register_method("nearest")

    from replay import synthetic_night

    (tmp_path / "nap.hypnogram.txt").write_text("\n".join(synthetic_night(hours=1 / 3, seed=1).stages))
    nights = streamscore.load_nights([shutil.copy(nap, tmp_path)])
    streamscore.save_model(streamscore.train(nights, "nearest"), tmp_path / "nearest" / "weights.npz")
    called = streamscore.score_file(nap, model="nearest").hypnogram().stages
    assert streamscore.Agreement.between(nights[0].expert.stages, called).accuracy > 0.7
