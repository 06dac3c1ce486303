"""The jobs that a lead can have in scoring."""

from enum import StrEnum


class Role(StrEnum):
    """What a lead is used for."""

    EEG = "eeg"
    OCCIPITAL = "occipital"  # the second EEG lead: an occipital one where there is any
    EOG = "eog"  # the left eye, or the only EOG channel
    EOG2 = "eog2"  # the right eye
    EOG_ACROSS = "eog_across"  # left minus right; the only EOG channel, if there is just one
    EMG = "emg"

    @property
    def prefix(self) -> str:
        """What the names of this lead's features start with."""
        return "" if self is Role.EEG else f"{self}_"
