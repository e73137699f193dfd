"""The scratch arrays of one integration step. The last axis of each runs over the step's nodes."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from opsim.arrays import Flags, Floats, Ints
from opsim.astro.chebyshev import NODES, ORDER, TO_COEFFICIENTS
from opsim.astro.vectors import Vector
from opsim.compiled import inline, vectorised
from opsim.dynamics.model import ForceModel


def _integration_matrix(times: int) -> Floats:
    integrated = chebyshev.chebint(TO_COEFFICIENTS, times, lbnd=-1, scl=0.5)
    matrix = chebyshev.chebvander(2 * NODES - 1, ORDER - 1 + times) @ integrated
    matrix[0] = 0.0
    return np.ascontiguousarray(matrix)


# From a rate at the nodes of a unit step to its first and second integrals there.
ONCE, TWICE = _integration_matrix(1), _integration_matrix(2)

# The rows of a step's state. SPENT is the integral of thrust over mass.
POSITION, VELOCITY, MASS, SPENT, STATE_SIZE = 0, 3, 6, 7, 8


class Step(NamedTuple):
    times: Floats
    bodies: Floats  # (attractors, 3, nodes), relative to the centre
    shades: Flags  # (attractors), whether it is near enough to cast a shadow
    regimes: Ints  # (engines), held for the step
    state: Floats  # (STATE_SIZE, nodes)
    change: Floats  # the state less its value at the step's start
    rates: Floats  # rows VELOCITY onward hold acceleration, mass flow and thrust over mass
    steady: Floats  # (3, nodes), the acceleration that does not depend on the state
    previous: Floats  # (3, nodes), the last iteration's acceleration
    gradient: Floats  # (3, 6, nodes), acceleration by position and velocity
    forcing: Floats  # (3, width, nodes), acceleration by each parameter
    partials: Floats  # (6 × width, nodes), the state by the unknowns at the leg's start
    partial_rates: Floats  # (3 × width, nodes)


def new_step(model: ForceModel) -> Step:
    bodies, width = len(model.attractors), model.width
    return Step(
        times=np.zeros(ORDER),
        bodies=np.zeros((bodies, 3, ORDER)),
        shades=np.zeros(bodies, bool),
        regimes=np.zeros(len(model.engines), np.int64),
        state=np.zeros((STATE_SIZE, ORDER)),
        change=np.zeros((STATE_SIZE, ORDER)),
        rates=np.zeros((STATE_SIZE, ORDER)),
        steady=np.zeros((3, ORDER)),
        previous=np.zeros((3, ORDER)),
        gradient=np.zeros((3, 6, ORDER)),
        forcing=np.zeros((3, width, ORDER)),
        partials=np.zeros((6 * width, ORDER)),
        partial_rates=np.zeros((3 * width, ORDER)),
    )


@inline
def at_node(rows: Floats, first: int, node: int) -> Vector:
    return rows[first, node], rows[first + 1, node], rows[first + 2, node]


@inline
def add_at_node(rows: Floats, first: int, node: int, a: Vector) -> None:
    rows[first, node] += a[0]
    rows[first + 1, node] += a[1]
    rows[first + 2, node] += a[2]


@inline
def add_to_column(table: Floats, column: int, node: int, a: Vector) -> None:
    """Add to one column of `gradient` or `forcing`."""
    table[0, column, node] += a[0]
    table[1, column, node] += a[1]
    table[2, column, node] += a[2]


@vectorised
def transform(matrix: Floats, values: Floats, factor: float, result: Floats) -> None:
    """Each row of `result` = `factor` × `matrix` × that row of `values`."""
    for row in range(len(values)):
        for i in range(len(matrix)):
            total = 0.0
            for j in range(ORDER):
                total += matrix[i, j] * values[row, j]
            result[row, i] = factor * total
