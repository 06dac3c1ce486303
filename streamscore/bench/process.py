"""The start-up time and memory of a new process."""

import re
import subprocess
import sys
import time
from pathlib import Path

_START = """
import sys
from streamscore import Scorer
from streamscore.bench.process import peak_megabytes
Scorer(float(sys.argv[1]), ["C4-M1", "O2-M1", "E1-M2", "E2-M2", "EMG"], model=sys.argv[2])
print(peak_megabytes() or "")
"""


def peak_megabytes() -> float | None:
    """Return the most memory that this process has held, or None on Windows."""
    if sys.platform == "win32":
        return None
    if (status := Path("/proc/self/status")).exists():  # getrusage would count the parent's peak too
        return int(re.findall(r"VmHWM:\s*(\d+)", status.read_text())[0]) / 1024
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def start_up(rate: float, model: str) -> tuple[float, float | None]:
    """Launch Python and make a scorer, with the kernels already in the cache.

    Parameters
    ----------
    rate : float
        The scorer's sampling rate in Hz.
    model : str
        The name or path of its model.

    Returns
    -------
    seconds : float
        The time that the process took.
    megabytes : float or None
        Its peak memory, where the system tells.
    """
    began = time.perf_counter()
    done = subprocess.run([sys.executable, "-c", _START, str(rate), model], capture_output=True, text=True, check=True)
    return time.perf_counter() - began, float(done.stdout) if done.stdout.strip() else None
