"""Where the page listens, and the secret tokens in its addresses."""

import ipaddress
import re
import secrets
import socket
from dataclasses import dataclass, field

from streamscore.core.errors import StreamscoreError
from streamscore.core.text import printable

LOOPBACK = "127.0.0.1"
EVERY_INTERFACE = ("0.0.0.0", "::")
TOKEN_BYTES = 16  # 128 random bits, which nobody can guess
HIGHEST_PORT = 65535


def new_token() -> str:
    """Return a random token that can stand in an address."""
    return secrets.token_hex(TOKEN_BYTES)


def is_same_secret(given: str, secret: str) -> bool:
    """Compare the text `given` with a `secret`, in a time that tells nothing about the secret."""
    return secrets.compare_digest(given.encode(errors="replace"), secret.encode())


@dataclass(frozen=True)
class Tokens:
    """The secrets of one page.

    Attributes
    ----------
    full : str
        Allows everything.
    look : str
        Allows looking only.
    once : str
        Leads to the full address, one time. A browser is opened with this token, because other users of the computer
        can read a program's arguments.
    """

    full: str = field(default_factory=new_token)
    look: str = field(default_factory=new_token)
    once: str = field(default_factory=new_token)


@dataclass(frozen=True)
class Address:
    """A host and a port to listen on.

    Attributes
    ----------
    host : str
        A name or an IP address of this computer.
    port : int
        The port, or 0 for any free one.
    """

    host: str = LOOPBACK
    port: int = 0

    @classmethod
    def parse(cls, text: str | None) -> "Address":
        """Read the `text` of `--listen`: `HOST:PORT`, or either alone. An IPv6 address stands in brackets."""
        if text is None:
            return cls()
        given = f":{text}" if text.isdigit() else text
        match = re.fullmatch(r"(?:\[([\da-fA-F:.]+)\]|([a-zA-Z\d._-]*))(?::(\d{1,5}))?", given, re.ASCII)
        if not (text and match) or int(match[3] or 0) > HIGHEST_PORT:
            raise StreamscoreError(
                f"--listen cannot be '{printable(text)}'. Give HOST:PORT, like {LOOPBACK}:8765, "
                f"with a port up to {HIGHEST_PORT}."
            )
        return cls((match[1] or match[2] or LOOPBACK).lower(), int(match[3] or 0))

    @property
    def is_loopback(self) -> bool:
        """Whether only this computer can reach the address."""
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    @property
    def warning(self) -> str:
        """What the user must know if other computers can reach the address. Otherwise it is empty."""
        if self.is_loopback:
            return ""
        return (
            "Other computers can reach the page, and its traffic is not encrypted: whoever can listen on the network "
            "can read the signals and the token. Use a network that you trust, or an SSH tunnel."
        )

    def url(self, token: str) -> str:
        """Return the page's address for the holder of `token`."""
        host = socket.gethostname().lower() if self.host in EVERY_INTERFACE else self.host
        return f"http://[{host}]:{self.port}/{token}/" if ":" in host else f"http://{host}:{self.port}/{token}/"

    def bind(self) -> socket.socket:
        """Return a socket that listens on this address, or raise a `StreamscoreError` that says why there is none."""
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        try:
            listener = socket.create_server((self.host, self.port), family=family)
        except (OSError, TypeError) as error:  # A name that is too long gives a TypeError.
            cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
            raise StreamscoreError(
                f"The page cannot listen on {self.host}:{self.port}: {cause}. "
                "Give --listen an address of this computer and a free port."
            ) from None
        # Without this, each answer's last packet can wait 40 ms for the browser to acknowledge the one before.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return listener
