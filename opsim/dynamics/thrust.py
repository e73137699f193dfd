"""Finite thrust, with its steering and its errors.

Errors are small angles and fractions that add to the commanded thrust. They do not change the
mass flow, and the partials leave out how a change of path changes the mass.
"""

import math
from typing import Any

from opsim.arrays import Floats, Rows
from opsim.astro.chebyshev import ORDER
from opsim.astro.vectors import (
    ZERO,
    Vector,
    across,
    add,
    add_scaled,
    cross,
    dot,
    norm,
    scale,
    subtract,
    unit,
    vector,
)
from opsim.compiled import inline, inner
from opsim.dynamics.lanes import keep
from opsim.dynamics.model import FIXED, NO_COLUMN, ForceModel
from opsim.dynamics.power import OFF, available_power, thrust_and_flow
from opsim.dynamics.step import (
    MASS,
    POSITION,
    SPENT,
    VELOCITY,
    Step,
    add_at_node,
    at_node,
)

Axes = tuple[Vector, Vector, Vector]


@inner
def add_thrust(model: ForceModel, unknowns: Floats, steering: Rows, step: Step) -> None:
    keep(step.rates, MASS, 0.0)
    keep(step.rates, SPENT, 0.0)
    for index in range(len(model.engines)):
        if step.regimes[index] == OFF:
            continue
        engine, command = model.engines[index], steering[index]
        for node in range(ORDER):
            t = step.times[node]
            full, flow = _output(model, step, index, node, norm(_from_sun(model, step, node)))
            axes = steering_axes(command, t, at_node(step.state, VELOCITY, node))
            acceleration = scale(combine(axes, delivered(engine, command, t, unknowns)), full)
            add_at_node(step.rates, VELOCITY, node, acceleration)
            step.rates[MASS, node] -= flow * norm(vector(command.level))
            step.rates[SPENT, node] += norm(acceleration)


@inner
def add_thrust_partials(model: ForceModel, unknowns: Floats, steering: Rows, step: Step) -> None:
    for index in range(len(model.engines)):
        if step.regimes[index] == OFF:
            continue
        engine, command = model.engines[index], steering[index]
        for node in range(ORDER):
            t, velocity = step.times[node], at_node(step.state, VELOCITY, node)
            from_sun = _from_sun(model, step, node)
            distance = norm(from_sun)
            full, _ = _output(model, step, index, node, distance)
            level = delivered(engine, command, t, unknowns)
            axes = steering_axes(command, t, velocity)
            pushed = combine(axes, level)
            fading = (_output(model, step, index, node, distance * (1 + 1e-7))[0] - full) / 1e-7
            for axis in range(3):
                by_position = scale(pushed, fading * from_sun[axis] / distance**2)
                add_at_node(step.forcing, 3 * axis, node, by_position)
                if command.mode != FIXED:
                    nudge = 1e-7 * norm(velocity)
                    nudged = (nudge * (axis == 0), nudge * (axis == 1), nudge * (axis == 2))
                    turned = combine(steering_axes(command, t, add(velocity, nudged)), level)
                    by_velocity = scale(subtract(turned, pushed), full / nudge)
                    add_at_node(step.forcing, 3 * (3 + axis), node, by_velocity)
                by_error = scale(axes[axis], full * norm(vector(command.level)))
                for column, weight in error_terms(engine, t):
                    if column != NO_COLUMN:
                        add_at_node(
                            step.forcing, 3 * (column + axis), node, scale(by_error, weight)
                        )


@inline
def steering_axes(command: Any, t: float, velocity: Vector) -> Axes:
    """The steering direction, and its east and north."""
    along, spin = vector(command.direction), vector(command.spin)
    if command.mode != FIXED:
        along = scale(unit(velocity), 1.0 * command.mode)
    elif dot(spin, spin) > 0.0:
        axis, angle = unit(spin), norm(spin) * (t - command.since)
        turned = add_scaled(scale(along, math.cos(angle)), cross(axis, along), math.sin(angle))
        along = add_scaled(turned, axis, dot(axis, along) * (1.0 - math.cos(angle)))
    east, north = across(along)
    return along, east, north


@inline
def delivered(engine: Any, command: Any, t: float, unknowns: Floats) -> Vector:
    """The commanded level with the engine's errors."""
    error = ZERO
    for column, weight in error_terms(engine, t):
        if column != NO_COLUMN:
            error = add_scaled(error, vector(unknowns, column), weight)
    return add_scaled(vector(command.level), error, norm(vector(command.level)))


@inline
def error_terms(engine: Any, t: float) -> tuple[tuple[int, float], ...]:
    return (engine.bias_column, 1.0), (engine.drift_column, t), (engine.noise_column, 1.0)


@inline
def combine(axes: Axes, level: Vector) -> Vector:
    return add_scaled(add_scaled(scale(axes[0], level[0]), axes[1], level[1]), axes[2], level[2])


@inline
def _from_sun(model: ForceModel, step: Step, node: int) -> Vector:
    return subtract(at_node(step.state, POSITION, node), at_node(step.bodies, 3 * model.sun, node))


@inline
def _output(
    model: ForceModel, step: Step, index: int, node: int, sun_distance: float
) -> tuple[float, float]:
    """Acceleration and mass flow at full throttle."""
    engine = model.engines[index]
    powered = engine.most_power > 0.0
    kilowatts = available_power(model.power, sun_distance, step.times[node]) if powered else 0.0
    thrust, flow = thrust_and_flow(engine, step.regimes[index], kilowatts)
    return thrust / step.state[MASS, node], flow
