"""The process that serves a run's page. `engine/page_process.py` starts it, and starts it again if it dies.

It reads its settings as a line of JSON on standard input, so that no other user sees the tokens among its arguments.
It answers with a line that gives its port. Another line says that the run has ended in good order. If standard input
closes without that line, the run has died, and so the server ends too.
"""

import json
import os
import sys
import threading
import time
from contextlib import suppress

from streamscore.core.errors import StreamscoreError
from streamscore.web.address import Address, Tokens
from streamscore.web.channel import Endpoint

NICENESS = 5  # When the processor is short, the scoring and its cues come before the page.
FAREWELL_SECONDS = 0.7  # for each open page to learn that the run has ended


def main() -> None:
    """Serve the page until the run is over."""
    settings = json.loads(sys.stdin.readline())
    wanted = Address(**settings["address"])
    # The port is opened before the slow imports, so that the run can print the address at once.
    try:
        listener = wanted.bind()
    except StreamscoreError as error:
        print(json.dumps({"error": str(error)}), flush=True)
        return
    address = Address(wanted.host, listener.getsockname()[1])
    print(json.dumps({"port": address.port}), flush=True)
    with suppress(AttributeError, OSError):  # Windows has no such call.
        os.nice(NICENESS)

    from streamscore.web.app import make_server
    from streamscore.web.live_site import LiveSite

    site = LiveSite(Endpoint(**settings["run"]))
    server = make_server(site, address, Tokens(**settings["tokens"]))

    def end_with_the_run() -> None:
        if sys.stdin.readline() and server.server_state.total_requests:
            site.end()
            time.sleep(FAREWELL_SECONDS)
        os._exit(0)  # Nothing needs closing: each correction is on the disk before the page hears of it.

    threading.Thread(target=end_with_the_run, name="run's end", daemon=True).start()
    site.catch_up()
    threading.Thread(target=site.follow, name="run's news", daemon=True).start()
    server.run([listener])
