"""One step of Chebyshev–Picard collocation, for the state and for its partials.

The acceleration at the step's nodes is integrated twice, which gives better positions there,
until nothing changes. The bodies are looked up once a step, not once an iteration, and the
result is already a series, so dense output is free.
"""

import math

from opsim.arrays import Floats, Rows
from opsim.astro.chebyshev import NODES, ORDER, TO_COEFFICIENTS
from opsim.astro.ephemeris import body_state
from opsim.astro.vectors import ZERO, dot, norm, subtract, vector
from opsim.compiled import inner, vectorised
from opsim.dynamics.gravity import add_gravity, add_gravity_partials, add_indirect_gravity, gm_of
from opsim.dynamics.model import ForceModel
from opsim.dynamics.radiation import add_solar_pressure, add_solar_pressure_partials, skips_a_shadow
from opsim.dynamics.step import (
    MASS,
    ONCE,
    POSITION,
    STATE_SIZE,
    TWICE,
    VELOCITY,
    Step,
    add_at_node,
    at_node,
    transform,
)
from opsim.dynamics.thrust import add_thrust, add_thrust_partials

_MOST_ITERATIONS = 16
_NEGLIGIBLE_SPEED = 1e-13  # an error this small lets a step cross a kink, such as a shadow's edge
_FAINTEST_SHADOW = 0.1  # a body's apparent radius over the Sun's


@inner
def solve_step(
    model: ForceModel,
    unknowns: Floats,
    steering: Rows,
    start: Floats,
    t: float,
    length: float,
    step: Step,
) -> float:
    """Fill `step` with the motion from `start`. Return its error over the error allowed."""
    _place_bodies(model, unknowns, t, length, step)
    thrusting = False
    for regime in step.regimes:
        thrusting |= regime != 0
    step.rates[:] = 0.0
    _integrate(start, length, True, step)
    allowed = 0.0
    for iteration in range(_MOST_ITERATIONS):
        _begin_rates(step)
        add_gravity(model, unknowns, step)
        if model.pressure != 0.0:
            add_solar_pressure(model, unknowns, step)
        if thrusting:
            add_thrust(model, unknowns, steering, step)
        if iteration == 1:
            allowed = _survey(model, unknowns, step) + _NEGLIGIBLE_SPEED / abs(length)
        settled = iteration > 1 and _largest_change(step) <= allowed
        _integrate(start, length, thrusting or settled, step)
        if settled:
            too_long = model.pressure != 0.0 and skips_a_shadow(model, step)
            return math.inf if too_long else _tail(step) / allowed
    return math.inf


@inner
def solve_partials(
    model: ForceModel, unknowns: Floats, steering: Rows, start: Floats, length: float, step: Step
) -> None:
    """Carry `start`, the state's partials as (6 × width), through a solved step."""
    step.gradient[:] = 0.0
    step.forcing[:] = 0.0
    add_gravity_partials(model, unknowns, step)
    if model.pressure != 0.0:
        add_solar_pressure_partials(model, unknowns, step)
    add_thrust_partials(model, unknowns, steering, step)
    for column in model.acceleration_columns:
        for axis in range(3):
            step.forcing[axis, column + axis] = 1.0

    by_position, by_velocity = _largest_gradients(step)
    step.partial_rates[:] = 0.0
    _integrate_partials(start, length, True, False, step)
    # Picard's iteration gains one term of a series each time, so its error is known beforehand.
    remaining = 1.0
    for k in range(1, _MOST_ITERATIONS):
        _partial_rates(by_velocity > 0.0, step)
        remaining *= by_position * length**2 / (2 * k * (2 * k - 1)) + by_velocity * abs(length) / k
        settled = remaining < 10 * model.tolerance or k == _MOST_ITERATIONS - 1
        _integrate_partials(start, length, settled or by_velocity > 0.0, True, step)
        if settled:
            return


@inner
def _place_bodies(model: ForceModel, unknowns: Floats, t: float, length: float, step: Step) -> None:
    for node in range(ORDER):
        step.times[node] = t + length * NODES[node]
    step.bodies[:] = 0.0
    for body in range(1, len(model.attractors)):
        track = model.attractors[body].track
        for node in range(ORDER):
            position, _ = body_state(model.ephemeris, track, step.times[node], unknowns, ZERO)
            add_at_node(step.bodies[body], 0, node, position)
    step.shades[:] = False
    step.steady[:] = 0.0
    add_indirect_gravity(model, unknowns, step)
    for column in model.acceleration_columns:
        for node in range(ORDER):
            add_at_node(step.steady, 0, node, vector(unknowns, column))


