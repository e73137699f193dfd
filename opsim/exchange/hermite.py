"""Hermite interpolation of a table of states, with an estimate of its own error.

Real files hide burns and steps inside a segment, and a fixed window would ring around them. So
each interval starts from the cubic through its two ends, and takes in whichever neighbour changes
it less, for as long as the changes shrink. The last changes give the error estimate.
"""

from typing import NamedTuple

import numpy as np

from opsim.arrays import Floats, Ints

_MOST_NODES = 5  # degree 9
_PROBES = (0.25, 0.5, 0.75)  # fractions of an interval at which two polynomials are compared
_REACH = 4.0  # how far off a neighbour may be, in widths of the stencil
_CONVERGENT = 0.1  # the most that the second change may be of the first
_MARGIN = 3.0  # of the estimate over a change, for the terms that were not taken
_BLOCK = 8192  # intervals fitted at once, to bound memory


class Polynomials(NamedTuple):
    """One for each interval, in Newton's form over the fraction of that interval."""

    knots: Floats  # (intervals, terms)
    coefficients: Floats  # (intervals, terms, 3)
    errors: Floats  # (intervals), km


def fit(ets: Floats, states: Floats) -> Polynomials:
    intervals = np.arange(len(ets) - 1)
    blocks = np.array_split(intervals, len(intervals) // _BLOCK + 1)
    fitted = [_fit_block(ets, states, block) for block in blocks]
    return Polynomials(*(np.concatenate(column) for column in zip(*fitted, strict=True)))


def interpolate(polynomials: Polynomials, nodes: Floats, ets: Floats) -> Floats:
    interval = np.clip(np.searchsorted(nodes, ets, side="right") - 1, 0, len(nodes) - 2)
    step = (nodes[interval + 1] - nodes[interval])[:, None]
    fraction = (ets - nodes[interval])[:, None] / step
    position, slope = np.zeros((2, len(ets), 3))
    for term in reversed(range(polynomials.knots.shape[1])):
        factor = fraction - polynomials.knots[interval, term, None]
        slope = slope * factor + position
        position = position * factor + polynomials.coefficients[interval, term]
    return np.hstack([position, slope / step])


def _fit_block(ets: Floats, states: Floats, intervals: Ints) -> Polynomials:
    stencil = np.column_stack([intervals, intervals + 1])
    changes = np.full((_MOST_NODES - 2, len(intervals)), np.inf)
    for added in range(min(_MOST_NODES, len(ets)) - 2):
        stencil, changes[added] = _widened(ets, states, stencil)
    knots, coefficients = _newton(ets, states, stencil)
    last = np.logical_and.accumulate(changes[1:] < changes[:-1], axis=0).sum(axis=0)
    # Changes that shrink slowly mean a jump, a burn or rounding noise, and understate the error.
    converges = changes[1] < _CONVERGENT * changes[0]
    errors = np.where(converges, changes[last, np.arange(len(last))], changes[0]) * _MARGIN
    alone = np.isinf(changes[0])
    errors[alone] = _cubic_error(coefficients[alone], states[intervals[alone]])
    one_neighbour = ~alone & np.isinf(changes[1])
    nodes_kept = np.where(converges | one_neighbour, last + 3, 2)
    coefficients[np.arange(knots.shape[1]) >= 2 * nodes_kept[:, None]] = 0.0
    return Polynomials(knots, coefficients, errors)


def _widened(ets: Floats, states: Floats, stencil: Ints) -> tuple[Ints, Floats]:
    """Each stencil with its better neighbour, and the change: infinite if neither is near."""
    first, last = stencil.min(axis=1), stencil.max(axis=1)
    neighbours = (
        np.where(first > 0, first - 1, last + 1),
        np.where(last < len(ets) - 1, last + 1, first - 1),
    )
    changes = []
    for neighbour in neighbours:
        # A state far away changes little, but only because it knows little.
        distance = np.maximum(ets[first] - ets[neighbour], ets[neighbour] - ets[last])
        near = distance <= _REACH * (ets[last] - ets[first])
        change = _last_change(*_newton(ets, states, np.column_stack([stencil, neighbour])))
        changes.append(np.where(near, change, np.inf))
    better = np.where(changes[0] < changes[1], *neighbours)
    return np.column_stack([stencil, better]), np.minimum(changes[0], changes[1])


def _newton(ets: Floats, states: Floats, stencil: Ints) -> tuple[Floats, Floats]:
    """Divided differences with each node taken twice, for its position and its velocity."""
    times = ets[stencil] - ets[stencil[:, :1]]
    knots = np.repeat(times / times[:, 1:2], 2, axis=1)
    table = np.repeat(states[stencil, :3], 2, axis=1)
    table[:, 2::2] = np.diff(table[:, ::2], axis=1) / np.diff(knots[:, ::2], axis=1)[..., None]
    table[:, 1::2] = states[stencil, 3:] * times[:, 1, None, None]
    for order in range(2, knots.shape[1]):
        widths = knots[:, order:] - knots[:, :-order]
        table[:, order:] = np.diff(table[:, order - 1 :], axis=1) / widths[..., None]
    return knots, table


def _last_change(knots: Floats, coefficients: Floats) -> Floats:
    """How far the last node taken in moves the position, at most."""
    sizes = []
    for fraction in _PROBES:
        factors = fraction - knots
        terms = coefficients[:, -2] + coefficients[:, -1] * factors[:, -2, None]
        sizes.append(np.linalg.norm(terms, axis=1) * np.abs(factors[:, :-2].prod(axis=1)))
    return np.asarray(np.max(sizes, axis=0))


def _cubic_error(coefficients: Floats, states: Floats) -> Floats:
    """From two states alone: the error on a circular orbit with the same cubic term.

    Through an angle θ, that term is r θ³ / 6 and the error is r θ⁴ / 384.
    """
    cubic = np.linalg.norm(coefficients[:, 3], axis=1)
    radius = np.maximum(np.linalg.norm(states[:, :3], axis=1), 1e-9)
    return np.asarray(cubic * np.cbrt(6 * cubic / radius) / 64)
