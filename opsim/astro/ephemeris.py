"""The positions of a mission's bodies, in the form that compiled code reads.

A body's ephemeris error is six constant unknowns, its position and velocity error at the start.
They are carried linearly along its orbit: each has a track of its own, which is added to the
body's in proportion. So the truth and the filters share one set of tables.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from opsim.arrays import Floats, Ints
from opsim.astro.chebyshev import ORDER, Series, argument, find_piece, value_and_slope
from opsim.astro.vectors import ZERO, Vector, add_scaled, dot, scale, store
from opsim.compiled import inline, inner, kernel

# The first tracks are barycentric. The rest, the bodies, are relative to the centre.
BARYCENTRIC_CENTER, BARYCENTRIC_EARTH, FIRST_BODY = 0, 1, 2


class Shift(NamedTuple):
    """Track `moved` is displaced by `sign` × unknown `column` × track `along`."""

    moved: int
    along: int
    column: int
    sign: int


class Ephemeris(NamedTuple):
    first_piece: Ints  # (tracks + 1); each track ends with one unused piece, for its last break
    breaks: Floats
    coefficients: Floats
    orders: Ints
    first_shift: Ints  # (tracks + 1)
    shifts: Ints  # (shifts, 4), the fields of Shift


def pack(tracks: Sequence[Series], shifts: Sequence[Shift] = ()) -> Ephemeris:
    padding = np.zeros((1, ORDER, 3))
    table = np.array(sorted(shifts), dtype=np.int64).reshape(-1, 4)
    return Ephemeris(
        first_piece=np.cumsum([0] + [len(track.breaks) for track in tracks]),
        breaks=np.concatenate([track.breaks for track in tracks]),
        coefficients=np.concatenate([c for track in tracks for c in (track.coefficients, padding)]),
        orders=np.concatenate([np.append(track.orders, 0) for track in tracks]),
        first_shift=np.searchsorted(table[:, 0], np.arange(len(tracks) + 1)),
        shifts=table,
    )


@inline
def tabulated(ephemeris: Ephemeris, track: int, t: float, origin: Vector) -> tuple[Vector, Vector]:
    """The position, less `origin`, and the velocity that a track holds."""
    first, last = ephemeris.first_piece[track], ephemeris.first_piece[track + 1] - 1
    piece = find_piece(ephemeris.breaks, first, last, t)
    x = argument(ephemeris.breaks, piece, t)
    terms = ephemeris.coefficients[piece]
    position, slope = value_and_slope(terms, ephemeris.orders[piece], 0, x, origin)
    return position, scale(slope, 2.0 / (ephemeris.breaks[piece + 1] - ephemeris.breaks[piece]))


@inner
def body_state(
    ephemeris: Ephemeris, track: int, t: float, unknowns: Floats, origin: Vector
) -> tuple[Vector, Vector]:
    """Position, less `origin`, and velocity, with the ephemeris errors in `unknowns`."""
    position, velocity = tabulated(ephemeris, track, t, origin)
    for k in range(ephemeris.first_shift[track], ephemeris.first_shift[track + 1]):
        along, column, sign = ephemeris.shifts[k, 1], ephemeris.shifts[k, 2], ephemeris.shifts[k, 3]
        if unknowns[column] != 0.0:
            offset, drift = tabulated(ephemeris, along, t, ZERO)
            position = add_scaled(position, offset, sign * unknowns[column])
            velocity = add_scaled(velocity, drift, sign * unknowns[column])
    return position, velocity


@inner
def add_body_partials(
    ephemeris: Ephemeris,
    track: int,
    t: float,
    by_position: Vector,
    by_velocity: Vector,
    partials: Floats,
) -> None:
    """Turn a quantity's partials by a body's state into partials by its ephemeris errors."""
    for k in range(ephemeris.first_shift[track], ephemeris.first_shift[track + 1]):
        along, column, sign = ephemeris.shifts[k, 1], ephemeris.shifts[k, 2], ephemeris.shifts[k, 3]
        offset, drift = tabulated(ephemeris, along, t, ZERO)
        partials[column] += sign * (dot(by_position, offset) + dot(by_velocity, drift))


@kernel
def body_states(ephemeris: Ephemeris, track: int, times: Floats, unknowns: Floats) -> Floats:
    states = np.empty((len(times), 6))
    for row in range(len(times)):
        position, velocity = body_state(ephemeris, track, times[row], unknowns, ZERO)
        store(states[row], 0, position)
        store(states[row], 3, velocity)
    return states
