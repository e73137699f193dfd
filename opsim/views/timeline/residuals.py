"""A fair sample of the residuals, which stays small however many there are."""

import numpy as np
import pandas as pd

from opsim.arrays import Floats, Ints

OUTLYING_SIGMAS = 4.0


class Residuals:
    """In the order in which they reached the filter."""

    def __init__(
        self, measurements: pd.DataFrame, start: float, end: float, bins: int, depth: int = 1
    ) -> None:
        """The sample has up to `depth` points of a kind in each of `bins` stretches of time."""
        residuals = measurements["residual"].to_numpy(float)
        ratios = residuals / np.maximum(measurements["sigma"].to_numpy(float), 1e-300)
        # What has a residual and never came down was used on board.
        ets = measurements["received_et"].fillna(measurements["et"]).to_numpy(float)
        order = np.flatnonzero(np.isfinite(ratios))
        order = order[np.argsort(ets[order], kind="stable")]
        codes, kinds = pd.factorize(measurements["kind"])
        self._ets, self._ratios, self._codes = ets[order], ratios[order], codes[order]
        self._rejected = measurements["rejected"].to_numpy(bool)[order]
        self._kinds = list(kinds)
        self._rejections = np.cumsum(self._rejected)
        self._squares = np.cumsum(np.where(self._rejected, 0.0, self._ratios) ** 2)

        kept = self._first_of_each((self._ets - start) / max(end - start, 1.0) * bins, depth)
        self.sample = pd.DataFrame(
            {
                "et": self._ets[kept],
                "kind": kinds[self._codes[kept]],
                "residual": residuals[order[kept]],
                "ratio": self._ratios[kept],
                "rejected": self._rejected[kept],
            }
        )

    def until(self, et: float) -> tuple[int, int, float]:
        """How many there are, how many were rejected, and the RMS of the rest in sigmas."""
        count = int(np.searchsorted(self._ets, et, side="right"))
        if not count:
            return 0, 0, 0.0
        rejected = int(self._rejections[count - 1])
        return count, rejected, float(np.sqrt(self._squares[count - 1] / max(count - rejected, 1)))

    def of_kind(self, kind: str) -> tuple[int, int, float]:
        """The same three figures, for all of one kind."""
        own = self._codes == self._kinds.index(kind)
        used = self._ratios[own & ~self._rejected]
        count = int(own.sum())
        return count, count - len(used), float(np.sqrt(used @ used / max(len(used), 1)))

    def _first_of_each(self, places: Floats, depth: int) -> Ints:
        """Each kind's first ordinary, outlying and rejected points in each bin.

        Taking the first lets no later measurement change what is shown of an earlier time.
        """
        classes = np.where(self._rejected, 2, np.abs(self._ratios) > OUTLYING_SIGMAS)
        keys = (places.astype(np.int64) * len(self._kinds) + self._codes) * 3 + classes
        return np.flatnonzero(pd.Series(keys).groupby(keys, sort=False).cumcount() < depth)
