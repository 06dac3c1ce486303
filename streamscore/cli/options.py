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
Out = Annotated[
    Path | None, Option("--out", metavar="FILE", help="Results, by suffix: .csv, .jsonl, .tsv (BIDS), .edf or .txt.")
]
Features = Annotated[bool, Option("--features", help="Add every feature to the results.")]
LearnMinutes = Annotated[
    float | None, Option("--learn-minutes", min=1, metavar="N", help="How long a model that needs no labels learns.")
]
Record = Annotated[Path | None, Option("--record", metavar="FILE.edf", help="Record every channel, with the stages.")]
Resume = Annotated[bool, Option("--resume", help="Go on with the recording and tables of a run that was cut short.")]
Epochs = Annotated[int | None, Option("--epochs", min=1, metavar="N", help="Stop after this many epochs.")]
PlainLines = Annotated[bool, Option("--plain", help="A line an epoch instead of the monitor; the default in a pipe.")]
Publish = Annotated[bool, Option("--publish", help="Send the stages, probabilities and events as LSL streams.")]
Trigger = Annotated[
    list[str] | None,
    Option("--trigger", metavar="RULE", help="Such as 'N3 for=2m on=slow-wave sound=pink'; may be repeated."),
]
Events = Annotated[
    Path | None,
    Option("--events", metavar="FILE.csv", help="Detect and write slow waves, spindles and arousals."),
]
Cues = Annotated[Path | None, Option("--cues", metavar="FILE.csv", help="Write what each trigger did, and when.")]
Invert = Annotated[bool, Option("--invert", help="The EEG lead is upside down. It is still recorded as it comes.")]
Log = Annotated[Path | None, Option("--log", metavar="FILE", help="Add every message and firing to this file.")]
Stream = Annotated[
    str | None, Option("--stream", metavar="NAME", help="The stream of an XDF file to score, by name or source id.")
]
With = Annotated[
    list[str] | None,
    Option("--with", metavar="STREAM", help="Add another stream's channels, at their own rate; may be repeated."),
]
Join = Annotated[bool, Option("--join", help="The files are parts of one night, placed by their start times.")]
