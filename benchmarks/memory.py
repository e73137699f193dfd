"""The peak resident memory of `opsim run`, in a process of its own with the kernels compiled."""

import subprocess
import sys
import tempfile

from benchmarks._measure import EXAMPLES, report

# A child inherits its parent's peak, so a small process stands between this one and opsim.
_WATCH = """
import resource, subprocess, sys
subprocess.run([sys.executable, "-m", "opsim", *sys.argv[1:]], check=True, capture_output=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def main() -> None:
    for label, mission in (("flyby.toml", str(EXAMPLES / "flyby.toml")), ("nauplius", "nauplius")):
        peak_megabytes("run", mission)  # compiles whatever the cache lacks
        report(label, peak_megabytes("run", mission), "MB", most=600)


def peak_megabytes(*arguments: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", _WATCH, *arguments, "--out", folder]
        peak = int(subprocess.run(command, check=True, capture_output=True).stdout)
    return peak / 1e6 * (1 if sys.platform == "darwin" else 1024)
