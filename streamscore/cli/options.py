"""The options that several commands share, each defined once."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

# The sections of `--help`.
LEADS = "Leads"
MODEL = "Model"
FILES = "Files"
CUES = "Cues and events"
EXPERT = "An expert's scoring"
SOURCE = "Source"
LENGTH = "Length of the run"
WATCHING = "Watching the night"


def option(flag: str, metavar: str | None, section: str, text: str, **settings: Any) -> Any:
    """Define the option `flag`, whose value is shown as `metavar`, with its help `text` in a `section` of the help."""
    return Option(flag, metavar=metavar, rich_help_panel=section, help=text, **settings)


Eeg = Annotated[
    str | None,
    option("--eeg", "LEAD", LEADS, "The EEG lead: a label, or A-B for A minus B. A second may follow a comma."),
]
Eog = Annotated[str | None, option("--eog", "LEAD", LEADS, "The EOG lead, or LEFT,RIGHT, or none.")]
Emg = Annotated[str | None, option("--emg", "LEAD", LEADS, "The chin or neck EMG lead, or none.")]
Spares = Annotated[
    str | None,
    option("--spares", "LEADS", LEADS, "The leads that may take over if the EEG lead fails: A,B or none or all."),
]
Unit = Annotated[str | None, option("--unit", "UNIT", LEADS, "uV, mV, V or unknown, whatever the source says.")]
Invert = Annotated[
    bool, option("--invert", None, LEADS, "The EEG lead is upside down. It is still recorded as it comes.")
]
Beds = Annotated[
    list[str] | None,
    option("--bed", "NAME=A,B", LEADS, "A bed that has only the channels A and B. May be repeated."),
]

ModelName = Annotated[str, option("--model", "MODEL", MODEL, "A name from `streamscore models`, or a file.")]
NoFilter = Annotated[
    bool, option("--no-filter", None, MODEL, "Give the classifier's own answers, without the Bayes filter.")
]
LearnMinutes = Annotated[
    float | None, option("--learn-minutes", "N", MODEL, "How long a model that needs no labels learns.", min=1)
]
SecondOpinion = Annotated[
    str | None, option("--second-opinion", "yasa", MODEL, "Average YASA's probabilities into the settled stages.")
]

Out = Annotated[
    list[str] | None,
    option(
        "--out",
        "FILE",
        FILES,
        "The results, by suffix: .csv, .jsonl, .tsv (BIDS), .edf or .txt; or FOLDER/. May be repeated.",
    ),
]
Features = Annotated[bool, option("--features", None, FILES, "Add every feature to the results.")]
Record = Annotated[Path | None, option("--record", "FILE.edf", FILES, "Record every channel, with the stages.")]
Log = Annotated[Path | None, option("--log", "FILE", FILES, "Add every message and command to this file.")]
Resume = Annotated[bool, option("--resume", None, FILES, "Go on with the files of a run that was cut short.")]
Force = Annotated[bool, option("--force", None, FILES, "Overwrite existing output files.")]

Trigger = Annotated[
    list[str] | None,
    option("--trigger", "RULE", CUES, "Such as 'N3 for=2m on=slow-wave sound=pink'. May be repeated."),
]
Cues = Annotated[Path | None, option("--cues", "FILE.csv", CUES, "Write what each trigger did, and when.")]
Events = Annotated[
    Path | None, option("--events", "FILE.csv", CUES, "Detect and write slow waves, spindles and arousals.")
]

Truth = Annotated[Path | None, option("--truth", "FILE", EXPERT, "The expert's hypnogram.")]
Codes = Annotated[
    str | None,
    option("--codes", "SCHEME", EXPERT, "What a hypnogram's integers mean: a scheme, or a list like 0=W,1=N1."),
]
Times = Annotated[
    str | None,
    option(
        "--times",
        "MEANING",
        EXPERT,
        "Settles a hypnogram's times: clock, elapsed, the recording's time zone, start=23:50:00 or epoch=20.",
    ),
]

Stream = Annotated[
    str | None, option("--stream", "NAME", SOURCE, "The stream of an XDF file to score, by name or source id.")
]
With = Annotated[
    list[str] | None,
    option("--with", "STREAM", SOURCE, "Add another stream's channels, at their own rate. May be repeated."),
]
Join = Annotated[bool, option("--join", None, SOURCE, "The files are parts of one night, placed by their start times.")]

Epochs = Annotated[int | None, option("--epochs", "N", LENGTH, "Stop when the night has this many epochs.", min=1)]

PlainLines = Annotated[
    bool, option("--plain", None, WATCHING, "Print a line for each epoch instead of the monitor, as in a pipe.")
]
OnAlarm = Annotated[
    list[str] | None,
    option(
        "--on-alarm",
        "COMMAND",
        WATCHING,
        "Run this for every alarm, with the text in STREAMSCORE_ALARM, then each minute until acknowledged or over.",
    ),
]
Publish = Annotated[
    bool, option("--publish", None, WATCHING, "Send the stages, probabilities and events as LSL streams.")
]

Jobs = Annotated[int, Option("--jobs", min=1, metavar="N", help="Work in this many processes.")]
