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
from streamscore.forwarding import full_name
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


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    "listed", sorted(PROJECT.glob("tests/fixtures/*/modules.txt")), ids=lambda path: path.parent.name
)
def test_every_module_of_a_release_imports(listed):
    for module in listed.read_text().split():
        import_module(module)
    assert pickle.loads(b"cstreamscore.engine.scorer\nScorer\n.") is streamscore.Scorer


@pytest.mark.parametrize(("old", "new"), moved.MODULES.items())
def test_a_moved_module_warns_and_gives_the_names_of_its_new_place(old, new, monkeypatch):
    target = import_module(full_name(new))
    name = next(name for name in vars(target) if name[0] != "_" and f"{old}:{name}" not in moved.NAMES)
    monkeypatch.delitem(sys.modules, full_name(old), raising=False)
    with pytest.warns(DeprecationWarning, match=" is now ") as caught:
        assert getattr(import_module(full_name(old)), name) is getattr(target, name)
    said = [str(warning.message) for warning in caught]
    assert f"{full_name(old)} is now {full_name(new)}. The old name still works." in said
    assert caught[-1].filename == __file__


@pytest.mark.parametrize(("old", "new"), moved.NAMES.items())
def test_a_moved_name_warns_and_is_the_new_thing(old, new):
    (old_module, old_name), (new_module, new_name) = full_name(old).split(":"), full_name(new).split(":")
    with pytest.warns(DeprecationWarning, match=" is now ") as caught:
        assert getattr(import_module(old_module), old_name) is vars(import_module(new_module))[new_name]
    assert f"is now {new_module}.{new_name}." in str(caught[-1].message)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_an_old_path_is_the_same_thing_and_not_a_copy(monkeypatch):
    monkeypatch.setattr("streamscore.staging.store.MOST_BYTES", 1)
    with pytest.raises(streamscore.StreamscoreError, match="too large"):
        streamscore.load_model()


def test_a_package_that_is_registered_by_hand_ships_its_own_weights(tmp_path, monkeypatch, nap):
    shutil.copytree(PROJECT / "tests/methods/nearest", tmp_path / "nearest")
    monkeypatch.syspath_prepend(tmp_path)
    for registry in (methods.PACKAGES, methods.STAGERS):
        monkeypatch.setitem(registry, "nearest", "")  # so that it is taken out again
    streamscore.register_method("nearest")

    (tmp_path / "nap.hypnogram.txt").write_text("\n".join(replay.synthetic_night(hours=1 / 3, seed=1).stages))
    nights = streamscore.load_nights([shutil.copy(nap, tmp_path)])
    streamscore.save_model(streamscore.train(nights, "nearest"), tmp_path / "nearest" / "weights.npz")
    called = streamscore.score_file(nap, model="nearest").hypnogram().stages
    assert streamscore.Agreement.between(nights[0].expert.stages, called).accuracy > 0.7
