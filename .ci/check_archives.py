"""The wheel and the source archive hold the models and py.typed, and nothing stray."""

import sys
import tarfile
import zipfile
from pathlib import Path

PROJECT = Path(__file__).parents[1]
PACKAGES = ("streamscore", "replay")
BESIDE = {"LICENSE", "MANIFEST.in", "PKG-INFO", "README.md", "pyproject.toml", "setup.cfg"}

files = (path for package in PACKAGES for path in (PROJECT / package).rglob("*") if path.is_file())
expected = {path.relative_to(PROJECT).as_posix() for path in files if "__pycache__" not in path.parts}
assert {"streamscore/py.typed", "replay/py.typed", "streamscore/methods/default/weights.npz"} <= expected

(wheel,), (source,) = Path(sys.argv[1]).glob("*.whl"), Path(sys.argv[1]).glob("*.tar.gz")
with zipfile.ZipFile(wheel) as archive:
    in_wheel = {name for name in archive.namelist() if ".dist-info/" not in name}
with tarfile.open(source) as archive:
    in_source = {
        member.name.partition("/")[2] for member in archive if member.isfile() and ".egg-info/" not in member.name
    }

for name, found in ((wheel.name, in_wheel), (source.name, in_source - BESIDE)):
    if found != expected:
        sys.exit(f"{name} lacks {sorted(expected - found)} and has the strays {sorted(found - expected)}")
print(f"Both archives hold the {len(expected)} files of the packages, and no others.")
