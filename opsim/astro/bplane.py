"""The B-plane of a flyby.

S is the incoming asymptote of the osculating orbit, T is along S × (J2000 north) and R = S × T.
"""

import math

import numpy as np

from opsim.arrays import Floats
from opsim.astro.vectors import Vector, add_scaled, cross, dot, norm, scale, unit, vector
from opsim.compiled import inner, kernel


@inner
def incoming_asymptote(position: Vector, velocity: Vector, gm: float) -> tuple[Vector, float]:
    """S and the excess speed, which are NaN for a closed orbit. A massless body works too."""
    speed = math.sqrt(dot(velocity, velocity) - 2.0 * gm / norm(position))
    momentum = cross(position, velocity)
    laplace = add_scaled(cross(velocity, momentum), unit(position), -gm)  # gm × eccentricity
    return unit(add_scaled(scale(cross(momentum, laplace), speed), laplace, gm)), speed


@inner
def plane_axes(asymptote: Vector) -> tuple[Vector, Vector]:
    t_axis = unit((asymptote[1], -asymptote[0], 0.0))
    return t_axis, cross(asymptote, t_axis)


@inner
def b_plane(position: Vector, velocity: Vector, gm: float) -> Vector:
    """B·T, B·R and the time to periapsis, of a state relative to the body."""
    asymptote, speed = incoming_asymptote(position, velocity, gm)
    t_axis, r_axis = plane_axes(asymptote)
    momentum = cross(position, velocity)
    miss = scale(cross(asymptote, momentum), 1.0 / speed)
    radial = dot(position, velocity)
    anomaly = math.asinh(radial * speed / math.hypot(gm, norm(momentum) * speed))
    return dot(miss, t_axis), dot(miss, r_axis), gm * anomaly / speed**3 - radial / speed**2


@kernel
def b_plane_with_partials(state: Floats, gm: float) -> tuple[Floats, Floats]:
    """The three values, and their derivatives by position, velocity and GM."""
    point = np.empty(7)
    for j in range(6):
        point[j] = state[j]
    point[6] = gm
    distance, speed = norm(vector(state, 0)), norm(vector(state, 3))
    values, partials = np.empty(3), np.empty((3, 7))
    for j in range(7):
        step = 1e-6 * (distance if j < 3 else speed if j < 6 else distance * speed**2)
        middle = point[j]
        point[j] = middle + step
        above = b_plane(vector(point, 0), vector(point, 3), point[6])
        point[j] = middle - step
        below = b_plane(vector(point, 0), vector(point, 3), point[6])
        point[j] = middle
        for i in range(3):
            partials[i, j] = (above[i] - below[i]) / (2.0 * step)
    values[0], values[1], values[2] = b_plane(vector(state, 0), vector(state, 3), gm)
    return values, partials
