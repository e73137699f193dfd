"""Stretches of time, summed over any grid without visiting each one."""

import numpy as np
import pandas as pd

from opsim.arrays import Flags, Floats


class Spans:
    def __init__(self, starts: Floats, ends: Floats) -> None:
        self.starts, self.ends = np.sort(starts), np.sort(ends)
        self._origin = float(self.starts[0]) if len(starts) else 0.0
        self._sums = [
            np.append(0.0, np.cumsum(times - self._origin)) for times in (self.starts, self.ends)
        ]

    @classmethod
    def of(cls, rows: pd.DataFrame) -> "Spans":
        return cls(rows["start_et"].to_numpy(float), rows["end_et"].to_numpy(float))

    @classmethod
    def instants(cls, rows: pd.DataFrame) -> "Spans":
        return cls(rows["et"].to_numpy(float), rows["et"].to_numpy(float))

    def time_until(self, ets: Floats) -> Floats:
        """The seconds spent inside the spans before each time."""
        counts = [np.searchsorted(times, ets) for times in (self.starts, self.ends)]
        since_starts, since_ends = (
            count * (ets - self._origin) - sums[count]
            for count, sums in zip(counts, self._sums, strict=True)
        )
        return np.asarray(since_starts - since_ends)

    def touch(self, edges: Floats, until: float) -> Flags:
        """Whether any has reached each cell between `edges`, by the time `until`."""
        begun = np.searchsorted(self.starts, np.minimum(edges[1:], np.nextafter(until, np.inf)))
        return np.asarray((begun > np.searchsorted(self.ends, edges[:-1])) & (edges[:-1] <= until))
