"""Holds LSL to this machine before anything can import pylsl, and finds the optional real recordings."""

import os
import sys
from pathlib import Path

import pytest

CONFIG = Path(__file__).with_name("lsl_api.cfg")
DATA = Path(os.environ.get("STREAMSCORE_DATA", Path(__file__).parents[2] / "shared" / "data"))

# liblsl falls back to multicast when its config is missing, and reads the config only once.
if "pylsl" in sys.modules or "ResolveScope = machine" not in CONFIG.read_text():
    raise RuntimeError("LSL cannot be held to this machine, so no test will run")
os.environ["LSLAPICFG"] = str(CONFIG)


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings, which is not part of the project."""
    if not DATA.is_dir():
        pytest.skip("no real recordings: set STREAMSCORE_DATA to their folder")
    return DATA
