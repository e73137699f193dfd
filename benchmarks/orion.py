"""A crewed lunar free return: over a thousand small impulses, two filters and six TCMs."""

import itertools

import opsim
from benchmarks._measure import report, seconds


def main() -> None:
    mission, seeds = opsim.load("orion"), itertools.count()
    alone = mission.changed({"anomalies.silence": {"kind": "comm_loss"}})
    record = opsim.run(mission)
    report("vents and slews", int((record.events["kind"] == "disturbance").sum()))
    report("measurements", len(record.measurements))
    for label, flown in (("with the ground", mission), ("without the ground", alone)):
        warm = seconds(lambda flown=flown: opsim.run(flown, next(seeds)))
        report(f"opsim.run {label}, warm", warm, "s", most=1)
    report("opsim.covariance, warm", seconds(lambda: opsim.covariance(mission), 2), "s")