@inner
def _survey(model: ForceModel, unknowns: Floats, step: Step) -> float:
    """Note which bodies may cast a shadow, and return the error allowed in the acceleration.

    Close to a body far from the centre, rounding in the two positions is noise in its pull.
    Shorter steps cannot remove that, so it is allowed.
    """
    position = at_node(step.state, POSITION, 0)
    rounding = 4e-16 * (
        norm(position) + norm(at_node(step.state, VELOCITY, 0)) * abs(step.times[0])
    )
    sun_distance = norm(subtract(position, at_node(step.bodies[model.sun], 0, 0)))
    shading_size = _FAINTEST_SHADOW * model.attractors[model.sun].radius / sun_distance
    allowed = model.tolerance * norm(at_node(step.rates, VELOCITY, 0))
    for body in range(len(model.attractors)):
        closest = closest_distance(step, body)
        step.shades[body] = (
            body != model.sun and model.attractors[body].radius > shading_size * closest
        )
        if body > 0 and model.attractors[body].gm != 0.0:
            allowed += 2.0 * gm_of(model, body, unknowns) / closest**3 * rounding
    return allowed


@vectorised
def closest_distance(step: Step, body: int) -> float:
    least = math.inf
    for node in range(ORDER):
        offset = subtract(at_node(step.state, POSITION, node), at_node(step.bodies[body], 0, node))
        least = min(least, dot(offset, offset))
    return math.sqrt(least)


@vectorised
def _begin_rates(step: Step) -> None:
    for axis in range(3):
        for node in range(ORDER):
            step.previous[axis, node] = step.rates[VELOCITY + axis, node]
            step.rates[VELOCITY + axis, node] = step.steady[axis, node]
    for row in range(MASS, STATE_SIZE):
        for node in range(ORDER):
            step.rates[row, node] = 0.0


@vectorised
def _integrate(start: Floats, length: float, everything: bool, step: Step) -> None:
    """Positions from the rates. Coasting iterations need no more than that."""
    transform(TWICE, step.rates[VELOCITY:MASS], length * length, step.change[:VELOCITY])
    for axis in range(3):
        for node in range(ORDER):
            step.change[axis, node] += start[VELOCITY + axis] * length * NODES[node]
    if everything:
        transform(ONCE, step.rates[VELOCITY:], length, step.change[VELOCITY:])
    for row in range(STATE_SIZE if everything else VELOCITY):
        for node in range(ORDER):
            step.state[row, node] = start[row] + step.change[row, node]


@vectorised
def _largest_change(step: Step) -> float:
    total = 0.0
    for axis in range(3):
        for node in range(ORDER):
            total += (step.rates[VELOCITY + axis, node] - step.previous[axis, node]) ** 2
    return math.sqrt(total)


@vectorised
def _tail(step: Step) -> float:
    """The size of the acceleration's last two coefficients, which stands for those left out."""
    total = 0.0
    for axis in range(3):
        for k in range(ORDER - 2, ORDER):
            coefficient = 0.0
            for node in range(ORDER):
                coefficient += TO_COEFFICIENTS[k, node] * step.rates[VELOCITY + axis, node]
            total += coefficient**2
    return math.sqrt(total)


@vectorised
def _largest_gradients(step: Step) -> tuple[float, float]:
    by_position = by_velocity = 0.0
    for node in range(ORDER):
        position_part = velocity_part = 0.0
        for i in range(3):
            for j in range(3):
                position_part += step.gradient[i, j, node] ** 2
                velocity_part += step.gradient[i, 3 + j, node] ** 2
        by_position, by_velocity = max(by_position, position_part), max(by_velocity, velocity_part)
    return math.sqrt(by_position), math.sqrt(by_velocity)


@vectorised
def _partial_rates(with_velocity: bool, step: Step) -> None:
    width = step.forcing.shape[1]
    for i in range(3):
        for column in range(width):
            rates = step.partial_rates[i * width + column]
            for node in range(len(rates)):
                rates[node] = step.forcing[i, column, node]
            for j in range(6 if with_velocity else 3):
                gradient, partial = step.gradient[i, j], step.partials[j * width + column]
                for node in range(len(rates)):
                    rates[node] += gradient[node] * partial[node]


@vectorised
def _integrate_partials(
    start: Floats, length: float, with_velocity: bool, accelerated: bool, step: Step
) -> None:
    half = len(step.partial_rates)
    if accelerated:
        transform(TWICE, step.partial_rates, length * length, step.partials[:half])
        if with_velocity:
            transform(ONCE, step.partial_rates, length, step.partials[half:])
    else:
        step.partials[:] = 0.0
    for row in range(half):
        for node in range(ORDER):
            step.partials[row, node] += start[row] + start[half + row] * length * NODES[node]
        if with_velocity:
            for node in range(ORDER):
                step.partials[half + row, node] += start[half + row]
