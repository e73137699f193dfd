"""Flying legs from Python."""

from dataclasses import dataclass

import numpy as np

from opsim.arrays import Floats, Ints
from opsim.astro.chebyshev import ORDER, Series, evaluate
from opsim.dynamics.integrator import OUT_OF_ROOM, STALLED, Output, integrate
from opsim.dynamics.model import ForceModel, Legs
from opsim.dynamics.step import STATE_SIZE, new_step
from opsim.dynamics.trajectory import Trajectory
from opsim.errors import MissionError

MOST_STEPS = 500_000


class PropagationError(MissionError):
    """The path cannot be integrated."""


@dataclass(frozen=True)
class Flight:
    """What came of some legs. An impact ends it early, so it may hold fewer than were asked."""

    trajectory: Trajectory
    leg_times: Floats
    leg_starts: Floats  # (legs, STATE_SIZE), after each kick
    leg_ends: Floats
    regimes: Ints  # (steps, engines)
    struck: int | None  # the attractor
    partials: Series  # of the state by the unknowns at its leg's start, as (6 × width)
    transitions: Floats  # (legs, 6, width)

    @property
    def final_state(self) -> Floats:
        return np.asarray(self.leg_ends[-1])

    def partials_at(self, t: float) -> Floats:
        return evaluate(self.partials, np.array([t])).reshape(6, -1)


def fly(model: ForceModel, legs: Legs, start: Floats, *, partials: bool = False) -> Flight:
    """Fly from `start`: position, velocity, mass and thrust spent. Time may run backwards."""
    count, width = len(legs.kicks), model.width
    step = new_step(model)
    room = count + 64
    while True:
        out = Output(
            breaks=np.empty(room + 1),
            coefficients=np.empty((room, ORDER, STATE_SIZE)),
            orders=np.empty(room, np.int64),
            leg_of_step=np.empty(room, np.int64),
            regimes=np.empty((room, len(model.engines)), np.int64),
            partials=np.empty((room * partials, ORDER, 6 * width)),
            leg_starts=np.empty((count, STATE_SIZE)),
            leg_ends=np.empty((count, STATE_SIZE)),
            transitions=np.empty((count * partials, 6 * width)),
        )
        outcome, flown, steps = integrate(model, legs, start, step, out)
        if outcome != OUT_OF_ROOM:
            break
        if room >= MOST_STEPS:
            raise PropagationError(
                f"The path needs more than {MOST_STEPS:,} integration steps. Shorten the span."
            )
        room = min(4 * room, MOST_STEPS)
    if outcome == STALLED:
        raise PropagationError(
            f"The path is singular {out.breaks[steps] / 86400:.3f} d after the start. It may pass "
            "through the centre of a body that has no radius, or thrust along a zero velocity."
        )
    breaks, orders = out.breaks[: steps + 1], out.orders[:steps]
    unknowns = legs.unknowns[:flown].copy()
    unknowns[:, :6] = out.leg_starts[:flown, :6]
    series = Series(breaks, out.coefficients[:steps], orders)
    return Flight(
        trajectory=Trajectory(series, out.leg_of_step[:steps], unknowns, legs.steering[:flown]),
        leg_times=np.append(legs.times[:flown], breaks[-1]),
        leg_starts=out.leg_starts[:flown],
        leg_ends=out.leg_ends[:flown],
        regimes=out.regimes[:steps],
        struck=outcome if outcome >= 0 else None,
        partials=Series(breaks, out.partials[:steps], orders),
        transitions=out.transitions[:flown].reshape(-1, 6, width),
    )
