"""The command line. Commands are thin, and import what they need when run, so that `--help` answers at once."""

import atexit
import gc
import io
import os
import sys
from contextlib import suppress
from typing import Annotated, NoReturn

import typer

from streamscore.cli import (
    bench,
    broadcast,
    control,
    evaluate,
    explain,
    export,
    fetch,
    live,
    map,
    models,
    replay,
    report,
    review,
    score,
    study,
    summary,
    train,
)
from streamscore.cli.error_log import error_log_path, start_error_log
from streamscore.cli.parsing import Command, UsageError
from streamscore.core.errors import StreamscoreError, describe_error, log_error
from streamscore.core.text import printable
from streamscore.core.version import VERSION

OBJECTS_PER_COLLECTION = 100_000  # New objects after which Python looks for garbage. Its own default is 700.

COMMANDS = (
    replay.demo,
    live.live,
    control.control,
    live.streams,
    replay.replay,
    broadcast.broadcast,
    score.score,
    review.review,
    report.report,
    summary.summary,
    study.study,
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
    # Without a short help of its own, a command's first line would be cut to fit instead of being wrapped.
    short_help = (command.__doc__ or "").partition("\n")[0]
    settings = control.CONTEXT_SETTINGS if command is control.control else None
    app.command(cls=Command, short_help=short_help, context_settings=settings)(command)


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
    """Run a command. Turn its failure into a short message, and send an unforeseen error's traceback to the log."""
    start_error_log()
    # The kernels use one thread. A pool that numpy starts for nothing would cost start-up time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing numba creates many lasting objects. Searching them for garbage, then and at exit, costs half a second.
    gc.set_threshold(OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # A name may hold letters that the console lacks.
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
    except Exception as error:
        from replay import ReplayError

        if isinstance(error, ReplayError):
            _fail(str(error))
        log_error("The command failed", error)
        _fail(f"Unforeseen error: {describe_error(error)[:300]}\nPlease report it, with {error_log_path()}.")


def _fail(message: str, status: int = 1) -> NoReturn:
    """Print `message` on stderr, and exit with `status`."""
    with suppress(OSError):
        print("\n".join(printable(line) for line in f"streamscore: {message}".split("\n")), file=sys.stderr)
    sys.exit(status)
