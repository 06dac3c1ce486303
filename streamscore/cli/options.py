"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Option

Eeg = Annotated[
    str | None,
    Option(
        "--eeg", metavar="LEAD", help="EEG lead: a label, or A-B for one channel minus another. A second after a comma."
    ),
]
Eog = Annotated[str | None, Option("--eog", metavar="LEAD", help="EOG lead, or LEFT,RIGHT, or none.")]
Emg = Annotated[str | None, Option("--emg", metavar="LEAD", help="Chin or neck EMG lead, or none.")]
Unit = Annotated[str | None, Option("--unit", metavar="UNIT", help="uV, mV, V or unknown, whatever the source says.")]
ModelName = Annotated[str, Option("--model", metavar="MODEL", help="A name from `streamscore models`, or a file.")]
NoFilter = Annotated[bool, Option("--no-filter", help="Give the classifier's own answers, without the Bayes filter.")]
Force = Annotated[bool, Option("--force", help="Overwrite existing output files.")]
Jobs = Annotated[int, Option("--jobs", min=1, metavar="N", help="Work in this many processes.")]
Truth = Annotated[Path | None, Option("--truth", metavar="FILE", help="The expert's hypnogram.")]
Codes = Annotated[
    str | None,
    Option("--codes", metavar="SCHEME", help="What a hypnogram's integers mean: a scheme, or a list like 0=W,1=N1."),
]
