"""A short version of `benchmarks/cue_faults.py`."""

from tests.cues.fault_night import KINDS, run_night
from tests.cues.hardware import require_sound_server


def test_the_rows_that_are_sent_match_what_came_out_through_a_fault_of_each_kind(tmp_path):
    require_sound_server()
    account = run_night(tmp_path, len(KINDS), seed=1)
    assert account.mismatches == [], account
    assert max(account.lost_in_kills) <= 1
    assert account.doubted <= 1
    assert account.on_loudspeaker == 0
    assert account.sent > len(KINDS)
