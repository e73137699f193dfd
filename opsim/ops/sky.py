"""Where a mission's bodies are: from the kernels, or flown from the states that the file gives."""

import math
from collections.abc import Sequence

import numpy as np

from opsim.arrays import Floats
from opsim.astro import bodies
from opsim.astro.chebyshev import ORDER, Series, evaluate, fit
from opsim.astro.conics import state_from_elements
from opsim.astro.ephemeris import FIRST_BODY, body_states, pack
from opsim.astro.frames import state_in_j2000
from opsim.astro.sampling import sample_body
from opsim.dynamics.flight import Flight, PropagationError, fly
from opsim.dynamics.model import ATTRACTOR, NO_COLUMN, ForceModel, coast, gravity_only
from opsim.mission.mission import Mission
from opsim.mission.schema.motion import State
from opsim.mission.source import join_path
from opsim.mission.things import body_named, gravitating

BARYCENTER = "Solar system barycenter"


class Sky:
    """Series for any body from any other, over one span."""

    def __init__(self, mission: Mission, span: tuple[float, float]) -> None:
        self.mission, self.spec, self.span = mission, mission.spec, span
        self._orbits: dict[str, Flight] = {}
        self._placing: list[str] = []

    def series(self, name: str, origin: str) -> Series:
        if name == origin:
            return Series(np.array(self.span), np.zeros((1, ORDER, 3)), np.array([2]))
        codes = body_named(self.spec, name).naif_id, body_named(self.spec, origin).naif_id
        if codes[0] is not None and codes[1] is not None:
            return sample_body(codes[0], codes[1], self.mission.start_et, self.span)
        if codes[0] is None and origin == self.primary(name):
            own = self._orbit(name).trajectory.series
            return own._replace(coefficients=np.ascontiguousarray(own.coefficients[:, :, :3]))
        if codes[0] is None and name not in self.ancestors(origin):
            via = self.primary(name)
            return _sum(self.series(name, via), self.series(via, origin), 1.0)
        via = self.primary(origin)
        return _sum(self.series(name, via), self.series(origin, via), -1.0)

    def state(self, name: str, origin: str, t: float) -> Floats:
        ephemeris = pack([self.series(name, origin)])
        return np.asarray(body_states(ephemeris, 0, np.array([t]), np.zeros(6))[0])

    def given_state(self, state: State, origin: str, path: str, own_gm: float = 0.0) -> Floats:
        """A state of the file, at its epoch, in J2000 and from `origin`."""
        center = state.center or self.spec.forces.center
        if state.elements is None:
            local = np.concatenate([state.position or (), state.velocity or ()])
        elif (gm := body_named(self.spec, center).gm + own_gm) > 0:
            given = state.elements
            local = state_from_elements(
                gm=gm,
                periapsis=given.periapsis
                or (given.semi_major_axis or 0) * (1 - given.eccentricity),
                eccentricity=given.eccentricity,
                inclination=given.inclination,
                node=given.node,
                argument_of_periapsis=given.argument_of_periapsis,
                mean_anomaly=given.mean_anomaly or 0.0,
                elapsed=0.0 if given.periapsis_time is None else state.epoch - given.periapsis_time,
            )
        else:
            raise self.mission.error(
                f"{path}.center", f"Elements need a centre with a GM, and {center} has none."
            )
        return np.asarray(
            state_in_j2000(local, state.frame) + self.state(center, origin, state.epoch)
        )

    def primary(self, name: str) -> str:
        """What a body orbits. For the file's own, the centre of its state if that has weight."""
        own = self.spec.bodies.get(name)
        if own is None or own.state is None:
            return body_named(self.spec, name).primary or BARYCENTER
        acting = [other for other in gravitating(self.spec) if self._outweighs(other, name)]
        heaviest = max(acting, key=lambda other: body_named(self.spec, other).gm, default="Sun")
        return own.state.center if own.state.center in acting and own.state.center else heaviest

    def ancestors(self, name: str) -> list[str]:
        return (
            [] if name == BARYCENTER else [self.primary(name), *self.ancestors(self.primary(name))]
        )

    def error_tracks(self, name: str) -> list[Series]:
        """How its position moves with each of the six errors of its state at the start."""
        orbit = self._orbit(name)
        partials = orbit.partials
        used = np.arange(ORDER)[None, :, None] < partials.orders[:, None, None]
        by_first = np.where(used, partials.coefficients[:, :, :18], 0.0).reshape(-1, ORDER, 3, 6)
        by_start = by_first @ np.linalg.inv(orbit.partials_at(0.0))
        return [
            partials._replace(coefficients=np.ascontiguousarray(by_start[..., k])) for k in range(6)
        ]

    def attractors(self, names: Sequence[str], acting: Sequence[str]) -> np.ndarray:
        """The records for bodies on tracks from FIRST_BODY on, the first of which is the centre."""
        records = np.zeros(len(names), ATTRACTOR)
        records["track"] = FIRST_BODY + np.arange(len(names))
        records["gm_column"] = NO_COLUMN
        for record, name in zip(records, names, strict=True):
            body = body_named(self.spec, name)
            record["gm"], record["radius"] = body.gm * (name in acting), body.radius
            falls_freely = names[0] != BARYCENTER and bodies.barycenter_of(body) != names[0]
            record["pulls_center"] = name != names[0] and name in acting and falls_freely
            if name in self.spec.forces.oblateness and body.oblateness:
                record["j2_area"] = body.oblateness.j2 * body.oblateness.radius**2
                record["pole"] = body.oblateness.pole(self.mission.start_et + self.spec.end / 2)
        return records

    def _outweighs(self, other: str, name: str) -> bool:
        """Of two bodies that the file adds, only the heavier moves the lighter."""
        first, second = body_named(self.spec, other), body_named(self.spec, name)
        return first.gm > 0 and (first.naif_id is not None or first.gm > second.gm)

    def _orbit(self, name: str) -> Flight:
        if name not in self._orbits:
            path = join_path(("bodies", name, "state"))
            if name in self._placing:
                raise self.mission.error(
                    f"{path}.center", "These centres go round in a circle. Give one from the Sun."
                )
            self._placing.append(name)
            try:
                self._orbits[name] = self._fly(
                    name, self._first_state(name, path), self.span, partials=True
                )
            except PropagationError as error:
                raise self.mission.error(path, str(error)) from None
            self._placing.pop()
        return self._orbits[name]

    def _first_state(self, name: str, path: str) -> Floats:
        own = self.spec.bodies.get(name)
        if own is None or own.state is None:
            return self.state(name, self.primary(name), self.span[0])
        epoch, wide = own.state.epoch, self
        if not self.span[0] <= epoch <= self.span[1]:
            wide = Sky(self.mission, (min(epoch, self.span[0]), max(epoch, self.span[1])))
            wide._placing = self._placing
        state = wide.given_state(own.state, self.primary(name), path, own.gm or 0.0)
        return wide._fly(name, state, (epoch, self.span[0]), partials=False).final_state[:6]

    def _fly(
        self, name: str, state: Floats, span: tuple[float, float], *, partials: bool
    ) -> Flight:
        """A body of the kernels is flown only for its partials, and two-body motion gives those."""
        body, primary = body_named(self.spec, name), self.primary(name)
        others = [o for o in gravitating(self.spec) if o != primary and self._outweighs(o, name)]
        names = [primary, *(others if body.naif_id is None else [])]
        attractors = self.attractors(names, names)
        attractors["gm"][0] += body.gm * (primary != BARYCENTER)
        attractors["track"] -= FIRST_BODY
        model: ForceModel = gravity_only(
            pack([self.series(other, primary) for other in names]), attractors
        )
        return fly(
            model,
            coast(np.array(span), np.zeros(6)),
            np.append(state, [1.0, 0.0]),
            partials=partials,
        )


def _sum(first: Series, second: Series, sign: float) -> Series:
    breaks = np.union1d(first.breaks, second.breaks)
    # A sliver of a piece would have a noisy slope.
    breaks = np.append(breaks[:-1][np.diff(breaks) > 10.0], breaks[-1])
    return fit(lambda t: evaluate(first, t) + sign * evaluate(second, t), breaks, 1e-6, math.inf)
