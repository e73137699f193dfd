"""Point masses, with the J2 and C22 of those that have a figure."""

import math

from opsim.arrays import Floats
from opsim.astro.chebyshev import ORDER
from opsim.astro.ephemeris import tabulated
from opsim.astro.vectors import (
    ZERO,
    Vector,
    add,
    add_scaled,
    dot,
    norm,
    scale,
    subtract,
    unit,
    vector,
)
from opsim.compiled import inline, inner, vectorised
from opsim.dynamics.model import NO_COLUMN, ForceModel
from opsim.dynamics.step import POSITION, VELOCITY, Step, add_at_node, add_to_column, at_node


@inline
def gm_of(model: ForceModel, body: int, unknowns: Floats) -> float:
    attractor = model.attractors[body]
    error = 0.0 if attractor.gm_column == NO_COLUMN else unknowns[attractor.gm_column]
    return float(attractor.gm + error)


@inner
def add_gravity(model: ForceModel, unknowns: Floats, step: Step) -> None:
    """The direct pull of every attractor."""
    for body in range(len(model.attractors)):
        gm = gm_of(model, body, unknowns)
        if gm != 0.0:
            _add_point_mass(gm, step.bodies[body], step.state, step.rates)
        if _has_figure(model, body):
            for node in range(ORDER):
                offset = subtract(
                    at_node(step.state, POSITION, node), at_node(step.bodies[body], 0, node)
                )
                pull, _ = _figure(model, step, body, node, offset, ZERO)
                add_at_node(step.rates, VELOCITY, node, scale(pull, gm))


@inner
def add_indirect_gravity(model: ForceModel, unknowns: Floats, step: Step) -> None:
    """The centre falls towards each attractor too, and the spacecraft moves relative to it."""
    for body in range(len(model.attractors)):
        if model.attractors[body].pulls_center:
            gm = gm_of(model, body, unknowns)
            _add_indirect_point_mass(gm, step.bodies[body], step.steady)
            if _has_figure(model, body):
                for node in range(ORDER):
                    offset = scale(at_node(step.bodies[body], 0, node), -1.0)
                    pull, _ = _figure(model, step, body, node, offset, ZERO)
                    add_at_node(step.steady, 0, node, scale(pull, -gm))


@inner
def add_gravity_partials(model: ForceModel, unknowns: Floats, step: Step) -> None:
    for body in range(len(model.attractors)):
        gm = gm_of(model, body, unknowns)
        if gm != 0.0:
            _add_point_mass_gradient(gm, step.bodies[body], step.state, step.gradient)
        if _has_figure(model, body):
            for node in range(ORDER):
                offset = subtract(
                    at_node(step.state, POSITION, node), at_node(step.bodies[body], 0, node)
                )
                for axis in range(3):
                    moved = (1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2))
                    _, change = _figure(model, step, body, node, offset, moved)
                    add_to_column(step.gradient, axis, node, scale(change, gm))
        _add_parameter_partials(model, step, body, gm)
        if model.attractors[body].c22_area != 0.0:
            _add_turning_partials(model, step, body, body, -gm)
            _add_turning_partials(model, step, body, model.attractors[body].faces, gm)


@inner
def _add_parameter_partials(model: ForceModel, step: Step, body: int, gm: float) -> None:
    attractor, ephemeris = model.attractors[body], model.ephemeris
    first, last = ephemeris.first_shift[attractor.track], ephemeris.first_shift[attractor.track + 1]
    if attractor.gm_column == NO_COLUMN and (first == last or gm == 0.0):
        return
    for node in range(ORDER):
        if attractor.gm_column != NO_COLUMN:
            pull, _ = _net_field(model, step, body, node, ZERO)
            add_to_column(step.forcing, attractor.gm_column, node, pull)
        for k in range(first, last):
            along, column, sign = (
                ephemeris.shifts[k, 1],
                ephemeris.shifts[k, 2],
                ephemeris.shifts[k, 3],
            )
            moved, _ = tabulated(ephemeris, along, step.times[node], ZERO)
            _, change = _net_field(model, step, body, node, moved)
            add_to_column(step.forcing, column, node, scale(change, -sign * gm))


@inner
def _add_turning_partials(model: ForceModel, step: Step, body: int, mover: int, gm: float) -> None:
    """An error in the place of a locked moon, or of its planet, turns the moon's long axis."""
    attractor, ephemeris = model.attractors[body], model.ephemeris
    track = model.attractors[mover].track
    for k in range(ephemeris.first_shift[track], ephemeris.first_shift[track + 1]):
        column, sign = ephemeris.shifts[k, 2], ephemeris.shifts[k, 3]
        for node in range(ORDER):
            place = at_node(step.bodies[body], 0, node)
            to_planet = subtract(at_node(step.bodies[attractor.faces], 0, node), place)
            moved, _ = tabulated(ephemeris, ephemeris.shifts[k, 1], step.times[node], ZERO)
            axis = unit(to_planet)
            turn = scale(add_scaled(moved, axis, -dot(moved, axis)), sign * gm / norm(to_planet))
            offset = subtract(at_node(step.state, POSITION, node), place)
            change = _turned_bulge(axis, turn, offset)
            if attractor.pulls_center:
                change = subtract(change, _turned_bulge(axis, turn, scale(place, -1.0)))
            add_to_column(step.forcing, column, node, scale(change, 4.0 * attractor.c22_area))


