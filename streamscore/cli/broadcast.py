"""`streamscore broadcast`: send a recording over LSL as an amplifier would."""

from pathlib import Path
from typing import Annotated

import typer

from streamscore.core.errors import StreamscoreError
from streamscore.core.text import printable

FAULT_HELP = (
    "Inject a fault at that second of the recording; may be repeated. Artifacts: gap, flat, clipped, pop, mains, "
    "muscle, movement, eye, sweat, not-eeg, nan, inf. Of the stream: jitter, burst, dropout, jump, unix, silence, "
    "restart, drift, overflow. Options follow a colon, as in mains@60+30:hz=60,channel=C3 or restart@90:id=new."
)


def broadcast(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A recording, or demo for a synthetic night.")],
    name: Annotated[
        str | None, typer.Option("--name", metavar="NAME", help="The stream's name; by default the file's.")
    ] = None,
    speed: Annotated[str, typer.Option(metavar="X", help="1 is real time; any factor, or max.")] = "1",
    fault: Annotated[list[str] | None, typer.Option(metavar="KIND@SECONDS[+DURATION]", help=FAULT_HELP)] = None,
    stream: Annotated[
        str | None,
        typer.Option("--stream", metavar="NAME", help="Which stream of an XDF file to send; by default the EEG."),
    ] = None,
) -> None:
    """Send a recording over LSL, once a receiver has connected.

    LSL has no passwords: any computer on the local network can read the stream.

    \b
    Example:
      streamscore broadcast demo --name bed1 --speed 60 --fault flat@300+120
    """
    import replay

    def say(message: str) -> None:
        typer.echo(printable(message), err=True)

    try:
        is_demo = file == "demo" and not Path(file).is_file()
        recording = replay.synthetic_night() if is_demo else replay.open_recording(file, stream)
        for note in recording.notes:
            say(f"{recording.name}: {note}")
        name = printable(Path(file).stem if name is None else name)
        sent = replay.broadcast(recording, name, replay.parse_speed(speed), fault or (), say=say)
    except replay.ReplayError as error:
        raise StreamscoreError(str(error)) from error
    say(f"Sent {sent:,} samples")
