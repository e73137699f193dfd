"""Solar pressure on a sphere, with conical shadows."""

import math

from opsim.arrays import Floats
from opsim.astro.chebyshev import ORDER
from opsim.astro.ephemeris import tabulated
from opsim.astro.vectors import ZERO, Vector, add_scaled, cross, dot, norm, scale, subtract, unit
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
    factor = _factor(model, unknowns)
    for node in range(ORDER):
        from_sun, strength = _sunlight(model, step, node)
        if model.pressure_column != NO_COLUMN:
            add_to_column(step.forcing, model.pressure_column, node, scale(from_sun, strength))
        push = scale(from_sun, factor * strength)
        by_sun = scale(from_sun, 3.0 / dot(from_sun, from_sun))
        _add_dependence(model, step, model.sun, node, push, by_sun, -factor * strength)
        for body in range(len(step.shades)):
            if step.shades[body] and strength != 0.0:
                _add_penumbra_partials(model, step, body, node, from_sun, push)


@inner
def _add_penumbra_partials(
    model: ForceModel, step: Step, body: int, node: int, from_sun: Vector, push: Vector
) -> None:
    to_sun, sun_radius = scale(from_sun, -1.0), model.attractors[model.sun].radius
    to_body = subtract(at_node(step.bodies[body], 0, node), at_node(step.state, POSITION, node))
    radius = model.attractors[body].radius
    lit = sunlit_fraction(to_sun, sun_radius, to_body, radius)
    for which in range(6 if lit < 1.0 else 0):
        moves_sun, axis = which < 3, which % 3
        along = (1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2))
        size = 1e-6 * sun_radius * (1.0 if moves_sun else norm(to_body) / norm(to_sun))
        nudged = sunlit_fraction(
            add_scaled(to_sun, along, size * moves_sun),
            sun_radius,
            add_scaled(to_body, along, size * (not moves_sun)),
            radius,
        )
        growth = scale(along, (nudged / lit - 1.0) / size)
        _add_dependence(model, step, model.sun if moves_sun else body, node, push, growth, 0.0)


@inner
def _add_dependence(
    model: ForceModel, step: Step, body: int, node: int, push: Vector, growth: Vector, follow: float
) -> None:
    """Moving a body by d from the spacecraft adds `push` × (`growth` · d) + `follow` × d."""
    ephemeris, track = model.ephemeris, model.attractors[body].track
    for axis in range(3):
        add_to_column(step.gradient, axis, node, scale(push, -growth[axis]))
        step.gradient[axis, axis, node] -= follow
    for k in range(ephemeris.first_shift[track], ephemeris.first_shift[track + 1]):
        moved, _ = tabulated(ephemeris, ephemeris.shifts[k, 1], step.times[node], ZERO)
        change = add_scaled(scale(moved, follow), push, dot(growth, moved))
        column, sign = ephemeris.shifts[k, 2], ephemeris.shifts[k, 3]
        add_to_column(step.forcing, column, node, scale(change, 1.0 * sign))


@inner
def skips_a_shadow(model: ForceModel, step: Step) -> bool:
    """Whether the path crosses a shadow between two sunlit nodes, where no error can show it."""
    for body in range(len(step.shades)):
        if step.shades[body]:
            before, behind_before = _shadow_place(model, step, body, 0)
            for node in range(1, ORDER):
                after, behind = _shadow_place(model, step, body, node)
                if (behind or behind_before) and min(norm(before), norm(after)) >= 1.0:
                    chord = subtract(after, before)
                    nearest = -dot(before, chord) / dot(chord, chord)
                    if 0.0 < nearest < 1.0 and norm(add_scaled(before, chord, nearest)) < 1.0:
                        return True
                before, behind_before = after, behind
    return False


@inner
def _shadow_place(model: ForceModel, step: Step, body: int, node: int) -> tuple[Vector, bool]:
    """The offset from a shadow's axis, in radii of its penumbra, and whether it is the night side."""
    place, radius = at_node(step.bodies[body], 0, node), model.attractors[body].radius
    from_sun = subtract(place, at_node(step.bodies[model.sun], 0, node))
    offset, axis = subtract(at_node(step.state, POSITION, node), place), unit(from_sun)
    depth = dot(offset, axis)
    penumbra = radius + abs(depth) * (model.attractors[model.sun].radius + radius) / norm(from_sun)
    return scale(add_scaled(offset, axis, -depth), 1.0 / penumbra), depth > 0.0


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
