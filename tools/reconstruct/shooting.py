"""Joining flybys by paths in a mission's own forces: each is flown to the middle, and they must meet."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.linalg import norm
from printing import print_state

from opsim.dynamics.flight import fly
from opsim.dynamics.model import coast
from opsim.mission.things import body_named
from opsim.ops.planning.world import World

_TOLERANCE = 0.05  # km


def unit(vector):
    return vector / norm(vector)


def plane_axes(asymptote):
    t_axis = unit(np.cross(asymptote, [0, 0, 1]))
    return np.array([t_axis, np.cross(unit(asymptote), t_axis)])


@dataclass
class Encounter:
    """A flyby's *shape* is five numbers: the incoming excess velocity, B·T and B·R."""

    world: World
    body: str
    t: float

    def __post_init__(self):
        spec = self.world.mission.spec
        self.gm, self.radius = (getattr(body_named(spec, self.body), k) for k in ("gm", "radius"))
        self.place = self.world.sky.state(self.body, spec.forces.center, self.t)

    def shape(self, incoming, side, altitude):
        """Of the flyby that passes on the side of the body to which `side` points."""
        lowest = self.radius + altitude
        miss = lowest * np.sqrt(1 + 2 * self.gm / lowest / (incoming @ incoming))
        return np.append(incoming, miss * unit(plane_axes(incoming) @ side))

    def altitude_to_turn(self, incoming, outgoing):
        sine = norm(unit(outgoing) - unit(incoming)) / 2
        return self.gm / (incoming @ incoming) * (1 / sine - 1) - self.radius

    def turning(self, incoming, outgoing):
        return self.shape(incoming, -outgoing, self.altitude_to_turn(incoming, outgoing))

    def outgoing(self, shape):
        apse = unit(self.periapsis(shape)[:3])
        return shape[:3] - 2 * (shape[:3] @ apse) * apse

    def leaving(self, outgoing, side, altitude):
        """Like `shape`, for a flyby that is known by its outgoing excess velocity."""
        turned, along = self.outgoing(self.shape(outgoing, side, altitude)), unit(outgoing)
        return self.turning(2 * (turned @ along) * along - turned, outgoing)

    def periapsis(self, shape):
        """The state from the body."""
        along, miss = unit(shape[:3]), shape[3:] @ plane_axes(shape[:3])
        axis = self.gm / (shape[:3] @ shape[:3])
        focus = np.hypot(axis, norm(miss))
        outward, forward = unit(axis * along + miss), unit(miss @ miss * along - axis * miss)
        lowest = focus - axis
        return np.append(lowest * outward, norm(shape[:3]) * norm(miss) / lowest * forward)

    def altitude(self, shape):
        return norm(self.periapsis(shape)[:3]) - self.radius

    def show(self, name, shape):
        print(f"## {name}: {self.altitude(shape):,.0f} km up, v∞ {norm(shape[:3]):.3f} km/s")
        print_state(self.periapsis(shape), decimals=7)


def mismatch(first, first_shape, second, second_shape, burns=()):
    """Of the two halves of a leg, in km. Each burn is a time and a ΔV."""
    middle, halves = (first.t + second.t) / 2, []
    for end, shape, sign in ((first, first_shape, 1), (second, second_shape, -1)):
        t, state = end.t, end.place + end.periapsis(shape)
        for when, delta_v in sorted(burns, key=lambda burn: sign * burn[0]):
            if sign * (middle - when) > 0:
                state = _coasted(end.world, tuple(state), t, when) + np.pad(sign * delta_v, (3, 0))
                t = when
        halves.append(_coasted(end.world, tuple(state), t, middle))
    return (halves[0] - halves[1]) * np.repeat([1, (second.t - first.t) / 10], 3)


@cache
def _coasted(world, state, since, until):
    legs = coast(np.array([since, until]), np.zeros(world.layout.size), len(world.forces.engines))
    forces = world.forces._replace(solid=False)
    return fly(forces, legs, np.array([*state, 1e3, 0.0])).final_state[:6]


def close(gaps, guess, scales):
    """A whole path that is near the guess."""
    x = _newton(gaps, np.array(guess, float), scales, 200)
    if x is None:
        raise SystemExit("The first guess leads to no path.")
    return x


def solve(gaps, conditions, guess, scales):
    """Close the gaps, and then move along the family of whole paths until the conditions hold."""
    x = close(gaps, guess, scales)
    unmet, left, stride = conditions(x), 1.0, 0.25
    while left > 0:
        goal = max(left - stride, 0.0)
        moved = _newton(lambda y, g=goal: np.append(gaps(y), conditions(y) - g * unmet), x, scales)
        if moved is not None:
            x, left = moved, goal
        elif (stride := stride / 2) < 0.005:
            raise SystemExit(f"The conditions cannot be met. They are off by {conditions(x)}.")
    return x


def _newton(residuals, x, scales, iterations=15):
    """Each step is the least in units of `scales`, since there are fewer equations than unknowns."""
    for _ in range(iterations):
        now = residuals(x)
        if not np.isfinite(now).all():
            break
        if norm(now) < _TOLERANCE:
            return x
        nudges = 1e-4 * np.diag(scales)
        slopes = np.transpose([residuals(x + h) - residuals(x - h) for h in nudges]) / 2e-4
        inverse = np.linalg.pinv(slopes, 1e-13)
        step = -inverse @ now
        # Progress is judged by the next step's size, which does not depend on the residuals' units.
        share = min(1.0, 2 / np.abs(step).max())
        while share > 1e-3 and norm(inverse @ residuals(x + share * step * scales)) > norm(step):
            share /= 2
        x = x + share * step * scales
    return None
