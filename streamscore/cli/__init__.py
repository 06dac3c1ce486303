"""The command line. Commands are thin, and import what they need when run, so that `--help` answers at once."""

import atexit
import gc
import io
import os
import sys
from contextlib import suppress
from typing import Annotated, Any, NoReturn

import typer

from streamscore.cli import (
    bench,
    broadcast,
    evaluate,
    explain,
    export,
    fetch,
    live,
    map,
    models,
    replay,
    report,
    score,
    train,
)
from streamscore.core.errors import StreamscoreError
from streamscore.core.text import printable
from streamscore.core.version import VERSION

YOUNG_OBJECTS = 100_000  # between collections of garbage
UsageError: Any = typer.BadParameter.__mro__[2]  # click's, which no name of typer's gives in every release

COMMANDS = (
    replay.demo,
    live.live,
    live.streams,
    replay.replay,
    broadcast.broadcast,
    score.score,
    report.report,
    evaluate.evaluate,
    train.train,
    export.export,
    models.models,
    explain.explain,
    map.map,
    fetch.fetch,
    bench.bench,
)

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
for command in COMMANDS:
    app.command(short_help=(command.__doc__ or "").partition("\n")[0])(command)  # which is wrapped, and never cut


@app.callback(invoke_without_command=True)
def _start(
    context: typer.Context, version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False
) -> None:
    """Score sleep as it happens, from an LSL stream or a recording.

    \b
    Example:
      streamscore demo
    """
    if version or context.invoked_subcommand is None:
        print(f"streamscore {VERSION}" if version else context.get_help())
        raise typer.Exit


def main() -> None:
    """Run a command, and turn its failure into a short message."""
    # The kernels use one thread. A pool that numpy starts for nothing would cost start-up time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Numba's import leaves many lasting objects. Searching them for garbage, then and at exit, costs half a second.
    gc.set_threshold(YOUNG_OBJECTS)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a name may hold letters that the console lacks
    try:
        sys.exit(app(prog_name="streamscore", standalone_mode=False))
    except UsageError as error:
        _fail(f"{error.format_message().rstrip('.')}. See --help.", status=2)
    except typer.Abort:
        sys.exit(130)
    except StreamscoreError as error:
        _fail(str(error))
    except OSError as error:
        _fail(f"{error.filename or 'Input or output'}: {error.strerror or error}. Check the path and the free space.")
    except ValueError as error:
        from replay import ReplayError

        if not isinstance(error, ReplayError):
            raise
        _fail(str(error))


def _fail(message: str, status: int = 1) -> NoReturn:
    with suppress(OSError):
        print("\n".join(printable(line) for line in f"streamscore: {message}".split("\n")), file=sys.stderr)
    sys.exit(status)
