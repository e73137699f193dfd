"""The one table of unknowns, and the sources of error that drive them.

The vector of unknowns holds position and velocity, then the parameters that are redrawn from time
to time, then the constant ones. Every error is a fixed pattern in that vector times the sigma of
one *source*. So the truth and each filter differ only in their list of sigmas.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from opsim.arrays import Floats, Ints


class Source(NamedTuple):
    path: str  # of its sigma in the mission file
    component: int = 0


@dataclass(frozen=True)
class Process:
    """Parameters that at each of `times` become `decay` × their value + `drive` × a new draw."""

    name: str
    columns: Ints
    sources: Ints
    times: Floats
    decay: Floats
    drive: Floats


@dataclass(frozen=True)
class Unknowns:
    names: tuple[str, ...]
    sources: tuple[Source, ...]
    prior: Floats  # (patterns, unknowns), at the start
    prior_sources: Ints
    processes: tuple[Process, ...]

    @property
    def size(self) -> int:
        return len(self.names)

    @property
    def changing(self) -> int:
        """How many of the unknowns are not constants."""
        return 6 + sum(len(process.columns) for process in self.processes)

    @property
    def redraws(self) -> list[Floats]:
        return [process.times for process in self.processes]


class Tuning(NamedTuple):
    """A filter's sigma for each source. It is zero in both lists for one that is ignored."""

    estimated: Floats
    considered: Floats
    # For a source of measurement noise, the assumed sigma over the true one. Infinite if ignored.
    noise_scale: Floats

    def with_source(self, sigma: float) -> "Tuning":
        """With one more estimated source, which takes the last index."""
        return Tuning(*(np.append(old, new) for old, new in zip(self, (sigma, 0, 1), strict=True)))
