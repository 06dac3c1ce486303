"""A recording gives the stages in a list when it comes through MNE, as a Raw and as a FIF file, and back."""

import sys

import mne

from streamscore import Hypnogram, read_hypnogram, score_file, score_raw

raw, expected = mne.io.read_raw_edf(sys.argv[1], verbose="error"), read_hypnogram(sys.argv[2])
night = score_raw(raw)
raw.set_annotations(night.to_annotations()).save("night_raw.fif", verbose="error")
assert night.hypnogram() == score_file("night_raw.fif").hypnogram() == Hypnogram.from_annotations(raw) == expected
assert tuple(night.to_frame()["stage"]) == expected.stages
