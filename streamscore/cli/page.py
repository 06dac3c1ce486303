"""The options `--web` and `--listen`, and what lets the page and `streamscore control` reach a run."""

import os
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from streamscore.cli.options import WATCHING, option
from streamscore.core.errors import StreamscoreError, describe_error
from streamscore.web.address import Address, Tokens

if TYPE_CHECKING:
    from streamscore.engine.bed import Bed

SERVER_PROGRAM = "from streamscore.cli.page import serve_live_page; serve_live_page()"

Web = Annotated[bool, option("--web", None, WATCHING, "Serve a page for a browser too, and print its address.")]
Listen = Annotated[
    str | None,
    option("--listen", "HOST:PORT", WATCHING, "Where the page listens. By default, 127.0.0.1 and a free port."),
]


@dataclass(frozen=True)
class PageOptions:
    """How a run's page is to be served.

    Attributes
    ----------
    address : Address
        Where it listens.
    open_browser : bool
        Whether to show it in the user's browser.
    launch : str
        The mark by which `live --detach` finds the run that it has started.
    """

    address: Address
    open_browser: bool = False
    launch: str = ""


def page_options(web: bool, listen: str | None, open_browser: bool = False, launch: str = "") -> PageOptions | None:
    """Return the `PageOptions` that `web`, `listen` and the others ask for, or None if they ask for no page."""
    if not (web or launch) and listen is None:
        return None
    return PageOptions(Address.parse(listen), open_browser, launch)


@contextmanager
def taking_commands(beds: Sequence["Bed"], page: PageOptions | None) -> Iterator[str]:
    """Let `streamscore control` find the beds, and serve their page if one is wanted, until the block ends.

    Parameters
    ----------
    beds : sequence of Bed
        The beds, which must not have begun to run.
    page : PageOptions or None
        How to serve the page.

    Yields
    ------
    str
        The page's address, or nothing without a page. It holds the token, so it must not reach a log.
    """
    from streamscore.engine.remote import RemoteControl
    from streamscore.web.channel import ChannelServer
    from streamscore.web.registry import RunEntry, registered

    if page and page.launch and any(str(path) == "-" for bed in beds for path in bed.plan.output_paths):
        raise StreamscoreError("A run in the background has no standard output. Name a file, or leave out --detach.")
    feeds, addresses = [], list[str]()
    if page:
        from streamscore.engine.page_feed import BedFeed
        from streamscore.engine.page_process import PageProcess

        feeds = [BedFeed(bed) for bed in beds]
        for bed, feed in zip(beds, feeds, strict=True):
            bed.outputs.add(feed)
    with ExitStack() as held:
        try:
            channel = held.enter_context(closing(ChannelServer(RemoteControl(beds, feeds, addresses.copy).answer)))
        except OSError as error:
            if page:
                raise
            beds[0].say(f"streamscore control cannot reach this run: {describe_error(error)}")
            yield ""
            return
        if page:
            server = held.enter_context(
                closing(PageProcess(page.address, channel.endpoint, SERVER_PROGRAM, beds[0].say))
            )
            addresses += announce(server.address, server.tokens, page.open_browser)
            if server.address.warning and sys.stdout.isatty():  # The monitor is about to cover what was printed.
                beds[0].say(server.address.warning)
        endpoint = channel.endpoint
        try:
            entry = RunEntry(os.getpid(), endpoint.port, endpoint.token, str(Path.cwd()), page.launch if page else "")
            held.enter_context(registered(entry))
        except OSError as error:
            if page and page.launch:
                raise
            beds[0].say(f"streamscore control cannot find this run. {error.filename}: {describe_error(error)}")
        yield addresses[0] if addresses else ""


def announce(address: Address, tokens: Tokens, open_browser: bool) -> list[str]:
    """Print and return a page's two addresses, from its `address` and `tokens`. With `open_browser`, show it too."""
    addresses = [address.url(tokens.full), address.url(tokens.look)]
    with suppress(OSError):
        print("\n".join(filter(None, [*address_lines(addresses), address.warning])), file=sys.stderr, flush=True)
    if open_browser and _has_browser():
        import webbrowser

        # With some browsers the call returns only when they are closed.
        threading.Thread(target=webbrowser.open, args=(address.url(tokens.once),), daemon=True).start()
    return addresses


def address_lines(addresses: Sequence[str]) -> list[str]:
    """Return a line for each of a page's two `addresses`."""
    return [f"{title} {url}" for title, url in zip(("The page:    ", "To look only:"), addresses, strict=False)]


def serve_live_page() -> None:
    """Run the server of a live page, in the process that a run has started for it."""
    from streamscore.cli.error_log import start_error_log
    from streamscore.core.errors import log_error
    from streamscore.web.live_server import main

    start_error_log()
    try:
        main()
    except Exception as error:
        log_error("The page's server failed", error)
        raise


def _has_browser() -> bool:
    """Tell whether a browser can open a window. Without a screen, Python would start one for text in the terminal."""
    return sys.platform in ("win32", "darwin") or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
