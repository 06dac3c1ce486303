"""Compare the stages in a results file with an expert's, without scoring anything again."""

from pathlib import Path

import numpy as np

from streamscore.core.errors import StreamscoreError
from streamscore.engine.rescoring import open_night
from streamscore.learning.evaluation import Calls, calls_of
from streamscore.learning.inputs import name_of, subject_of
from streamscore.sources.hypnograms import Codes
from streamscore.sources.hypnograms.reader import is_recording
from streamscore.sources.results import holds_results_file, is_results_edf


def is_results(path: Path) -> bool:
    """Whether `path`, which the user gave as an input, is a results file rather than a recording or feature table."""
    if not path.is_file():
        return False
    if is_recording(path):
        return is_results_edf(path)
    return path.suffix.lower() == ".txt" or is_results_table(path)


def is_results_table(path: Path) -> bool:
    """Whether the file `path` is a table of results, as `--out` writes it. A file that cannot be read is none."""
    try:
        return path.suffix.lower() in (".csv", ".tsv", ".jsonl") and holds_results_file(path)
    except StreamscoreError:
        return False


def calls_in_results(path: Path, truth: Path | None, codes: Codes, times: str | None) -> Calls:
    """Read a results file, and lay an expert's stages beside its own.

    Parameters
    ----------
    path : Path
        The results file.
    truth : Path or None
        The expert's hypnogram. By default, one that lies beside the results file and is named after it.
    codes, times
        What the hypnogram's integers and times mean, as for `read_hypnogram`.

    Returns
    -------
    Calls
    """
    past = open_night([path])
    night, live = past.night, past.night.hypnogram()
    expert = past.expert(truth, codes, times)
    probabilities = np.full((len(live), len(night.stages)), np.nan)
    for epoch in night.epochs:
        probabilities[epoch.index] = [epoch.probabilities.get(stage, np.nan) for stage in night.stages]
    settled = night.hypnogram(settled=True)
    names = name_of(path), subject_of(path)
    return calls_of(*names, expert.stages, live.stages, settled.stages, probabilities, night.stages, expert.stages)
