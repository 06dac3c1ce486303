"""Check that a recording can be continued, and read back the state that its recorder had."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from replay.edf import EdfRecording
from replay.rescaled import RescalingChange, rescaling_changes
from streamscore.core.channels import Channel
from streamscore.core.errors import StreamscoreError
from streamscore.core.provenance import Provenance
from streamscore.outputs.recorder.annotations import encode_annotation
from streamscore.outputs.recorder.layout import Layout
from streamscore.outputs.recorder.records import Cutter
from streamscore.outputs.recorder.signals import Stored

RATE_TOLERANCE = 1e-4  # A header's 8 characters give the rate more exactly than this share of it.


@dataclass(frozen=True)
class EarlierRecording:
    """What a recording that is being resumed holds.

    Attributes
    ----------
    layout : Layout
        The layout to go on with.
    records : int
    record_size : int
        The number of samples at the main rate in a record.
    own_rates : bool
        Whether the channels are stored at their own rates.
    annotations : set of bytes
        Its annotations, encoded.
    rescalings : list of RescalingChange
    unit : str
        The unit in which its EEG lead arrived, or nothing if it does not say.
    """

    layout: Layout
    records: int
    record_size: int
    own_rates: bool
    annotations: set[bytes]
    rescalings: list[RescalingChange]
    unit: str


def read_earlier(
    path: Path, rate: float, channels: Sequence[Channel], signals: Sequence[Stored], own_rates: bool
) -> EarlierRecording:
    """Read a recording that is to be continued with these channels.

    Parameters
    ----------
    path : Path
    rate : float
        The source's main rate in Hz.
    channels : sequence of Channel
        The source's channels.
    signals : sequence of Stored
        How this run would store them.
    own_rates : bool
        Whether the source gives each channel at its own rate.

    Returns
    -------
    EarlierRecording

    Raises
    ------
    StreamscoreError
        If the channels, the rate or the unit do not fit the recording.
    """
    recording = EdfRecording(path)
    header = recording.header
    *recorded, notes = header.signals
    counts = tuple(signal.samples for signal in recorded)
    own_rates = own_rates and len(set(counts)) > 1  # The first release stored every channel at the main rate.
    size = max(round(header.record_seconds * rate), 1)
    if (
        [signal.label for signal in recorded] != [signal.label for signal in signals]
        or not math.isclose(size / header.record_seconds, rate, rel_tol=RATE_TOLERANCE)
        or counts != tuple(Cutter(channels, rate, size, own_rates).counts)
    ):
        raise StreamscoreError(
            f"{path} has other channels or another rate than the source. Restore them, or record to a new file."
        )

    annotations = recording.annotations()
    rescalings = rescaling_changes(recording, annotations)
    steps = []
    for channel, (old, new) in enumerate(zip(recorded, signals, strict=True)):
        if new.is_electrode and old.unit == "uV" and not new.scale:
            raise StreamscoreError(
                f"{path} holds {new.label} in microvolts, but the source's unit is now unknown. Give it with --unit."
            )
        # If the unit was unknown and is now known, the header is corrected. The stored integers stay as they are.
        to_microvolts = new.scale if new.scale and old.unit != "uV" else 1.0
        if to_microvolts != 1 and any(change.channel == channel and change.rescaling.level for change in rescalings):
            raise StreamscoreError(
                f"A part of {new.label} in {path} is stored shifted, so its unit cannot change. "
                "Resume with the first run's --unit, or record to a new file."
            )
        steps.append(float(f"{old.gain * to_microvolts:.3g}"))

    seconds, note_bytes = Decimal(f"{header.record_seconds:g}"), notes.samples * header.sample_bytes
    layout = Layout(tuple(signals), tuple(steps), counts, seconds, header.start, header.sample_bytes, note_bytes)
    encoded = {part for each in annotations for part in encode_annotation(each.onset, each.duration, each.text)}
    made_by = Provenance.parse(each.text for each in annotations)
    unit = made_by.unit if made_by else ""
    return EarlierRecording(layout, header.records, size, own_rates, encoded, rescalings, unit)
