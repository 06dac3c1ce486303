"""The manual's examples in Python run as they are printed, on a synthetic `night.edf`."""

import re
import shutil
from pathlib import Path

import pytest

PROJECT = Path(__file__).parents[1]
PAGES = [
    "README.md",
    *(f"docs/{name}.md" for name in ("formats", "python", "recordings", "report", "review", "summary")),
]
NEEDS_A_STREAM = "LslSource"  # The tests of whole runs cover that.
EXAMPLES = [
    pytest.param(code, id=f"{page}-{number}")
    for page in PAGES
    for number, code in enumerate(re.findall(r"(?s)```python\n(.*?)```", (PROJECT / page).read_text(encoding="utf-8")))
    if NEEDS_A_STREAM not in code
]


@pytest.mark.parametrize("code", EXAMPLES)
def test_an_example_runs_and_prints_its_result(code, nap, tmp_path, monkeypatch, capsys):
    if "import yasa" in code:
        pytest.importorskip("yasa")
    shutil.copy(nap, tmp_path / "night.edf")
    monkeypatch.chdir(tmp_path)
    exec(code, {})
    assert capsys.readouterr().out.strip()
