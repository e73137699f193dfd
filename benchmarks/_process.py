"""The wall time and peak resident memory of an opsim command, in a process of its own."""

import subprocess
import sys
import tempfile
from typing import NamedTuple

# A child inherits its parent's peak, so a small process stands between this one and opsim.
_WATCH = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run([sys.executable, "-m", "opsim", *sys.argv[1:]], check=True, capture_output=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


class Usage(NamedTuple):
    seconds: float
    megabytes: float


def usage(*arguments: object, env: dict[str, str] | None = None) -> Usage:
    """Any record goes to a folder that is then removed."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", _WATCH, *map(str, arguments)]
        printed = subprocess.run(command, check=True, capture_output=True, cwd=folder, env=env)
    seconds, peak = map(float, printed.stdout.split())
    return Usage(seconds, megabytes(peak))


def megabytes(ru_maxrss: float) -> float:
    """macOS counts it in bytes, and Linux in kibibytes."""
    return ru_maxrss / 1e6 * (1 if sys.platform == "darwin" else 1024)
