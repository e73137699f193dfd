"""The entry interface, where a path descends through a set radius, as a target."""

import math
from dataclasses import dataclass

import numpy as np

from opsim.arrays import Floats
from opsim.astro.constants import HOUR
from opsim.astro.ephemeris import body_states
from opsim.dynamics.model import ForceModel
from opsim.dynamics.trajectory import Trajectory
from opsim.guidance.flyby import closest_approach
from opsim.guidance.targets import (
    Arrival,
    Component,
    NoSolution,
    Target,
    by_unknowns,
    relative_state,
)

ENTRY = (
    Component("downrange", "km"),
    Component("crossrange", "km"),
    Component("flight_path_angle", "deg"),
    Component("speed", "km_s"),
    Component("time", "s"),
)


@dataclass(frozen=True)
class Entry(Target):
    """Angle and speed are inertial. The ranges are from the nominal's point on the turning body."""

    radius: float
    gm: float
    spin: Floats
    nominal: Floats | None = None  # the relative state at `t`

    @property
    def components(self) -> tuple[Component, ...]:
        return ENTRY

    @property
    def horizon(self) -> float:
        return self.t + 6 * HOUR

    def arrival(self, forces: ForceModel, path: Trajectory, struck: int | None) -> Arrival:
        t, enters = self.crossing(forces, path, struck)
        state, unknowns = relative_state(forces.ephemeris, path, self.track, t)
        steps = np.repeat([1e-3, 1e-6], 3)
        nudged = state + np.vstack([np.zeros(6), np.diag(steps), -np.diag(steps)])
        values = self._values(nudged, t, state if self.nominal is None else self.nominal, enters)
        by_state = np.ascontiguousarray((values[1:7] - values[7:]).T / (2 * steps))
        values[0, 4] += t
        partials = by_unknowns(forces.ephemeris, self.track, t, by_state, len(unknowns))
        lengths = np.array([1.0, 1.0, math.radians(self.radius), 1000.0, values[0, 3]])
        return Arrival(t, values[0], partials, lengths)

    def crossing(
        self, forces: ForceModel, path: Trajectory, struck: int | None
    ) -> tuple[float, bool]:
        """When the path enters or, if it passes above, when it is lowest."""

        def heights(times: Floats) -> Floats:
            places = body_states(forces.ephemeris, self.track, times, path.unknowns[0])[:, :3]
            return np.asarray(
                np.linalg.norm(path.states(times)[:, :3] - places, axis=1) - self.radius
            )

        lowest = closest_approach(forces.ephemeris, path, self.track, self.t)
        if struck is not None and not abs(lowest - self.t) < abs(path.end - self.t):
            lowest = path.end
        if math.isnan(lowest):
            raise NoSolution("the path does not descend towards the body near that time")
        early, late = max(lowest - 2 * HOUR, path.start), lowest
        if heights(np.array([late]))[0] > 0:
            return lowest, False
        for _ in range(5):
            times = np.linspace(early, late, 65)
            first_below = max(int(np.argmax(heights(times) <= 0)), 1)
            early, late = times[first_below - 1], times[first_below]
        return float(late), True

    def _values(self, states: Floats, t: float, nominal: Floats, enters: bool) -> Floats:
        """Of states near the crossing, each carried on to its own. Time is from `t`."""
        position, velocity = states[:, :3], states[:, 3:]
        distance = np.linalg.norm(position, axis=1)
        later = (
            (self.radius - distance) * distance / np.sum(position * velocity, axis=1)
            if enters
            else 0 * distance
        )
        speed = np.sqrt(
            np.sum(velocity**2, axis=1) + 2 * self.gm * (1 / self.radius - 1 / distance)
        )
        sine_squared = (
            1 - np.sum(np.cross(position, velocity) ** 2, axis=1) / (self.radius * speed) ** 2
        )
        # A path that passes above gets a positive angle, so that a targeter can bring it down.
        angle = np.where(
            sine_squared > 0,
            -np.arcsin(np.sqrt(np.clip(sine_squared, 0, 1))),
            np.sqrt(np.abs(sine_squared)),
        )
        up, side = nominal[:3] / np.linalg.norm(nominal[:3]), np.cross(nominal[3:], nominal[:3])
        side /= np.linalg.norm(side)
        since = t - self.t + later if self.nominal is not None else later
        place = (
            position + velocity * later[:, None] - np.outer(since, np.cross(self.spin, nominal[:3]))
        )
        ranges = self.radius * np.arctan2(
            place @ np.column_stack([np.cross(up, side), side]), (place @ up)[:, None]
        )
        return np.column_stack([ranges, np.degrees(angle), speed, later])
