"""`streamscore live` and `streamscore streams`."""

from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from streamscore.cli.running import RunOptions, next_moment, seconds_in, with_run_options
from streamscore.cli.scoring import watch
from streamscore.core.errors import StreamscoreError
from streamscore.core.text import printable

if TYPE_CHECKING:
    from streamscore.sources.base import Source


@with_run_options
def live(
    run: RunOptions,
    streams: Annotated[
        list[str] | None, Argument(metavar="STREAM", help="Names or source ids; by default the only EEG stream.")
    ] = None,
    wait: Annotated[
        float, Option("--wait", min=0, metavar="SECONDS", help="How long to wait for a stream at the start; or inf.")
    ] = 15,
    board: Annotated[
        str | None, Option("--board", metavar="NAME", help="Read this BrainFlow board, such as cyton, instead of LSL.")
    ] = None,
    board_option: Annotated[
        list[str] | None,
        Option("--board-option", metavar="NAME=VALUE", help="Such as serial_port=COM3; may be repeated."),
    ] = None,
    until: Annotated[str | None, Option("--until", metavar="HH:MM", help="Stop at this time of day.")] = None,
    length: Annotated[str | None, Option("--for", metavar="TIME", help="Stop after so long, such as 9h.")] = None,
    save_model: Annotated[
        Path | None, Option("--save-model", metavar="FILE", help="At the end, keep what the model has learnt.")
    ] = None,
) -> None:
    """Score LSL streams, each as a bed of its own.

    With several streams, each one's name joins the names of its files.

    \b
    Example:
      streamscore live bed1 --record night.edf --out night.csv
    """
    from streamscore.sources.hypnograms import read_hypnogram

    names = list(dict.fromkeys(streams or [""]))
    if (run.truth or run.others) and len(names) > 1:
        option = "--truth is the hypnogram of one night" if run.truth else "--with adds a stream to one bed"
        raise StreamscoreError(f"{option}. Name one stream, or leave it out.")
    ends = None if length is None else seconds_in(length), None if until is None else next_moment(until, datetime.now())
    sources = (
        _board(board, board_option or [], streams or run.others)
        if board or board_option
        else _lsl(names, run.others or [], wait)
    )
    plan = replace(run.plan(), save_model=save_model, seconds=ends[0], until=ends[1])
    plans = plan.for_beds(names)
    for each in plans:
        each.check([run.truth] if run.truth else [])
    expert = read_hypnogram(run.truth, epoch_seconds=plan.model.epoch_seconds, codes=run.codes) if run.truth else None
    watch(sources, plans, run.plain, expert)


def _lsl(names: list[str], others: list[str], wait: float) -> list["Source"]:
    from streamscore.sources.joined import Joined
    from streamscore.sources.lsl import LslSource

    beds = [LslSource(name or None, wait, besides=others) for name in names]
    guests = [LslSource(name, wait, beside=beds[0]) for name in dict.fromkeys(others)]
    return [Joined(beds[0], guests)] if guests else [*beds]


def _board(name: str | None, settings: list[str], streams: list[str] | None) -> list["Source"]:
    from streamscore.sources.board import BoardSource

    if streams or not name:
        raise StreamscoreError(
            "--board NAME takes the place of LSL streams, and --board-option needs it. Give one kind."
        )
    return [BoardSource(name, dict(each.partition("=")[::2] for each in settings))]


def streams(
    wait: Annotated[float, Option("--wait", min=0.1, max=600, metavar="SECONDS", help="How long to listen.")] = 2,
) -> None:
    """List the LSL streams in reach.

    \b
    Example:
      streamscore streams
    """
    from streamscore.sources.lsl import list_streams

    found = list_streams(wait)
    if not found:
        raise StreamscoreError("No LSL stream is in reach. Start the sender, and check the network and the firewall.")
    rows = [("name", "type", "channels", "rate", "source id", "host")]
    for each in found:
        rate = f"{each.rate:g} Hz" if each.rate else "irregular"
        rows.append((each.name, each.type, str(each.width), rate, each.source_id, each.host))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print(printable("  ".join(map(str.ljust, row, widths)).rstrip()))
