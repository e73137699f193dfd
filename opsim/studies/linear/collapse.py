"""Many steps of the tape as one linear map.

With given gains, a filter's error after some steps is a matrix times its error before them, plus
a matrix times the noise on the way. The truth's dispersion is the same thing with no gains.
"""

from opsim.arrays import Floats
from opsim.compiled import kernel
from opsim.estimation.factors import add_scaled, dot, refer_back
from opsim.estimation.steps import Steps


@kernel
def collapse(
    steps: Steps,
    first: int,
    last: int,
    gains: Floats,
    sigmas: Floats,
    tally: Floats,
    carried: Floats,
    effects: Floats,
) -> None:
    """Turn `carried`, partials by the error after the steps, into partials by the error before.

    `effects` is filled with one column for each pattern of noise in these steps, then one for each
    row of data. `gains` is empty for the truth. `tally` may hold partials of a sum over the steps.
    """
    jumps, information = steps.jumps, steps.information
    size, changing = information.rows.shape[1], jumps.decay.shape[1]
    first_pattern, first_row = jumps.first[first], information.first[first]
    patterns = jumps.first[last] - first_pattern
    for i in range(len(carried)):
        output = carried[i]
        for step in range(last - 1, first - 1, -1):
            refer_back(steps.transitions[step], output)
            if len(tally):
                add_scaled(output, tally[step], 1.0, tally.shape[1])
            if len(gains):
                for k in range(information.first[step + 1] - 1, information.first[step] - 1, -1):
                    effect = -dot(output, gains[k - first_row], size)
                    if effect != 0.0:
                        effects[i, patterns + k - first_row] = effect
                        add_scaled(output, information.rows[k], effect, size)
            for k in range(jumps.first[step], jumps.first[step + 1]):
                effects[i, k - first_pattern] = sigmas[jumps.sources[k]] * dot(
                    output, jumps.patterns[k], changing
                )
            for j in range(6, changing):
                output[j] *= jumps.decay[step, j]
