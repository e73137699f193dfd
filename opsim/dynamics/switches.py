"""Discontinuities that depend on the path: impact, an empty tank and thruster switches."""

from opsim.arrays import Floats, Rows
from opsim.astro.chebyshev import NODES, ORDER, value_and_slope
from opsim.astro.ephemeris import body_state
from opsim.astro.vectors import ZERO, Vector, norm, subtract, vector
from opsim.compiled import inner
from opsim.dynamics.collocation import closest_distance
from opsim.dynamics.model import ForceModel
from opsim.dynamics.power import OFF, available_power, regime_of
from opsim.dynamics.step import MASS, POSITION, VELOCITY, Step

NO_BODY = -1
_TIMING = 1e-4


@inner
def body_struck(model: ForceModel, unknowns: Floats, t: float, position: Vector) -> int:
    for body in range(len(model.attractors) if model.solid else 0):
        place, _ = body_state(model.ephemeris, model.attractors[body].track, t, unknowns, ZERO)
        if norm(subtract(position, place)) < model.attractors[body].radius:
            return body
    return NO_BODY


@inner
def engine_regime(
    model: ForceModel,
    unknowns: Floats,
    steering: Rows,
    index: int,
    t: float,
    position: Vector,
    mass: float,
) -> int:
    engine = model.engines[index]
    if norm(vector(steering[index].level)) == 0.0 or mass <= model.dry_mass:
        return OFF
    sun, _ = body_state(model.ephemeris, model.attractors[model.sun].track, t, unknowns, ZERO)
    return regime_of(engine, available_power(model.power, norm(subtract(position, sun)), t))


@inner
def first_switch(
    model: ForceModel, unknowns: Floats, steering: Rows, terms: Floats, length: float, step: Step
) -> float:
    """The length of step that ends just past its first switch, or all of it if there is none."""
    possible = False
    for index in range(len(model.engines)):
        possible |= norm(vector(steering[index].level)) > 0.0
    for body in range(len(model.attractors)):
        possible |= closest_distance(step, body) < model.attractors[body].radius
    for node in range(1, ORDER if possible else 0):
        if _has_switched(model, unknowns, steering, terms, length, NODES[node], step):
            before, after = NODES[node - 1], NODES[node]
            while (after - before) * abs(length) > _TIMING:
                middle = (before + after) / 2
                if _has_switched(model, unknowns, steering, terms, length, middle, step):
                    after = middle
                else:
                    before = middle
            return float(length * min(after + _TIMING / abs(length), 1.0))
    return length


@inner
def _has_switched(
    model: ForceModel,
    unknowns: Floats,
    steering: Rows,
    terms: Floats,
    length: float,
    fraction: float,
    step: Step,
) -> bool:
    t, x = step.times[0] + fraction * length, 2.0 * fraction - 1.0
    position, _ = value_and_slope(terms, ORDER, POSITION, x, ZERO)
    mass = value_and_slope(terms, ORDER, VELOCITY + 1, x, ZERO)[0][MASS - VELOCITY - 1]
    for index in range(len(model.engines)):
        regime = engine_regime(model, unknowns, steering, index, t, position, mass)
        if regime != step.regimes[index]:
            return True
    return body_struck(model, unknowns, t, position) != NO_BODY
