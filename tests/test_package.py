"""The package's names: today's, the first release's, and those of a method that somebody adds."""

import ast
import pickle
import re
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import replay
import streamscore
from streamscore import methods, moved
from tests.support import PATIENCE

PROJECT = Path(__file__).parents[1]
PUBLIC = {"streamscore": streamscore.__all__, "replay": replay.__all__}
pages = pytest.mark.parametrize(
    "page", [PROJECT / "README.md", *sorted(PROJECT.glob("docs/*.md"))], ids=lambda page: page.name
)


def test_the_public_names_load_only_when_they_are_used():
    script = "import sys, streamscore; streamscore.Stage; assert not {'numpy', 'numba'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True, timeout=PATIENCE)
    assert all(getattr(streamscore, name).__doc__ for name in streamscore.__all__)


@pages
def test_the_manual_uses_only_top_level_names(page):
    text = page.read_text(encoding="utf-8")
    used = re.findall(r"`((?:streamscore|replay)(?:\.\w+)+)(?<!\.py)[`(]", text)
    for code in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        for node in ast.walk(ast.parse(code)):
            if isinstance(node, ast.ImportFrom) and not node.level:
                used += (f"{node.module}.{alias.name}" for alias in node.names)
            elif isinstance(node, ast.Import):
                used += (alias.name for alias in node.names)
            elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
                used.append(f"{node.value.id}.{node.attr}")
    ours = [name.split(".", 1) for name in used if name.startswith(("streamscore.", "replay."))]
    assert [f"{package}.{name}" for package, name in ours if name not in PUBLIC[package]] == []


@pages
def test_the_manuals_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / (name or page.name)
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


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

    (tmp_path / "nap.hypnogram.txt").write_text("\n".join(replay.synthetic_night(hours=1 / 3, seed=1).stages))
    nights = streamscore.load_nights([shutil.copy(nap, tmp_path)])
    streamscore.save_model(streamscore.train(nights, "nearest"), tmp_path / "nearest" / "weights.npz")
    called = streamscore.score_file(nap, model="nearest").hypnogram().stages
    assert streamscore.Agreement.between(nights[0].expert.stages, called).accuracy > 0.7
