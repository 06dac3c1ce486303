"""The server's routes, and running it. No route takes the name of a file or of a program."""

import asyncio
import logging
from importlib.resources import files
from pathlib import PurePath
from urllib.parse import quote

import uvicorn
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.routing import Route

from replay import ReplayError
from streamscore.core.errors import StreamscoreError, describe_error, log_error
from streamscore.web import arguments
from streamscore.web.address import Address, Tokens, new_token
from streamscore.web.bed_view import BedView, Site
from streamscore.web.channel import NoAnswer
from streamscore.web.guard import Guard
from streamscore.web.traces import encoded

# Windows takes media types from its registry, where JavaScript is often filed as plain text.
MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
PAGES_AT_ONCE = 2  # Further requests for signal wait, which bounds the server's memory.
CLOSING_SECONDS = 1  # that open requests get when the server is told to end


class Routes:
    """The functions that answer the page.

    Parameters
    ----------
    site : Site
        What the page shows.
    """

    def __init__(self, site: Site) -> None:
        self._site = site
        self._server_id = new_token()
        self._turn_to_read = asyncio.Semaphore(PAGES_AT_ONCE)
        folder = files("streamscore.web") / "page"
        self._files = {each.name: each.read_bytes() for each in folder.iterdir() if _media_type(each.name)}

    def table(self) -> list[Route]:
        """Return every route. The guard lets only the full token reach those that are POST."""
        bed = "/api/beds/{bed}"
        return [
            Route("/", self._page_file),
            Route("/{name}", self._page_file),
            Route("/api/status", self._status),
            Route(f"{bed}/setup", self._setup),
            Route(f"{bed}/epochs", self._epochs),
            Route(f"{bed}/marks", self._marks),
            Route(f"{bed}/signal", self._signal),
            Route(f"{bed}/scoring", self._scoring),
            Route(f"{bed}/offered", self._offered),
            Route(f"{bed}/hypnogram/{{extension}}", self._hypnogram),
            Route(f"{bed}/stage", self._stage, methods=["POST"]),
            Route(f"{bed}/undo", self._undo, methods=["POST"]),
            Route(f"{bed}/finish", self._finish, methods=["POST"]),
            Route(f"{bed}/command", self._command, methods=["POST"]),
        ]

    async def _page_file(self, request: Request) -> Response:
        name = request.path_params.get("name", "index.html")
        if name not in self._files:
            raise HTTPException(404, "The page has no such part.")
        return Response(self._files[name], media_type=_media_type(name))

    async def _status(self, request: Request) -> Response:
        if "wait" in request.query_params:
            await asyncio.sleep(self._site.status_seconds)
        status = await run_in_threadpool(self._site.status)
        beds = [{**bed, "server": self._server_id} for bed in status["beds"]]
        return JSONResponse({**status, "beds": beds, "mayChange": request.scope["may_change"]})

    def _setup(self, request: Request) -> Response:
        return JSONResponse(self._view(request).describe())

    def _epochs(self, request: Request) -> Response:
        return JSONResponse(self._view(request).epochs_from(_index(request, "first")))

    def _marks(self, request: Request) -> Response:
        return JSONResponse(self._view(request).marks_from(_index(request, "first")))

    async def _signal(self, request: Request) -> Response:
        view, page = self._view(request), arguments.page_request(request.query_params)
        async with self._turn_to_read:
            traces = await run_in_threadpool(view.traces, page)
        return Response(encoded(traces), media_type="application/octet-stream")

    def _scoring(self, request: Request) -> Response:
        return JSONResponse(self._view(request).scoring.describe())

    def _offered(self, request: Request) -> Response:
        return JSONResponse({"epoch": self._view(request).scoring.offered(_index(request, "after"))})

    def _hypnogram(self, request: Request) -> Response:
        name, content = self._view(request).hypnogram_file(request.path_params["extension"])
        headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, safe='')}"}
        return Response(content, media_type="application/octet-stream", headers=headers)

    async def _stage(self, request: Request) -> Response:
        view, body = self._view(request), await arguments.json_body(request)
        index = arguments.index_in(body, "epoch")
        stage = None if body.get("stage", "") is None else arguments.text_in(body, "stage", longest=8)
        await run_in_threadpool(view.scoring.correct, index, stage, _who(body))
        return await _changed(view, index)

    async def _undo(self, request: Request) -> Response:
        view, body = self._view(request), await arguments.json_body(request)
        return await _changed(view, await run_in_threadpool(view.scoring.undo, _who(body)))

    async def _finish(self, request: Request) -> Response:
        view, body = self._view(request), await arguments.json_body(request)
        await run_in_threadpool(view.scoring.finish, _who(body))
        return await _changed(view, None)

    async def _command(self, request: Request) -> Response:
        bed, body = arguments.index(request.path_params["bed"], "bed"), await arguments.json_body(request)
        action, argument = arguments.text_in(body, "action", longest=40), arguments.text_in(body, "argument")
        return JSONResponse(await run_in_threadpool(self._site.command, bed, action, argument))

    def _view(self, request: Request) -> BedView:
        view = self._site.view(arguments.index(request.path_params["bed"], "bed"))
        if view is None:
            raise HTTPException(404, "There is no such bed, or it has no signal yet.")
        return view


def make_server(site: Site, address: Address, tokens: Tokens) -> uvicorn.Server:
    """Make the server of a page. Give its `run` method the socket from `Address.bind`.

    Parameters
    ----------
    site : Site
        What the page shows.
    address : Address
        Where the server listens.
    tokens : Tokens
        The page's secrets.

    Returns
    -------
    uvicorn.Server
        It runs until Ctrl-C or SIGTERM, or until its `should_exit` is set.
    """
    handlers = dict.fromkeys((StreamscoreError, ReplayError, OSError, Exception), _failure)
    app = Starlette(routes=Routes(site).table(), exception_handlers=handlers)
    app.router.redirect_slashes = False  # Its redirection would leave out the token.
    # The server's own log would print each refused request on the terminal, and its access log the token.
    logging.getLogger("uvicorn").addHandler(logging.NullHandler())
    logging.getLogger("uvicorn").propagate = False
    config = uvicorn.Config(
        Guard(app, address, tokens),
        loop="asyncio",
        http="h11",
        ws="none",
        lifespan="off",
        interface="asgi3",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=CLOSING_SECONDS,
    )
    return uvicorn.Server(config)


def _failure(request: Request, error: Exception) -> Response:
    """Turn an error into a short answer. The traceback of an unforeseen one goes to the log."""
    if isinstance(error, NoAnswer):
        return PlainTextResponse(str(error), 504)
    if isinstance(error, StreamscoreError | ReplayError):
        return PlainTextResponse(str(error).encode(errors="replace"), 400)
    log_error(f"The page's server failed on {request.scope['path']!r}", error)
    return PlainTextResponse(f"The server failed: {describe_error(error)}".encode(errors="replace"), 500)


async def _changed(view: BedView, epoch: int | None) -> Response:
    return JSONResponse({"epoch": epoch, "scoring": await run_in_threadpool(view.scoring.describe)})


def _who(body: dict[str, object]) -> str:
    return arguments.text_in(body, "who", arguments.LONGEST_NAME)


def _index(request: Request, name: str) -> int:
    return arguments.index(request.query_params.get(name), name)


def _media_type(name: str) -> str | None:
    return MEDIA_TYPES.get(PurePath(name).suffix)
