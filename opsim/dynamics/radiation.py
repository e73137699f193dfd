"""Solar pressure on a sphere, with conical shadows."""

import math

from opsim.arrays import Floats
from opsim.astro.chebyshev import ORDER
from opsim.astro.vectors import Vector, cross, dot, norm, scale, subtract
from opsim.compiled import inline, inner
from opsim.dynamics.model import NO_COLUMN, ForceModel
from opsim.dynamics.step import MASS, POSITION, VELOCITY, Step, add_at_node, add_to_column, at_node


@inner
def add_solar_pressure(model: ForceModel, unknowns: Floats, step: Step) -> None:
    factor = _factor(model, unknowns)
    for node in range(ORDER):
        from_sun, strength = _sunlight(model, step, node)
        add_at_node(step.rates, VELOCITY, node, scale(from_sun, factor * strength))


@inner
def add_solar_pressure_partials(model: ForceModel, unknowns: Floats, step: Step) -> None:
    """These leave out the gradient across a penumbra."""
    factor = _factor(model, unknowns)
    for node in range(ORDER):
        from_sun, strength = _sunlight(model, step, node)
        spreading = scale(from_sun, -3.0 * factor * strength / dot(from_sun, from_sun))
        for axis in range(3):
            add_to_column(step.gradient, axis, node, scale(spreading, from_sun[axis]))
            step.gradient[axis, axis, node] += factor * strength
        if model.pressure_column != NO_COLUMN:
            add_to_column(step.forcing, model.pressure_column, node, scale(from_sun, strength))


@inner
def sunlit_fraction(to_sun: Vector, sun_radius: float, to_body: Vector, radius: float) -> float:
    """How much of the Sun's disc a sphere leaves in view."""
    if dot(to_sun, to_body) <= -radius * norm(to_sun) or norm(to_body) >= norm(to_sun):
        return 1.0
    sun = math.asin(min(sun_radius / norm(to_sun), 1.0))
    body = math.asin(min(radius / norm(to_body), 1.0))
    apart = math.atan2(norm(cross(to_sun, to_body)), dot(to_sun, to_body))
    if apart >= sun + body:
        return 1.0
    if apart <= abs(body - sun):
        return max(0.0, 1.0 - (body / sun) ** 2)
    to_chord = (apart**2 + sun**2 - body**2) / (2.0 * apart)
    half_chord = math.sqrt(max(sun**2 - to_chord**2, 0.0))
    sectors = sun**2 * math.atan2(half_chord, to_chord)
    sectors += body**2 * math.atan2(half_chord, apart - to_chord)
    return 1.0 - (sectors - apart * half_chord) / (math.pi * sun**2)


@inline
def _factor(model: ForceModel, unknowns: Floats) -> float:
    return 1.0 if model.pressure_column == NO_COLUMN else 1.0 + unknowns[model.pressure_column]


@inline
def _sunlight(model: ForceModel, step: Step, node: int) -> tuple[Vector, float]:
    """The vector from the Sun, and the factor that makes it the nominal acceleration."""
    position = at_node(step.state, POSITION, node)
    from_sun = subtract(position, at_node(step.bodies[model.sun], 0, node))
    square = dot(from_sun, from_sun)
    strength = model.pressure / (step.state[MASS, node] * square * math.sqrt(square))
    for body in range(len(step.shades)):
        if step.shades[body]:
            strength *= sunlit_fraction(
                scale(from_sun, -1.0),
                model.attractors[model.sun].radius,
                subtract(at_node(step.bodies[body], 0, node), position),
                model.attractors[body].radius,
            )
    return from_sun, strength
