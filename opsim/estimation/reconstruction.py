"""The path as it is known afterwards, from all of a filter's data."""

from dataclasses import dataclass

import numpy as np

from opsim.arrays import Floats
from opsim.estimation.filter import Filter
from opsim.estimation.smoother import impulses_found, smooth, smoothed_covariances
from opsim.estimation.steps import concatenate


@dataclass(frozen=True)
class Reconstruction:
    """At the start of each step, after any impulse. The sigmas leave out considered sources."""

    times: Floats
    unknowns: Floats
    covariances: Floats  # of position and velocity
    state_sigmas: Floats
    impulse_errors: Floats  # the ΔV found there, less what was commanded
    impulse_sigmas: Floats

    @property
    def states(self) -> Floats:
        return self.unknowns[:, :6]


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
    covariances = smoothed_covariances(steps, sigmas, smoothed)
    spread = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
    return Reconstruction(
        times=np.concatenate([done.times for done in fits]),
        unknowns=np.concatenate([done.reference for done in fits]) + smoothed.deviations,
        covariances=covariances[:, :6, :6],
        state_sigmas=spread[:, :6],
        impulse_errors=impulses_found(steps, offset, smoothed),
        impulse_sigmas=spread[:, 6:],
    )
