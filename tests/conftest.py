"""Holds LSL to this machine before anything can import pylsl, and finds the optional real recordings."""

import atexit
import os
import sys
import tempfile
import uuid
from pathlib import Path

import pytest
from hypothesis import settings

from streamscore.bench.loopback import CONFIG

DATA = Path(os.environ.get("STREAMSCORE_DATA", Path(__file__).parents[2] / "shared" / "data"))

# liblsl reads its config only once, and falls back to multicast without one. Child processes inherit the variable.
# The session id hides all other streams, those of tests that run in parallel too.
if "pylsl" in sys.modules:
    raise RuntimeError("LSL cannot be held to this machine, so no test will run")
_folder = tempfile.TemporaryDirectory()
atexit.register(_folder.cleanup)
_config = Path(_folder.name, "lsl_api.cfg")
_config.write_text(f"{CONFIG}SessionID = {uuid.uuid4().hex}\n", encoding="ascii")
os.environ["LSLAPICFG"] = str(_config)
# The error log and the list of running beds are the user's own, so the tests get others.
for _variable in ("XDG_STATE_HOME", "XDG_RUNTIME_DIR"):
    os.environ[_variable] = tempfile.mkdtemp(dir=_folder.name)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings, which is not part of the project."""
    if not DATA.is_dir():
        pytest.skip("no real recordings: set STREAMSCORE_DATA to their folder")
    return DATA


@pytest.fixture(scope="session")
def nap(tmp_path_factory):
    """An EDF file of twenty synthetic minutes, with EEG, EOG and EMG at 100 Hz."""
    from replay import synthetic_night, write_edf

    path = tmp_path_factory.mktemp("nap") / "nap.edf"
    write_edf(synthetic_night(hours=1 / 3, seed=1), path)
    return path
