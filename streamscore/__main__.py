"""Run the command line as `python -m streamscore`."""

import sys
from pathlib import Path

if __name__ == "__main__":
    # `-m` puts the working folder first, where a user's own select.py or mne.py would pass for the library.
    if not sys.flags.safe_path and Path(sys.path[0]) == Path.cwd() != Path(__file__).resolve().parents[1]:
        del sys.path[0]

    from streamscore.cli import main

    main()
