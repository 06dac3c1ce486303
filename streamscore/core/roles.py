"""The jobs that a lead can have in scoring."""

from enum import StrEnum


class Role(StrEnum):
    """What a lead is used for in scoring.

    Attributes
    ----------
    EEG
        The lead that is scored.
    OCCIPITAL
        The second EEG lead, which is an occipital one if there is any.
    EOG
        The left eye, or the only EOG channel.
    EOG2
        The right eye.
    EOG_ACROSS
        The left eye minus the right, or the only EOG channel.
    EMG
        The chin or neck muscle.

    Examples
    --------
    >>> from streamscore import Role
    >>> Role.OCCIPITAL.prefix + "welch_alpha"
    'occipital_welch_alpha'
    """

    EEG = "eeg"
    OCCIPITAL = "occipital"
    EOG = "eog"
    EOG2 = "eog2"
    EOG_ACROSS = "eog_across"
    EMG = "emg"

    @property
    def prefix(self) -> str:
        """The text with which the names of this lead's features start."""
        return "" if self is Role.EEG else f"{self}_"
