"""Real files, and small made-up ones around a Kepler orbit that SPICE propagates."""

from pathlib import Path

import numpy as np
import pytest
import spiceypy

from opsim.astro.time import tdb_text

DATA = Path(__file__).parents[3] / "shared" / "data"
GM = 398_600.4418
START = 830_000_000.0
LOW_ORBIT = np.array([6500.0, 1200.0, -700.0, -0.9, 7.2, -3.1])


def real(name):
    if not (DATA / name).exists():
        pytest.skip(f"the reference file {name} is not beside the checkout")
    return DATA / name


def kepler(ets, state=LOW_ORBIT, epoch=START, gm=GM):
    return np.array([spiceypy.prop2b(gm, state, float(et - epoch)) for et in ets])


def date(et):
    return tdb_text(et, 6).replace(" ", "T")


def metadata(frame="EME2000", scale="TDB", center="EARTH", name="PROBE"):
    return (
        f"OBJECT_NAME = {name}\nOBJECT_ID = 2026-001A\nCENTER_NAME = {center}\n"
        f"REF_FRAME = {frame}\nTIME_SYSTEM = {scale}\n"
    )


def oem_segment(ets, states, extra="", **keys):
    rows = "".join(
        f"{date(et)} {' '.join(f'{value:.15e}' for value in state)}\n"
        for et, state in zip(ets, states, strict=True)
    )
    return f"META_START\n{metadata(**keys)}{extra}META_STOP\n{rows}"


def oem_text(*segments):
    """The first segment's REF_FRAME is on line 6, and its first state on line 9."""
    return "CCSDS_OEM_VERS = 2.0\n" + "".join(segments)


def opm_text(extra="", state=LOW_ORBIT, **keys):
    names = ["X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"]
    lines = "".join(f"{name} = {value}\n" for name, value in zip(names, state, strict=True))
    return f"CCSDS_OPM_VERS = 2.0\n{metadata(**keys)}EPOCH = {date(START)}\n{lines}{extra}"


def saved(folder, content):
    path = folder / "trajectory"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def miss_km(states, expected):
    return np.linalg.norm((states - expected)[:, :3], axis=1).max()
