"""The B-plane at a closest approach, as a target."""

import math
from dataclasses import dataclass

import numpy as np

from opsim.astro.bplane import b_plane_with_partials
from opsim.astro.constants import DAY
from opsim.astro.ephemeris import Ephemeris, body_state
from opsim.astro.vectors import ZERO, dot, subtract
from opsim.compiled import inner, kernel
from opsim.dynamics.model import NO_COLUMN, ForceModel
from opsim.dynamics.trajectory import Trajectory, spacecraft_state
from opsim.guidance.targets import (
    B_PLANE,
    Arrival,
    Component,
    NoSolution,
    Target,
    by_unknowns,
    relative_state,
)

OVERSHOOT = DAY  # how late a dispersed flyby may be


@dataclass(frozen=True)
class Flyby(Target):
    body: str
    attractor: int | None  # None for a body whose gravity does not act
    capture_radius: float = 0.0
    is_planned: bool = False  # whether the nominal path is known to make it

    @property
    def components(self) -> tuple[Component, ...]:
        return B_PLANE

    @property
    def horizon(self) -> float:
        return self.t + OVERSHOOT

    def arrival(self, forces: ForceModel, path: Trajectory, struck: int | None) -> Arrival:
        t = closest_approach(forces.ephemeris, path, self.track, self.t)
        if struck is not None:
            if struck == self.attractor and not abs(t - self.t) < abs(path.end - self.t):
                t = path.end  # the osculating orbit says where the periapsis would have been
            elif math.isnan(t):
                raise NoSolution(f"the path strikes another body before it reaches {self.body}")
        elif self.is_planned and not abs(t - self.t) < abs(path.end - self.t):
            # Years out, a small error can make it later than any horizon. The osculating orbit
            # then says where it is heading, which is enough for a targeter to bring it back.
            state = relative_state(forces.ephemeris, path, self.track, path.end)[0]
            t = path.end if state[:3] @ state[3:] < 0 else t
        if math.isnan(t):
            raise NoSolution(f"the path has no closest approach to {self.body} near that time")
        state, unknowns = relative_state(forces.ephemeris, path, self.track, t)
        gm, gm_column = 0.0, NO_COLUMN
        if self.attractor is not None:
            gm, gm_column = forces.attractors[["gm", "gm_column"]][self.attractor].item()
            gm += 0.0 if gm_column == NO_COLUMN else unknowns[gm_column]
        values, by_state = b_plane_with_partials(state, gm)
        speed_squared = state[3:] @ state[3:] - 2 * gm / math.hypot(*state[:3])
        if speed_squared <= 0:
            raise NoSolution(f"the path is bound to {self.body}, so it has no asymptote")
        # T turns quickly as the asymptote nears the pole, which shows in these partials.
        turning = np.abs(by_state[:2, 3:6]).max() * math.hypot(*state[3:])
        size = math.hypot(*state[:3], *values[:2], gm / speed_squared, 1e-9)
        if not turning < 1e4 * size:
            raise NoSolution("the asymptote lies along the J2000 pole, where B·T is undefined")
        partials = by_unknowns(forces.ephemeris, self.track, t, by_state, len(unknowns))
        if gm_column != NO_COLUMN:
            partials[:, gm_column] += by_state[:, 6]
        values[2] += t
        return Arrival(t, values, partials, np.array([1.0, 1.0, math.sqrt(speed_squared)]))


@kernel
def closest_approach(ephemeris: Ephemeris, path: Trajectory, track: int, near: float) -> float:
    """The least of the range that is nearest in time to `near`, or NaN."""
    breaks, best = path.series.breaks, math.nan
    before, was_closing = breaks[0], _is_closing(ephemeris, path, track, breaks[0])
    for sample in range(1, 4 * (len(breaks) - 1) + 1):
        piece = (sample - 1) // 4
        t = breaks[piece] + (breaks[piece + 1] - breaks[piece]) * (sample - 4 * piece) / 4
        closing = _is_closing(ephemeris, path, track, t)
        if was_closing and not closing:
            low, high = before, t
            while high - low > 1e-5:
                middle = (low + high) / 2
                low, high = (
                    (middle, high) if _is_closing(ephemeris, path, track, middle) else (low, middle)
                )
            if not abs(best - near) < abs(high - near):
                best = high
        before, was_closing = t, closing
    return best


@inner
def _is_closing(ephemeris: Ephemeris, path: Trajectory, track: int, t: float) -> bool:
    position, velocity = spacecraft_state(path, t, ZERO)
    place, motion = body_state(ephemeris, track, t, path.unknowns[0], ZERO)
    return dot(subtract(position, place), subtract(velocity, motion)) < 0.0
