"""A finite burn in place of an impulse."""

import math

from opsim.arrays import Floats
from opsim.dynamics.course import Arc
from opsim.guidance.gates import directions


def finite_burn(
    name: str,
    middle: float,
    delta_v: Floats,
    mass: float,
    engine: int,
    thrust: float,
    exhaust_speed: float,
) -> Arc:
    """Full thrust in a fixed direction, for as long as that ΔV takes, centred on `middle`."""
    size = math.hypot(*delta_v)
    momentum = mass * (
        -exhaust_speed * math.expm1(-size / exhaust_speed) if math.isfinite(exhaust_speed) else size
    )
    half = momentum / thrust / 2
    x, y, z = directions(delta_v)
    # It starts on a tick of the clock, and keeps its exact length.
    start = math.floor((middle - half) * 1e6) / 1e6
    return Arc(name, start, start + 2 * half, engine, direction=(x, y, z))
