"""Sampling SPICE into Chebyshev series, once for each mission. Times are from `epoch`."""

import math
from functools import lru_cache
from pathlib import Path

import numpy as np
from spiceypy import cyice

from opsim.arrays import Floats
from opsim.astro import kernels
from opsim.astro.chebyshev import Series, fit
from opsim.astro.constants import DAY

POSITION_TOLERANCE = 1e-6
# DE440's own pieces divide this grid, so a fit that is aligned with it is exact.
_DE440_GRID, _DE440_GRID_ET = 32 * DAY, -8.5 * DAY


def sample_body(
    code: int, origin: int, epoch: float, span: tuple[float, float], extra: tuple[Path, ...] = ()
) -> Series:
    """The position of one NAIF body from another, with `extra` kernels above the standard ones."""
    return _sampled(code, origin, epoch, span, extra, kernels.versions(extra))


@lru_cache(maxsize=64)
def _sampled(
    code: int,
    origin: int,
    epoch: float,
    span: tuple[float, float],
    extra: tuple[Path, ...],
    versions: object,
) -> Series:
    """`versions` keeps a kernel that was rewritten from being answered out of the cache."""

    def positions(times: Floats) -> Floats:
        et = epoch + times
        states = cyice.spkgeo(code, et, "J2000", origin)[0]
        rounded_off = times - (et - epoch)
        return np.asarray(states[:, :3] + states[:, 3:] * rounded_off[:, None])

    with kernels.loaded(extra):
        breaks = grid(span, _DE440_GRID, _DE440_GRID_ET - epoch)
        return fit(positions, breaks, POSITION_TOLERANCE, shortest=DAY / 16)


@lru_cache(maxsize=4)
def sample_earth_rotation(epoch: float, span: tuple[float, float]) -> Series:
    """The x and z axes of ITRF93 in J2000."""

    def axes(times: Floats) -> Floats:
        rotations = cyice.pxform("ITRF93", "J2000", epoch + times)
        return np.hstack([rotations[:, :, 0], rotations[:, :, 2]])

    with kernels.loaded():
        return fit(axes, grid(span, DAY / 2, -epoch), tolerance=1e-10, shortest=DAY)


def grid(span: tuple[float, float], spacing: float, anchor: float = 0.0) -> Floats:
    """The span's ends, and the multiples of `spacing` from `anchor` that lie well inside it."""
    margin = spacing / 100
    first = math.ceil((span[0] + margin - anchor) / spacing)
    last = math.floor((span[1] - margin - anchor) / spacing)
    return np.concatenate([[span[0]], anchor + spacing * np.arange(first, last + 1), [span[1]]])
