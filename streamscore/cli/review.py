"""`streamscore review`: the page on a recording."""

import signal
import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Argument

from streamscore.cli import options
from streamscore.cli.options import MODEL, SOURCE, WATCHING, option
from streamscore.cli.page import Listen, announce
from streamscore.core.errors import StreamscoreError
from streamscore.core.text import printable

Model = Annotated[
    str | None,
    option("--model", "MODEL", MODEL, "A name or a file. By default, that of the run that recorded the night."),
]
Blind = Annotated[bool, option("--blind", None, WATCHING, "Show no automatic stage, cue, event or note.")]
NoBrowser = Annotated[bool, option("--no-browser", None, WATCHING, "Only print the page's address.")]
Join = Annotated[bool, option("--join", None, SOURCE, "The files are parts of one night.")]


def review(
    files: Annotated[list[Path], Argument(metavar="RECORDING", help="A recording; with --join, its parts.")],
    blind: Blind = False,
    no_browser: NoBrowser = False,
    listen: Listen = None,
    truth: options.Truth = None,
    codes: options.Codes = None,
    times: options.Times = None,
    model: Model = None,
    second_opinion: options.SecondOpinion = None,
    eeg: options.Eeg = None,
    eog: options.Eog = None,
    emg: options.Emg = None,
    spares: options.Spares = None,
    unit: options.Unit = None,
    stream: options.Stream = None,
    others: options.With = None,
    join: Join = False,
) -> None:
    """Look through a night in the browser, and correct its stages.

    Each correction is saved at once in NAME.review.csv, beside the recording. The report and the other commands use
    that file. End with Ctrl-C.

    \b
    Examples:
      streamscore review night.edf
      streamscore review night.edf --truth night.hypnogram.txt
    """
    from streamscore.web.address import Address, Tokens

    if len(files) > 1 and not join:
        raise StreamscoreError("A review is of one night. If the files are its parts, add --join.")
    wanted = Address.parse(listen)
    with wanted.bind() as listener:  # A port that is taken is refused before the night is scored.
        from streamscore.engine.reviewing import open_for_review
        from streamscore.sources.file import StreamChoice
        from streamscore.web.app import make_server
        from streamscore.web.file_site import FileSite

        choice = StreamChoice(eeg, eog, emg, unit, stream=stream, others=tuple(others or ()), spares=spares)
        view = open_for_review(files, model, choice, truth, codes, times, blind, second_opinion)
        address, tokens = Address(wanted.host, listener.getsockname()[1]), Tokens()
        server = make_server(FileSite(view), address, tokens)
        # The server closes on either signal, and then raises it again.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        with suppress(KeyboardInterrupt):
            announce(address, tokens, open_browser=not no_browser)
            print(printable(f"Corrections are saved in {view.scoring.setup.path}. End with Ctrl-C."), file=sys.stderr)
            server.run([listener])
