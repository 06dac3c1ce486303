"""`streamscore live` and `streamscore streams`."""

from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from streamscore.cli.detach import Detach, detached
from streamscore.cli.options import FILES, LENGTH, SOURCE, option
from streamscore.cli.page import page_options
from streamscore.cli.running import RunOptions, next_moment, plans_for_channels, seconds_in, with_run_options
from streamscore.cli.scoring import run_beds
from streamscore.core.errors import StreamscoreError
from streamscore.core.text import printable

if TYPE_CHECKING:
    from streamscore.engine.plan import Plan
    from streamscore.sources.base import Source

BOARD = "An amplifier without LSL"
OVERRUN_SECONDS = 60  # A night that has gone on for longer than this past the time of --until was not ended by it.

Streams = Annotated[
    list[str] | None, Argument(metavar="STREAM", help="Names or source ids. By default, the only EEG stream.")
]
Wait = Annotated[
    float, option("--wait", "SECONDS", SOURCE, "How long to wait for a stream at the start, or inf.", min=0)
]
Markers = Annotated[
    list[str] | None,
    option("--markers", "STREAM", SOURCE, "Store this LSL stream's markers in the recording. May be repeated."),
]
Board = Annotated[str | None, option("--board", "NAME", BOARD, "Read this BrainFlow board, such as cyton.")]
BoardOptions = Annotated[
    list[str] | None, option("--board-option", "NAME=VALUE", BOARD, "Such as serial_port=COM3. May be repeated.")
]
BoardLabels = Annotated[
    str | None, option("--board-labels", "A,B", BOARD, "The labels of the board's electrodes, in order.")
]
BoardCommands = Annotated[
    list[str] | None,
    option("--board-command", "TEXT", BOARD, "Send this to the board when it is opened. May be repeated."),
]
Until = Annotated[str | None, option("--until", "HH:MM", LENGTH, "Stop at this time of day.")]
Length = Annotated[str | None, option("--for", "TIME", LENGTH, "Stop when the night has lasted this long, such as 9h.")]
SaveModel = Annotated[Path | None, option("--save-model", "FILE", FILES, "At the end, save what the model has learnt.")]


@with_run_options
def live(
    run: RunOptions,
    streams: Streams = None,
    wait: Wait = 15,
    markers: Markers = None,
    detach: Detach = False,
    save_model: SaveModel = None,
    until: Until = None,
    length: Length = None,
    board: Board = None,
    board_option: BoardOptions = None,
    board_labels: BoardLabels = None,
    board_command: BoardCommands = None,
) -> None:
    """Score LSL streams, each as a bed of its own.

    With several beds, each one's name joins the names of its files.

    \b
    Examples:
      streamscore live bed1 --record night.edf --out night.csv
      streamscore live rack --bed a=EEG1,EMG1 --bed b=EEG2,EMG2 --model coimbra
    """
    # With --detach, only the process in the background gets past this line.
    page = page_options(run.web, run.listen, launch=detached() if detach else "")

    from streamscore.sources.hypnograms import read_hypnogram
    from streamscore.sources.shared import share_source

    names, beds = list(dict.fromkeys(streams or [""])), run.bed_channels()
    if len(names) > 1:
        _refuse_options_for_one_stream(run)
    seconds = None if length is None else seconds_in(length)
    if board or board_option or board_labels or board_command:
        if streams or run.others or not board:
            raise StreamscoreError(
                "--board NAME takes the place of LSL streams, and the other --board options need it. Give one kind."
            )
        sources = [_board(board, board_option or [], board_labels, board_command or [])]
    else:
        sources = _lsl(names, run.others or [], wait)

    plan = replace(run.plan(), save_model=save_model, seconds=seconds, markers=tuple(dict.fromkeys(markers or ())))
    if beds:
        sources, plans = share_source(sources[0], beds), plans_for_channels(plan, beds)
    else:
        plans = plan.for_beds([board] if board else names)
    for each in plans:
        each.check([run.truth] if run.truth else [])
    if until is not None:
        plans = [replace(each, until=_end_of_night(until, each)) for each in plans]
    expert = None
    if run.truth:
        expert = read_hypnogram(run.truth, epoch_seconds=plan.model.epoch_seconds, codes=run.codes, times=run.times)
    run_beds(sources, plans, run.plain, expert, page)


def _refuse_options_for_one_stream(run: RunOptions) -> None:
    for given, meaning in (
        (run.truth, "--truth is the hypnogram of one night"),
        (run.others, "--with adds a stream to one bed"),
        (run.beds, "--bed divides the channels of one stream"),
    ):
        if given:
            raise StreamscoreError(f"{meaning}. Name one stream, or leave it out.")


def _end_of_night(until: str, plan: "Plan") -> float:
    """Return the Unix time that `--until` means. For a resumed night it may have passed, and is then not tomorrow's."""
    from streamscore.engine.resume import EarlierRun

    earlier = EarlierRun(plan)
    if earlier.clock is not None:
        end = next_moment(until, datetime.fromtimestamp(earlier.clock))
        if earlier.clock + earlier.seconds <= end + OVERRUN_SECONDS:
            return end
    return next_moment(until, datetime.now())


def _lsl(names: list[str], others: list[str], wait: float) -> list["Source"]:
    """Return a source for each stream in `names`. With `others`, there is one stream, which they join."""
    from streamscore.sources.joined import Joined
    from streamscore.sources.lsl import LslSource

    main_streams = [LslSource(name or None, wait, besides=others) for name in names]
    if not others:
        return list(main_streams)
    return [Joined(main_streams[0], [LslSource(name, wait, beside=main_streams[0]) for name in dict.fromkeys(others)])]


def _board(name: str, settings: list[str], labels: str | None, commands: list[str]) -> "Source":
    from streamscore.sources.board import BoardSource

    values = {key: value for key, _, value in (setting.partition("=") for setting in settings)}
    electrodes = [label.strip() for label in labels.split(",")] if labels else []
    return BoardSource(name, values, labels=electrodes, commands=commands)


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
