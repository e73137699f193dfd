import os
import sys
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

# Before NumPy is imported. The matrices are small, so threads only add overhead.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")


class Finished(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def spice():
    """SPICE's kernels, loaded as a user would load them."""
    from benchmarks._plain import kernels

    with kernels():
        yield


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Runs the `opsim` command in an empty folder. A traceback fails the test."""
    from opsim.cli import main

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["opsim", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return Finished(stopped.value.code, *capsys.readouterr())

    monkeypatch.chdir(tmp_path)
    return run


@pytest.fixture(scope="session")
def data():
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data files are not in shared/data beside the checkout")
    return folder
