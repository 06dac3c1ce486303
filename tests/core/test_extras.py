import json

import pytest

from streamscore import StreamscoreError
from streamscore.core.extras import require


def test_an_installed_library_is_handed_over():
    assert require("json", "mne") is json


def test_a_missing_library_names_the_install_command():
    with pytest.raises(StreamscoreError, match=r'needs no_such_library,.*pip install "\.\[board\]"'):
        require("no_such_library.part", "board")
