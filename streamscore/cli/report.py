"""`streamscore report`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument

from streamscore.cli import options
from streamscore.cli.options import CUES, FILES, MODEL, option

LIGHTS = "Lights"  # A section of `--help`.
WHEN = "A clock time like 23:10, or seconds from the start."

Page = Annotated[
    Path | None, option("--out", "PAGE.html", FILES, "The page. By default, FILE's name with .html, here.")
]
Table = Annotated[Path | None, option("--table", "FILE.csv", FILES, "Also write bouts, shares, spectra and EMG.")]
LightsOff = Annotated[str | None, option("--lights-off", "TIME", LIGHTS, WHEN)]
LightsOn = Annotated[str | None, option("--lights-on", "TIME", LIGHTS, WHEN)]
LightPhaseOption = Annotated[
    str | None, option("--light-phase", "ON-OFF", LIGHTS, "A rodent's hours of light, like 07:00-19:00.")
]
RecordedModel = Annotated[
    str | None,
    option("--model", "MODEL", MODEL, "A name or a file. By default, the model of the run that recorded the night."),
]
CueTable = Annotated[Path | None, option("--cues", "FILE.csv", CUES, "Audit this table, not the recording's own cues.")]


def report(
    file: Annotated[Path, Argument(metavar="FILE", help="A recording, or a results file.")],
    out: Page = None,
    truth: options.Truth = None,
    codes: options.Codes = None,
    lights_off: LightsOff = None,
    lights_on: LightsOn = None,
    eeg: options.Eeg = None,
    eog: options.Eog = None,
    emg: options.Emg = None,
    unit: options.Unit = None,
    model: RecordedModel = None,
    force: options.Force = False,
    stream: options.Stream = None,
    others: options.With = None,
    parts: Annotated[list[Path] | None, Argument(metavar="PART", help="With --join, the other files.")] = None,
    join: options.Join = False,
    light_phase: LightPhaseOption = None,
    table: Table = None,
    cues: CueTable = None,
    second_opinion: options.SecondOpinion = None,
    spares: options.Spares = None,
    times: options.Times = None,
) -> None:
    """Write a night's report as one HTML page.

    A recording is scored first, with the given leads and model. A results file is shown as it was scored, without the
    figures that need the signal. The corrections in NAME.review.csv count, if that file lies beside FILE.

    \b
    Examples:
      streamscore report night.edf --out night.html --truth night.hypnogram.txt
      streamscore report mouse.edf --model coimbra --light-phase 07:00-19:00
    """
    from streamscore.core.errors import StreamscoreError
    from streamscore.core.files import claim, replacing
    from streamscore.core.text import printable
    from streamscore.engine.reporting import build_report
    from streamscore.sources.file import StreamChoice

    files = [file, *(parts or ())]
    if parts and not join:
        raise StreamscoreError("A report is of one night. If the files are its parts, add --join.")
    out = out or Path(f"{file.stem}.html")
    if out.suffix.lower() not in (".html", ".htm"):  # This also keeps --force from replacing the recording.
        raise StreamscoreError(f"the report is a web page: end the name {out.name} in .html")
    if table and table.suffix.lower() != ".csv":
        raise StreamscoreError(f"the table is CSV: end the name {table.name} in .csv")
    outputs = [out, *([table] if table else [])]
    for path in outputs:
        if path.exists() and any(each and each.exists() and path.samefile(each) for each in (*files, truth, cues)):
            raise StreamscoreError(f"{path} is named for two jobs. Give each file a name of its own.")
        claim(path, force)
    choice = StreamChoice(eeg, eog, emg, unit, stream=stream, others=tuple(others or ()), spares=spares)
    lights = {"lights_off": lights_off, "lights_on": lights_on, "light_phase": light_phase}
    content = build_report(
        files,
        model=model,
        choice=choice,
        truth=truth,
        codes=codes,
        times=times,
        cues=cues,
        second_opinion=second_opinion,
        **lights,
    )

    from streamscore.report.cues import lines
    from streamscore.report.page import render_report
    from streamscore.report.phases import PhaseFigures

    texts = [render_report(content), *([PhaseFigures(content).table()] if table else [])]
    for path, text in zip(outputs, texts, strict=True):
        with replacing(claim(path, force)) as draft:  # A file of that name may have appeared meanwhile.
            draft.write_text(text, encoding="utf-8")
    for remark in content.remarks:
        print(printable(remark), file=sys.stderr)
    if content.review:
        print(printable(str(content.review)), end="\n\n")
    print("\n".join(content.statistics().lines(content.scope)))
    if content.by_phase:
        print("\n".join(["", *PhaseFigures(content).lines()]))
    if content.audit and content.audit.cues:
        print("\n".join(["", *map(printable, lines(content.audit))]))
    print(f"\nWrote {printable(' and '.join(map(str, outputs)))}")
