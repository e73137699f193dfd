"""The best estimate at every step from all the data, by a backward square-root information filter.

Going back in time needs no inverse of a transition. Each noise that is eliminated on the way
leaves a rule for its best value given the state before it, and a forward pass applies the rules.
"""

from typing import NamedTuple

import numpy as np

from opsim.arrays import Floats
from opsim.compiled import inner, kernel
from opsim.estimation.factors import (
    add_scaled,
    carry,
    dot,
    is_negligible,
    measure,
    move,
    refer_back,
    rotate,
)
from opsim.estimation.steps import Jumps, Steps


class Smoothed(NamedTuple):
    deviations: Floats  # (steps, unknowns), after each jump
    initial: Floats  # before the first
    initial_factor: Floats
    # For each noise pattern: a row r, a value z and a weight w, with w × noise = z - r · deviation.
    rules: Floats  # (patterns, unknowns + 2)


@kernel
def smooth(steps: Steps, sigmas: Floats, offsets: Floats, prior: Floats) -> Smoothed:
    """`sigmas` are those of the estimated sources, and `prior` their factor before the first step."""
    count, size = offsets.shape
    information, jumps = steps.information, steps.jumps
    known = np.zeros((size, size + 1))  # upper-triangular rows, each followed by its value
    spare = np.zeros((6, size + 1))
    rules = np.zeros((len(jumps.sources), size + 2))
    for step in range(count - 1, -1, -1):
        for j in range(6):
            move(known[j], spare[j])
            refer_back(steps.transitions[step], spare[j])
        for j in range(6):
            _learn(known, spare[j])
        for k in range(information.first[step], information.first[step + 1]):
            for j in range(size):
                spare[0, j] = information.rows[k, j]
            spare[0, size] = information.residuals[k]
            _learn(known, spare[0])
        _undo_jump(jumps, step, sigmas, offsets[step], known, rules)

    factor, deviation, gain = prior.copy(), np.zeros(size), np.empty(size)
    for row in known:
        measure(factor, row, 1.0, gain)
        add_scaled(deviation, gain, row[size] - dot(row, deviation, size), size)

    initial, deviations = deviation.copy(), np.empty((count, size))
    for step in range(count):
        _decay(jumps.decay[step], deviation)
        add_scaled(deviation, offsets[step], 1.0, size)
        for k in range(jumps.first[step], jumps.first[step + 1]):
            noise = (rules[k, size] - dot(rules[k], deviation, size)) / rules[k, size + 1]
            add_scaled(
                deviation, jumps.patterns[k], noise * sigmas[jumps.sources[k]], jumps.decay.shape[1]
            )
        for j in range(size):
            deviations[step, j] = deviation[j]
        carry(steps.transitions[step], deviation)
    return Smoothed(deviations, initial, factor, rules)


def impulses_found(steps: Steps, offsets: Floats, smoothed: Smoothed) -> Floats:
    """The jump in velocity at each step that was not commanded."""
    deviations, width = smoothed.deviations, steps.transitions.shape[2]
    arriving = np.einsum("kij,kj->ki", steps.transitions[:-1, 3:], deviations[:-1, :width])
    return np.asarray(
        deviations[:, 3:6] - offsets[:, 3:6] - np.vstack([smoothed.initial[3:6], arriving])
    )


@kernel
def smoothed_covariances(steps: Steps, sigmas: Floats, smoothed: Smoothed) -> Floats:
    """At each step, that of position, velocity, and the jump in velocity: (steps, 9, 9)."""
    count, size = smoothed.deviations.shape
    jumps, rules = steps.jumps, smoothed.rules
    changing = jumps.decay.shape[1]
    # Independent errors, one in each row. The last three places hold the jump in velocity.
    most = 1
    for step in range(count):
        most = max(most, jumps.first[step + 1] - jumps.first[step])
    errors, result = np.zeros((size + most, size + 3)), np.zeros((count, 9, 9))
    for j in range(size):
        add_scaled(errors[j], smoothed.initial_factor[j], 1.0, size)
    for step in range(count):
        for error in errors:
            _decay(jumps.decay[step], error)
            error[size:] = 0.0
        for k in range(jumps.first[step], jumps.first[step + 1]):
            newest = size + k - jumps.first[step]
            scale = sigmas[jumps.sources[k]] / rules[k, size + 1]
            for j in range(newest + 1):
                noise = scale if j == newest else -scale * dot(rules[k], errors[j], size)
                add_scaled(errors[j], jumps.patterns[k], noise, changing)
                add_scaled(errors[j, size:], jumps.patterns[k, 3:], noise, 3)
        for error in errors:
            for j in range(9):
                part = error[j if j < 6 else size + j - 6]
                for k in range(9):
                    result[step, j, k] += part * error[k if k < 6 else size + k - 6]
        _fold_extra_rows(errors, size)
        for j in range(size):
            carry(steps.transitions[step], errors[j])
    return result


@inner
def _fold_extra_rows(errors: Floats, size: int) -> None:
    for j in range(size):
        for k in range(j + 1, len(errors)):
            if not is_negligible(errors[k, j]):
                rotate(errors[j, j:size], errors[k, j:size], errors[j, j], errors[k, j])
    errors[size:] = 0.0


@inner
def _learn(known: Floats, row: Floats) -> None:
    for j in range(len(known)):
        if not is_negligible(row[j]):
            rotate(known[j, j:], row[j:], known[j, j], row[j])


@inner
def _undo_jump(
    jumps: Jumps, step: int, sigmas: Floats, offset: Floats, known: Floats, rules: Floats
) -> None:
    size, changing = len(known), jumps.decay.shape[1]
    for k in range(jumps.first[step + 1] - 1, jumps.first[step] - 1, -1):
        weight = 1.0
        for j in range(changing - 1, -1, -1):
            seen = sigmas[jumps.sources[k]] * dot(known[j], jumps.patterns[k], changing)
            if not is_negligible(seen):
                rotate(rules[k, j : size + 1], known[j, j:], weight, seen)
                weight = np.hypot(weight, seen)
        rules[k, size + 1] = weight
    for row in known:
        row[size] -= dot(row, offset, size)
        _decay(jumps.decay[step], row)


@inner
def _decay(decay: Floats, values: Floats) -> None:
    for j in range(6, len(decay)):
        values[j] *= decay[j]
