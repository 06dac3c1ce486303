"""Keeping the LSL traffic of a benchmark on this machine."""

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

_held = False  # whether an earlier call has configured this process


@contextmanager
def loopback_only(streams: int = 16) -> Iterator[None]:
    """Confine LSL to the loopback interface, in this process and in the processes that it starts.

    liblsl reads its configuration once, and multicasts if it finds none. So this must come before any use of LSL.

    Parameters
    ----------
    streams : int
        The most streams that can be found at once.

    Raises
    ------
    StreamscoreError
        If pylsl has been imported already.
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

        replay.lsl.load().set_config_content(config)  # this process keeps it after the file is gone
        _held = True
        yield
