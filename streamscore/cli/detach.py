"""`live --detach`: run the same command again in the background, and wait until it is scoring."""

import codecs
import os
import sys
import time
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

from streamscore.cli.options import WATCHING, option
from streamscore.core.errors import StreamscoreError
from streamscore.core.text import listing, printable

LAUNCH_VARIABLE = "STREAMSCORE_LAUNCH"
POLL_SECONDS = 0.1
KEPT_DAYS = 30  # after which a detached run's messages are removed

Detach = Annotated[
    bool, option("--detach", None, WATCHING, "Go on in the background once scoring has begun. It implies --web.")
]


def detached() -> str:
    """Go on in the background. In the foreground this never returns: it ends the command with the outcome of the start.

    Returns
    -------
    str
        In the background process, the mark by which the foreground one finds it.
    """
    # The variable is removed, so that a command that the run starts can detach a run of its own.
    return os.environ.pop(LAUNCH_VARIABLE, "") or _start_in_background()


def _start_in_background() -> NoReturn:
    import subprocess

    from streamscore.engine.page_process import apart_from_terminal, python_command
    from streamscore.web.address import new_token
    from streamscore.web.registry import create_private, runs_folder

    launch, folder = new_token(), runs_folder()
    _remove_old_messages(folder)
    messages = (
        folder / f"{datetime.now():%Y-%m-%d-%H%M%S}-{launch[:4]}.log"
    )  # It is private: it has the page's address.
    with os.fdopen(create_private(messages), "wb") as stderr:
        process = subprocess.Popen(
            [*python_command("from streamscore.cli import main; main()"), *sys.argv[1:]],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=stderr,
            env={**os.environ, LAUNCH_VARIABLE: launch, "PYTHONIOENCODING": "utf-8"},
            **apart_from_terminal(),
        )
    decoder = codecs.getincrementaldecoder("utf-8")("replace")
    with messages.open("rb") as file:
        try:
            while process.poll() is None and not (beds := _beds_once_started(launch)):
                print(decoder.decode(file.read()), end="", file=sys.stderr, flush=True)
                time.sleep(POLL_SECONDS)
        except KeyboardInterrupt:
            process.terminate()
            process.wait()
            raise
        print(decoder.decode(file.read()), end="", file=sys.stderr, flush=True)
    if process.returncode is not None:
        messages.unlink()
        if process.returncode < 0:
            raise StreamscoreError(f"The run was killed by signal {-process.returncode} before scoring began.")
        raise typer.Exit(process.returncode)

    scoring = [bed["name"] for bed in beds if bed["begun"] and not bed["failed"]]
    print(
        f"Scoring {listing(scoring)} in the background, as process {process.pid}.\n"
        "`streamscore control` finds it again. "
        f"Its further messages go to {printable(str(messages))}",
        file=sys.stderr,
    )
    if failed := [bed["name"] for bed in beds if bed["failed"]]:
        raise StreamscoreError(f"{listing(failed)} could not be started. The other beds go on.")
    raise typer.Exit


def _beds_once_started(launch: str) -> list[dict[str, Any]]:
    """Return the beds of the run marked `launch`, once each has begun or ended and one of them is being scored."""
    from streamscore.web.registry import running

    for entry in running():
        if entry.launch == launch:
            with suppress(StreamscoreError):
                beds: list[dict[str, Any]] = entry.endpoint.ask({"ask": "status"})[0]["beds"]
                going_on = [bed for bed in beds if not (bed["present"]["ended"] or bed["failed"])]
                if going_on and all(bed["begun"] for bed in going_on):
                    return beds
    return []


def _remove_old_messages(folder: Path) -> None:
    for path in folder.glob("*.log"):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > KEPT_DAYS * 86400:
                path.unlink()
