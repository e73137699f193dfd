"""Cost and ΔV as they mount up."""

import numpy as np
import pandas as pd

from opsim.arrays import Floats
from opsim.record.record import Record


class Tally:
    def __init__(self, ets: Floats, amounts: Floats) -> None:
        order = np.argsort(ets, kind="stable")
        self.ets, self._totals = ets[order], np.append(0.0, np.cumsum(amounts[order]))

    def at(self, ets: Floats | float) -> Floats:
        return np.asarray(self._totals[np.searchsorted(self.ets, ets, side="right")])


class Spending:
    def __init__(self, record: Record) -> None:
        passes, path = record.passes, record.table("trajectory")
        self.cost_usd = Tally(passes["end_et"].to_numpy(float), passes["cost_usd"].to_numpy(float))
        self._thrust = path["et"].to_numpy(float), path["thrust_m_s"].to_numpy(float)
        if "burns" in record.tables:
            burns = record.table("burns")
            ets = burns["et"].to_numpy(float)
            commanded, executed = sizes(burns, "commanded"), sizes(burns, "executed")
            # A finite burn is in the thrust already, all but its error.
            executed = executed - commanded * (burns["kind"] == "finite").to_numpy(bool)
        else:
            ets, commanded = _jumps(path)
            executed = commanded
        self.commanded_m_s, self._executed_m_s = Tally(ets, commanded), Tally(ets, executed)

    def flown_m_s(self, ets: Floats | float) -> Floats:
        return np.asarray(self._executed_m_s.at(ets) + np.interp(ets, *self._thrust))


def sizes(burns: pd.DataFrame, which: str) -> Floats:
    vectors = burns[[f"{which}_{axis}_m_s" for axis in "xyz"]].to_numpy(float)
    return np.asarray(np.linalg.norm(vectors, axis=1))


def _jumps(path: pd.DataFrame) -> tuple[Floats, Floats]:
    """A study has no table of burns, but on its nominal path nothing else changes the velocity."""
    before = np.flatnonzero(np.diff(path["segment"].to_numpy()))
    velocities = path[["vx_km_s", "vy_km_s", "vz_km_s"]].to_numpy(float)
    steps = np.linalg.norm(velocities[before + 1] - velocities[before], axis=1)
    return path["et"].to_numpy(float)[before], np.round(1e3 * steps, 6)
