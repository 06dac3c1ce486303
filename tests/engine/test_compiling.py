import os
import subprocess
import sys

from tests.support import PATIENCE

SCRIPT = """
from streamscore.engine.compiling import compile_all
from streamscore.kernels.jit import missing_for
from streamscore.kernels.ring import write
from streamscore.pipeline.ring import RingBuffer

build, shares = lambda: RingBuffer([], 100, 30), []
jobs = missing_for(build)
print([(job.name, len(signatures)) for job, signatures in jobs.items()], write.signatures)
compile_all(jobs, shares.append)
print(shares[-1], missing_for(build), sum(write.stats.cache_hits.values()))
"""


def test_workers_compile_what_is_missing_and_this_process_only_loads_it(tmp_path):
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], env=settings, capture_output=True, text=True, timeout=PATIENCE
    )
    assert done.stdout.splitlines() == ["[('write', 2)] []", "1.0 {} 2"]
    assert done.stderr.count("Compiling the kernels") == 1
