"""The path as it is known afterwards, from all of a filter's data."""

from dataclasses import dataclass

import numpy as np

from opsim.arrays import Floats
from opsim.estimation.filter import Filter
from opsim.estimation.smoother import impulses_found, smooth, smoothed_sigmas
from opsim.estimation.steps import concatenate


@dataclass(frozen=True)
class Reconstruction:
    """At the start of each step, after any impulse. The sigmas leave out considered sources."""

    times: Floats
    states: Floats
    state_sigmas: Floats
    impulse_errors: Floats  # the ΔV found there, less what was commanded
    impulse_sigmas: Floats


def reconstruct(finished: Filter) -> Reconstruction:
    fits = finished.fits
    steps = concatenate([done.steps for done in fits])
    # Each window's offsets start from the last one's filtered estimate, not from its reference.
    offsets = [done.offsets.copy() for done in fits]
    for before, done, own in zip(fits, fits[1:], offsets[1:], strict=False):
        moved = before.end.unknowns - before.reference_end
        moved[: steps.jumps.decay.shape[1]] *= done.steps.jumps.decay[0]
        own[0] -= moved
    offset = np.concatenate(offsets)
    sigmas = finished.tuning.with_source(1.0).estimated
    smoothed = smooth(steps, sigmas, offset, finished.prior.belief.estimated)
    spread = smoothed_sigmas(steps, sigmas, smoothed)
    deviations = smoothed.deviations
    return Reconstruction(
        times=np.concatenate([done.times for done in fits]),
        states=np.concatenate([done.reference[:, :6] for done in fits]) + deviations[:, :6],
        state_sigmas=spread[:, :6],
        impulse_errors=impulses_found(steps, offset, smoothed),
        impulse_sigmas=spread[:, 6:],
    )
