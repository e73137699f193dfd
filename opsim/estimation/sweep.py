"""The forward square-root filter, with consider analysis.

Gains come from the estimated sources alone. The errors that considered sources cause are carried
beside them through the same gains, and the filter's belief is the sum of the two.
"""

import math
from typing import NamedTuple

import numpy as np

from opsim.arrays import Floats, Ints
from opsim.compiled import inner, kernel
from opsim.estimation.factors import (
    absorb,
    add_scaled,
    carry,
    dot,
    measure,
    move,
    triangular,
)
from opsim.estimation.steps import Jumps, Steps
from opsim.estimation.unknowns import Tuning, Unknowns


class Belief(NamedTuple):
    """Two factors of the error's covariance."""

    estimated: Floats  # lower triangular
    considered: Floats

    @property
    def factor(self) -> Floats:
        return np.concatenate([self.estimated, self.considered])

    def copy(self) -> "Belief":
        return Belief(self.estimated.copy(), self.considered.copy())


class Swept(NamedTuple):
    gains: Floats  # (rows, unknowns)
    # At the end of each marked step:
    deviations: Floats
    factors: Floats  # (marks, 2 × unknowns, unknowns)


def prior_belief(unknowns: Unknowns, tuning: Tuning) -> Belief:
    estimated, considered = (
        triangular(unknowns.prior * sigmas[unknowns.prior_sources, None])
        for sigmas in (tuning.estimated, tuning.considered)
    )
    return Belief(estimated, considered)


@kernel
def sweep(
    steps: Steps,
    first: int,
    last: int,
    tuning: Tuning,
    variances: Floats,
    offsets: Floats,
    marks: Ints,
    deviation: Floats,
    belief: Belief,
) -> Swept:
    """Carry `deviation` and `belief` through steps `first` to `last`, in place.

    A row of infinite variance is left out. `offsets` are known additions to the deviation at each
    jump, and may be empty.
    """
    size, information = len(deviation), steps.information
    first_row = information.first[first]
    swept = Swept(
        np.zeros((information.first[last] - first_row, size)),
        np.empty((len(marks), size)),
        np.empty((len(marks), 2 * size, size)),
    )
    spare = np.zeros((size, size))
    considering = bool(tuning.considered.any() or belief.considered.any())
    mark = 0
    for step in range(first, last):
        _jump(steps.jumps, step, tuning, deviation, belief, spare)
        if len(offsets):
            add_scaled(deviation, offsets[step], 1.0, size)
        for k in range(information.first[step], information.first[step + 1]):
            if variances[k] < math.inf:
                row, gain = information.rows[k], swept.gains[k - first_row]
                measure(belief.estimated, row, variances[k], gain)
                add_scaled(
                    deviation, gain, information.residuals[k] - dot(row, deviation, size), size
                )
                if considering:
                    _pass_through_gain(belief.considered, row, gain)
        _transition(steps.transitions[step], deviation, belief, considering, spare)
        if mark < len(marks) and marks[mark] == step:
            _snapshot(deviation, belief, swept.deviations[mark], swept.factors[mark])
            mark += 1
    return swept


@inner
def _jump(
    jumps: Jumps, step: int, tuning: Tuning, deviation: Floats, belief: Belief, spare: Floats
) -> None:
    changing = jumps.decay.shape[1]
    for j in range(6, changing):
        decay = jumps.decay[step, j]
        if decay != 1.0:
            deviation[j] *= decay
            for i in range(len(deviation)):
                belief.estimated[i, j] *= decay
                belief.considered[i, j] *= decay
    triangulated = False
    for k in range(jumps.first[step], jumps.first[step + 1]):
        source = jumps.sources[k]
        if tuning.estimated[source] != 0.0:
            _add_noise(belief.estimated, jumps.patterns[k], tuning.estimated[source], spare[0])
        if tuning.considered[source] != 0.0:
            if not triangulated:
                _retriangulate(belief.considered, len(deviation), spare)
                triangulated = True
            _add_noise(belief.considered, jumps.patterns[k], tuning.considered[source], spare[0])


@inner
def _add_noise(factor: Floats, pattern: Floats, sigma: float, row: Floats) -> None:
    for j in range(len(pattern)):
        row[j] = sigma * pattern[j]
    absorb(factor, row, len(pattern))


@inner
def _pass_through_gain(factor: Floats, row: Floats, gain: Floats) -> None:
    for error in factor:
        seen = dot(error, row, len(row))
        if seen != 0.0:
            add_scaled(error, gain, -seen, len(row))


@inner
def _transition(
    transition: Floats, deviation: Floats, belief: Belief, considering: bool, spare: Floats
) -> None:
    carry(transition, deviation)
    for j in range(len(deviation)):
        carry(transition, belief.estimated[j])
        if considering:
            carry(transition, belief.considered[j])
    _retriangulate(belief.estimated, 6, spare)


@inner
def _retriangulate(factor: Floats, count: int, spare: Floats) -> None:
    """Mend a factor whose first `count` rows are no longer triangular."""
    for j in range(count):
        move(factor[j], spare[j])
    for j in range(count):
        absorb(factor, spare[j], count)


@inner
def _snapshot(deviation: Floats, belief: Belief, saved: Floats, factor: Floats) -> None:
    size = len(deviation)
    for j in range(size):
        saved[j] = deviation[j]
        for k in range(size):
            factor[j, k], factor[size + j, k] = belief.estimated[j, k], belief.considered[j, k]