@inline
def _net_field(
    model: ForceModel, step: Step, body: int, node: int, moved: Vector
) -> tuple[Vector, Vector]:
    """The field for unit GM at the spacecraft less that at the centre, and its change."""
    place = at_node(step.bodies[body], 0, node)
    pull, change = ZERO, ZERO
    for at_center in range(1 + model.attractors[body].pulls_center):
        offset = subtract(ZERO if at_center else at_node(step.state, POSITION, node), place)
        part, part_change = _point_mass(offset, moved)
        if _has_figure(model, body):
            figure, figure_change = _figure(model, step, body, node, offset, moved)
            part, part_change = add(part, figure), add(part_change, figure_change)
        sign = -1.0 if at_center else 1.0
        pull, change = add_scaled(pull, part, sign), add_scaled(change, part_change, sign)
    return pull, change


@inline
def _has_figure(model: ForceModel, body: int) -> bool:
    return bool(model.attractors[body].j2_area != 0.0 or model.attractors[body].c22_area != 0.0)


@inline
def _point_mass(offset: Vector, moved: Vector) -> tuple[Vector, Vector]:
    """The field for unit GM, and how it changes when the offset changes by `moved`."""
    square = dot(offset, offset)
    inverse_cube = 1.0 / (square * math.sqrt(square))
    change = add_scaled(moved, offset, -3.0 * dot(offset, moved) / square)
    return scale(offset, -inverse_cube), scale(change, -inverse_cube)


@inner
def _figure(
    model: ForceModel, step: Step, body: int, node: int, offset: Vector, moved: Vector
) -> tuple[Vector, Vector]:
    """Likewise for J2 and C22. C22 is the sum of bulges about the pole and the long axis."""
    attractor = model.attractors[body]
    polar = 2.0 * attractor.c22_area - attractor.j2_area
    pull, change = _bulge(polar, vector(attractor.pole), offset, moved)
    if attractor.c22_area != 0.0:
        planet = at_node(step.bodies[attractor.faces], 0, node)
        long_axis = unit(subtract(planet, at_node(step.bodies[body], 0, node)))
        more, more_change = _bulge(4.0 * attractor.c22_area, long_axis, offset, moved)
        pull, change = add(pull, more), add(change, more_change)
    return pull, change


@inline
def _bulge(area: float, axis: Vector, offset: Vector, moved: Vector) -> tuple[Vector, Vector]:
    """The field of the potential `area` × P2(cos θ) / r³, with θ measured from `axis`."""
    square = dot(offset, offset)
    strength = 1.5 * area / (square * square * math.sqrt(square))
    height, raised, widened = dot(axis, offset), dot(axis, moved), dot(offset, moved) / square
    radial = 1.0 - 5.0 * height * height / square
    shape = add_scaled(scale(offset, radial), axis, 2.0 * height)
    radial_change = 10.0 * height * (height * widened - raised) / square
    change = add_scaled(add_scaled(scale(moved, radial), offset, radial_change), axis, 2.0 * raised)
    return scale(shape, strength), scale(add_scaled(change, shape, -5.0 * widened), strength)


@inner
def _turned_bulge(axis: Vector, turn: Vector, offset: Vector) -> Vector:
    """How the field of a bulge of unit area changes when its axis changes by `turn`."""
    square, height, raised = dot(offset, offset), dot(axis, offset), dot(turn, offset)
    change = add_scaled(scale(axis, raised), turn, height)
    change = add_scaled(change, offset, -5.0 * height * raised / square)
    return scale(change, 3.0 / (square * square * math.sqrt(square)))


@vectorised
def _add_point_mass(gm: float, body: Floats, state: Floats, rates: Floats) -> None:
    for node in range(state.shape[1]):
        pull, _ = _point_mass(
            subtract(at_node(state, POSITION, node), at_node(body, 0, node)), ZERO
        )
        add_at_node(rates, VELOCITY, node, scale(pull, gm))


@vectorised
def _add_indirect_point_mass(gm: float, body: Floats, steady: Floats) -> None:
    for node in range(body.shape[1]):
        pull, _ = _point_mass(at_node(body, 0, node), ZERO)
        add_at_node(steady, 0, node, scale(pull, gm))


@vectorised
def _add_point_mass_gradient(gm: float, body: Floats, state: Floats, gradient: Floats) -> None:
    for node in range(state.shape[1]):
        offset = subtract(at_node(state, POSITION, node), at_node(body, 0, node))
        square = dot(offset, offset)
        inward = gm / (square * math.sqrt(square))
        stretched = scale(offset, 3.0 * inward / square)
        add_to_column(gradient, 0, node, subtract(scale(stretched, offset[0]), (inward, 0.0, 0.0)))
        add_to_column(gradient, 1, node, subtract(scale(stretched, offset[1]), (0.0, inward, 0.0)))
        add_to_column(gradient, 2, node, subtract(scale(stretched, offset[2]), (0.0, 0.0, inward)))
