"""Three-vectors as tuples, which compiled code keeps in registers."""

import math

from opsim.arrays import Floats
from opsim.compiled import inline

Vector = tuple[float, float, float]
ZERO = (0.0, 0.0, 0.0)


@inline
def vector(values: Floats, first: int = 0) -> Vector:
    return values[first], values[first + 1], values[first + 2]


@inline
def store(values: Floats, first: int, a: Vector) -> None:
    values[first], values[first + 1], values[first + 2] = a


@inline
def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inline
def subtract(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline
def scale(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@inline
def add_scaled(a: Vector, b: Vector, factor: float) -> Vector:
    return a[0] + b[0] * factor, a[1] + b[1] * factor, a[2] + b[2] * factor


@inline
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@inline
def unit(a: Vector) -> Vector:
    return scale(a, 1.0 / norm(a))


@inline
def across(along: Vector) -> tuple[Vector, Vector]:
    """East and north of a unit vector, or any two perpendiculars if it points at a pole."""
    east = (-along[1], along[0], 0.0)
    east = unit(east) if dot(east, east) > 1e-24 else (0.0, 1.0, 0.0)
    return east, cross(along, east)
