"""Where a body appears from the spacecraft, corrected for light time."""

from typing import NamedTuple

import numpy as np

from opsim.arrays import Floats
from opsim.astro.constants import SPEED_OF_LIGHT
from opsim.astro.ephemeris import (
    BARYCENTRIC_CENTER,
    Ephemeris,
    add_body_partials,
    body_state,
    tabulated,
)
from opsim.astro.vectors import ZERO, Vector, add, add_scaled, dot, norm, scale, store, unit
from opsim.compiled import inner, kernel
from opsim.dynamics.trajectory import Trajectory, leg_at, spacecraft_state
from opsim.measurements.light_time import MOST_ITERATIONS, store_state_partials

_LINEAR_WITHIN = 1e-2


class Sighting(NamedTuple):
    offset: Vector  # from the spacecraft to the body
    velocity: Vector  # the body's, barycentric
    emitted: float


@inner
def sight(ephemeris: Ephemeris, trajectory: Trajectory, track: int, t: float) -> Sighting:
    unknowns = trajectory.unknowns[leg_at(trajectory, t)]
    spacecraft, _ = spacecraft_state(trajectory, t, ZERO)
    center, _ = tabulated(ephemeris, BARYCENTRIC_CENTER, t, ZERO)
    emitted = t
    for _ in range(MOST_ITERATIONS):
        center_moved, drift = tabulated(ephemeris, BARYCENTRIC_CENTER, emitted, center)
        offset, velocity = body_state(ephemeris, track, emitted, unknowns, spacecraft)
        offset, velocity = add(offset, center_moved), add(velocity, drift)
        receding = dot(unit(offset), velocity)
        later = (SPEED_OF_LIGHT * (t - emitted) - norm(offset)) / (SPEED_OF_LIGHT + receding)
        emitted += later
        if abs(later) < _LINEAR_WITHIN:
            break
    return Sighting(add_scaled(offset, velocity, later), velocity, emitted)


@inner
def add_sighting_partials(
    ephemeris: Ephemeris, track: int, sighting: Sighting, by_offset: Vector, partials: Floats
) -> None:
    """Turn a quantity's partials by the sighting's offset into partials by the unknowns."""
    toward = unit(sighting.offset)
    earlier = dot(by_offset, sighting.velocity) / (SPEED_OF_LIGHT + dot(toward, sighting.velocity))
    by_body = add_scaled(by_offset, toward, -earlier)
    store_state_partials(partials, scale(by_body, -1.0), ZERO)
    add_body_partials(ephemeris, track, sighting.emitted, by_body, ZERO, partials)


@kernel
def apparent_offsets(
    ephemeris: Ephemeris, trajectory: Trajectory, track: int, times: Floats
) -> Floats:
    offsets = np.empty((len(times), 3))
    for k in range(len(times)):
        store(offsets[k], 0, sight(ephemeris, trajectory, track, times[k]).offset)
    return offsets
