"""Copy a recording for a scorer who must not know what was computed or done during the night."""

import re
from pathlib import Path

from replay import Recording, Signal, write_edf
from replay.edf import EdfRecording, read_header
from replay.units import microvolts_per
from streamscore.core.errors import StreamscoreError
from streamscore.core.text import listing
from streamscore.sources.lights import light_switches

# Channels that carry codes and not physiology. They would show each cue, or somebody's stages.
CODE_CHANNELS = re.compile(
    r"tri?g|stim|^sti\b|status|mark|event|ttl|digital|\bsync|\bcues?\b|audio|stage|hypno", re.IGNORECASE
)
COARSEST_STEP = 1.0  # µV. EEG that is stored in larger steps is too coarse to score.


def write_blind_copy(recording: Recording, path: Path) -> list[str]:
    """Write a recording's signals and the times of its lights, and nothing else.

    Parameters
    ----------
    recording : Recording
        Any recording.
    path : Path
        The copy, which is BDF if its name ends in `.bdf`, and EDF otherwise.

    Returns
    -------
    list of str
        Sentences for the user: which channels were left out, and which lost detail.

    Raises
    ------
    StreamscoreError
        If the recording has no signal but codes.
    """
    kept = [index for index in recording.chosen(None) if not _carries_codes(recording.signals[index])]
    if not kept:
        raise StreamscoreError(f"{recording.name} has only channels of triggers and markers. Give a recording of EEG.")
    write_edf(recording, path, channels=kept, annotations=light_switches(recording.annotations()))

    remarks = []
    if left_out := [signal.label for signal in recording.signals if _carries_codes(signal)]:
        remarks.append(f"Left out, since they may show cues or stages: {listing(left_out)}.")
    written = read_header(path)
    coarse = [
        each.label for each in written.signals if (microvolts_per(each.unit) or 0) * abs(each.gain) > COARSEST_STEP
    ]
    if coarse and written.sample_bytes == 2 and not _is_16_bit(recording):
        remarks.append(f"In EDF's 16 bits, {listing(coarse, 6)} has steps of over 1 µV. A .bdf file keeps the detail.")
    return remarks


def _carries_codes(signal: Signal) -> bool:
    """Tell whether a channel's label or type is that of a trigger, a marker or a hypnogram."""
    return bool(CODE_CHANNELS.search(signal.label) or CODE_CHANNELS.search(signal.kind))


def _is_16_bit(recording: Recording) -> bool:
    """Tell whether a recording is an EDF file, and so had no finer steps than its copy."""
    return isinstance(recording, EdfRecording) and recording.header.sample_bytes == 2
