"""The command line. Commands are thin, and import what they need when run, so that `--help` answers at once."""

import os
import sys
from typing import Annotated, NoReturn

import typer

from streamscore import __version__
from streamscore.core.errors import StreamscoreError
from streamscore.core.text import printable

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)

COMMANDS = ()
for command in COMMANDS:
    app.command()(command)


def _version(asked: bool) -> None:
    if asked:
        print(f"streamscore {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version.")] = False,
) -> None:
    """Score sleep as it happens, from an LSL stream or a recording. Start with: streamscore demo"""


def _fail(message: str) -> NoReturn:
    print("\n".join(map(printable, f"streamscore: {message}".splitlines())), file=sys.stderr)
    sys.exit(1)


def main() -> None:
    try:
        app(prog_name="streamscore")
    except StreamscoreError as error:
        _fail(str(error))
