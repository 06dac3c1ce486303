"""Let only the right people in. Every request passes through the guard before anything else sees it."""

import socket

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from streamscore.web.address import Address, Tokens, is_same_secret

LONGEST_TARGET = 8192  # bytes of path and query. A request for 128 traces needs about 3,000.
READING_METHODS = ("GET", "HEAD")

# The page loads nothing from elsewhere, cannot be framed, and leaves its address and its data in no cache or referrer.
SECURITY_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Guard:
    """Refuses a request without a token, with a foreign `Host` or `Origin`, or that its token does not allow.

    The token is the first part of the path. A cookie would be sent to every other port of the same host as well.

    Parameters
    ----------
    app : ASGIApp
        Receives the requests that are allowed, without the token, and with `may_change` in their scope.
    address : Address
        Where the server listens.
    tokens : Tokens
        The page's secrets.
    """

    def __init__(self, app: ASGIApp, address: Address, tokens: Tokens) -> None:
        self._app = app
        self._address = address
        self._tokens = tokens
        self._once_is_spent = False
        computer = socket.gethostname().lower()
        self._names = {address.host, "localhost"}
        if not address.is_loopback:
            self._names |= {computer, f"{computer}.local"}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Answer one request."""

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(SECURITY_HEADERS)
            await send(message)

        token, slash, rest = scope["path"].removeprefix("/").partition("/")
        answer = self._refusal(scope, token) or self._redirection(token, slash)
        allowed = {**scope, "path": f"/{rest}", "may_change": is_same_secret(token, self._tokens.full)}
        await (answer or self._app)(allowed, receive, send_with_headers)

    def _refusal(self, scope: Scope, token: str) -> Response | None:
        """Return the answer to a request that is not allowed."""
        headers = Headers(scope=scope)
        host = headers.get("host", "").lower()
        if len(scope["raw_path"]) + len(scope["query_string"]) > LONGEST_TARGET:
            return _refuse(414, f"The address is longer than {LONGEST_TARGET} bytes.")
        if host not in self._own_hosts(scope):
            return _refuse(403, "The Host header does not name this server. Use the address that streamscore printed.")
        if any(origin.lower() != f"http://{host}" for origin in headers.getlist("origin")):
            return _refuse(403, "The request comes from another site.")
        if is_same_secret(token, self._tokens.full):
            return None
        is_known = is_same_secret(token, self._tokens.look) or self._opens_page(token)
        if not is_known:
            return _refuse(403, "The address lacks this run's token. Use the whole address that streamscore printed.")
        if scope["method"] not in READING_METHODS:
            return _refuse(403, "This address is for looking only.")
        return None

    def _redirection(self, token: str, slash: str) -> Response | None:
        """Send a browser on to the page's proper address, if it came by the one-time token or left out the slash."""
        if self._opens_page(token):
            self._once_is_spent = True
            return RedirectResponse(f"/{self._tokens.full}/", 303)
        return None if slash else RedirectResponse(f"/{token}/", 303)

    def _opens_page(self, token: str) -> bool:
        return not self._once_is_spent and is_same_secret(token, self._tokens.once)

    def _own_hosts(self, scope: Scope) -> set[str]:
        """Return the `Host` headers that name this server. A foreign name may have been pointed here by its owner."""
        reached, port = scope["server"]
        names = {f"[{name}]" if ":" in name else name for name in (*self._names, reached)}
        return {f"{name}:{port}" for name in names} | (names if port == 80 else set())


def _refuse(status: int, reason: str) -> Response:
    return PlainTextResponse(reason, status, {"Connection": "close"})
