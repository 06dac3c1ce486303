"""Read hypnograms as scoring programs and public data sets export them.

A file goes through these modules in order:

1. `reader` tells its kind. `tables`, `xml_files`, `json_files`, `wfdb` or `annotations` reads it as a `Scoring`.
2. `timings` lists every way in which its times can be read.
3. `placement` chooses the one that fits the recording, and lays the stages on the epochs.
"""

from streamscore.core.stage_labels import Codes, stage_named
from streamscore.sources.hypnograms.pairing import NoHypnogramError, expert_beside, expert_hypnogram, read_expert
from streamscore.sources.hypnograms.reader import read_hypnogram

__all__ = [
    "Codes",
    "NoHypnogramError",
    "expert_beside",
    "expert_hypnogram",
    "read_expert",
    "read_hypnogram",
    "stage_named",
]
