"""A flown path, and the ways to read it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from opsim.arrays import Floats, Ints, Rows
from opsim.astro.chebyshev import Series, argument, evaluate, find_piece, value_and_slope
from opsim.astro.vectors import Vector, add_scaled, scale
from opsim.compiled import inline, inner
from opsim.dynamics.step import POSITION, VELOCITY


class Trajectory(NamedTuple):
    """Position, velocity, mass and thrust spent, relative to the centre, one piece a step."""

    series: Series
    leg_of_step: Ints
    unknowns: Floats  # (legs, unknowns), at each leg's start
    steering: Rows  # (legs, engines)

    @property
    def start(self) -> float:
        return float(self.series.breaks[0])

    @property
    def end(self) -> float:
        return float(self.series.breaks[-1])

    def states(self, times: Floats) -> Floats:
        """At an impulse, the state after it."""
        return evaluate(self.series, np.ascontiguousarray(times, dtype=float))

    def state(self, t: float) -> Floats:
        return np.asarray(self.states(np.array([t]))[0])

    def unknowns_at(self, t: float) -> Floats:
        """The state at `t`, followed by the parameters then in force."""
        step = np.searchsorted(self.series.breaks[1:-1], t, side="right")
        return np.concatenate([self.state(t)[:6], self.unknowns[self.leg_of_step[step], 6:]])


def join(pieces: Sequence[Trajectory]) -> Trajectory:
    """One trajectory from several, each starting where the last one ends."""
    if len(pieces) == 1:
        return pieces[0]
    first_legs = np.cumsum([0] + [len(piece.unknowns) for piece in pieces[:-1]])
    return Trajectory(
        Series(
            np.concatenate([[pieces[0].start], *(piece.series.breaks[1:] for piece in pieces)]),
            np.concatenate([piece.series.coefficients for piece in pieces]),
            np.concatenate([piece.series.orders for piece in pieces]),
        ),
        np.concatenate(
            [p.leg_of_step + first for p, first in zip(pieces, first_legs, strict=True)]
        ),
        np.concatenate([piece.unknowns for piece in pieces]),
        np.concatenate([piece.steering for piece in pieces]),
    )


@inline
def leg_at(trajectory: Trajectory, t: float) -> int:
    series = trajectory.series
    return int(trajectory.leg_of_step[find_piece(series.breaks, 0, len(series.orders), t)])


@inner
def spacecraft_state(trajectory: Trajectory, t: float, origin: Vector) -> tuple[Vector, Vector]:
    """Position, less `origin`, and velocity. Past an end it carries on at constant acceleration."""
    series = trajectory.series
    piece = find_piece(series.breaks, 0, len(series.orders), t)
    inside = min(max(t, series.breaks[0]), series.breaks[-1])
    x, terms = argument(series.breaks, piece, inside), series.coefficients[piece]
    per_second = 2.0 / (series.breaks[piece + 1] - series.breaks[piece])
    position, slope = value_and_slope(terms, series.orders[piece], POSITION, x, origin)
    if t == inside and per_second < 0.1:
        return position, scale(slope, per_second)
    # The slope of a very short piece is mostly rounding, so read its velocity instead.
    velocity, slope = value_and_slope(terms, series.orders[piece], VELOCITY, x, (0.0, 0.0, 0.0))
    gained = scale(slope, per_second * (t - inside))
    position = add_scaled(position, add_scaled(velocity, gained, 0.5), t - inside)
    return position, add_scaled(velocity, gained, 1.0)
