import numpy as np
import pytest

from replay import ReplayError, synthetic_night, write_edf
from streamscore import StreamscoreError
from streamscore.core.montage import LeadChoice
from streamscore.engine.batch import score_file
from streamscore.engine.files import open_source
from streamscore.engine.plan import Plan
from streamscore.sources.playback import Playback
from tests.support import run_bed

ODD_FIELDS = [b"-1", b"0", b"1e-9", b"1e29", b"99999999", b"nan", b"0.001", b"3", b"", b"\xff\x1b[2J", b"mV", b"1.1.99"]


@pytest.mark.parametrize("seed", range(2))
def test_a_damaged_header_gives_a_result_or_a_clear_error(tmp_path, seed):
    path, rng, outcomes = tmp_path / "night.edf", np.random.default_rng(seed), set()
    write_edf(synthetic_night(hours=1 / 60, channels=["C3-M2", "C4-M1"]), path)
    clean = path.read_bytes()
    for _ in range(60):
        damaged = bytearray(clean)
        for _ in range(rng.integers(1, 4)):
            place = rng.choice([168, 176, 184, 236, 244, *range(256, 304, 8), *range(544, 664, 8), *range(904, 928, 8)])
            damaged[place : place + 8] = ODD_FIELDS[rng.integers(len(ODD_FIELDS))].ljust(8)
        path.write_bytes(damaged)
        try:
            epochs = score_file(path).epochs
            plan = Plan(out=tmp_path / "out.csv", record=tmp_path / "out.edf", epochs=1)
            assert run_bed(Playback(open_source(path, plan.model, LeadChoice()), "max"), plan).bed.state.alarms == {}
            assert all(sum(epoch.probabilities.values()) == pytest.approx(1) for epoch in epochs)
            outcomes.add("result")
        except (StreamscoreError, ReplayError) as error:
            outcomes.add("error" if len(str(error).splitlines()) <= 2 else str(error))
    assert outcomes == {"result", "error"}
