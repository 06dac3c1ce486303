"""Holding a benchmark's LSL traffic to this machine."""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from streamscore.core.errors import StreamscoreError

CONFIG = """\
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
MachineAddresses = {127.0.0.1}
Interfaces = {127.0.0.1}
[ports]
IPv6 = disable
[log]
level = -2
[lab]
KnownPeers = {127.0.0.1}
"""

_held = False  # this process, by an earlier call


@contextmanager
def loopback_only(streams: int = 16) -> Iterator[None]:
    """For this process and its children. liblsl reads its config once, and multicasts if it finds none.

    No more than so many `streams` can be found at once.
    """
    global _held
    if "pylsl" in sys.modules and not _held:
        raise StreamscoreError("LSL is in use already, so it cannot be held to this machine. Use a new process.")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "lsl_api.cfg")
        config = CONFIG.replace("[ports]", f"[ports]\nPortRange = {2 * streams}")
        path.write_text(config, encoding="ascii")
        os.environ["LSLAPICFG"] = str(path)
        import replay.lsl

        replay.lsl.load().set_config_content(config)  # which outlasts the file
        _held = True
        yield
