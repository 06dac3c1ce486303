"""`streamscore report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from streamscore.cli.options import Codes, Eeg, Emg, Eog, Force, ModelName, Stream, Truth, Unit, With

WHEN = "A clock time like 23:10, or seconds from the start."


def report(
    file: Annotated[Path, Argument(metavar="FILE", help="A recording, or a results file.")],
    out: Annotated[
        Path | None, Option("--out", metavar="PAGE.html", help="The page; by default FILE's name with .html, here.")
    ] = None,
    truth: Truth = None,
    codes: Codes = None,
    lights_off: Annotated[str | None, Option("--lights-off", metavar="TIME", help=WHEN)] = None,
    lights_on: Annotated[str | None, Option("--lights-on", metavar="TIME", help=WHEN)] = None,
    eeg: Eeg = None,
    eog: Eog = None,
    emg: Emg = None,
    unit: Unit = None,
    model: ModelName = "default",
    force: Force = False,
    stream: Stream = None,
    others: With = None,
) -> None:
    """Write a night's report as one HTML page.

    A recording is scored first, with the given leads and model. A results file is shown as it was scored, without the
    figures that need the signal.

    \b
    Example:
      streamscore report night.edf --out night.html --truth night.hypnogram.txt
    """
    from streamscore.core.errors import StreamscoreError
    from streamscore.core.files import claim, replacing
    from streamscore.core.text import printable
    from streamscore.engine.reporting import gather
    from streamscore.sources.file import StreamChoice

    out = out or Path(f"{file.stem}.html")
    if out.suffix.lower() not in (".html", ".htm"):  # which also keeps --force from replacing the recording
        raise StreamscoreError(f"the report is a web page: end the name {out.name} in .html")
    claim(out, force)
    choice = StreamChoice(eeg, eog, emg, unit, stream, tuple(others or ()))
    content = gather(
        file, model=model, choice=choice, truth=truth, codes=codes, lights_off=lights_off, lights_on=lights_on
    )

    from streamscore.report.page import render

    with replacing(out) as draft:
        draft.write_text(render(content), encoding="utf-8")
    print("\n".join(content.statistics().lines()))
    print(f"\nWrote {printable(str(out))}")
