"""The schedule search on flyby.toml, and a trade against the same options as separate calls."""

import opsim
from benchmarks._measure import FLYBY, report, seconds

GRID = {
    "tracking.daily.every": ["1 d", "2 d", "3 d", "4 d", "7 d"],
    "tracking.daily.duration": ["2 h", "4 h", "6 h", "8 h"],
}


def main() -> None:
    opsim.montecarlo(opsim.load(FLYBY), 100, linear=True)  # loads the kernels
    apart = seconds(separate_calls, 2, warm_up=False)
    together = seconds(lambda: opsim.trade(opsim.load(FLYBY), GRID), 2, warm_up=False)
    report("20 calls of opsim.covariance", apart, "s")
    report("a trade of those 20 options", 20 * together / apart, "calls", most=20)

    found = []
    search = seconds(lambda: found.append(opsim.optimize(opsim.load(FLYBY))), 1, warm_up=False)
    summary = found[0].summary
    share = summary["tracking"]["cost_usd"] / summary["original"]["cost_usd"]
    report("opsim.optimize", search, "s", most=30)
    report("  its schedule's cost, against daily tracking's", 100 * share, "%", most=15)


def separate_calls() -> None:
    for every in GRID["tracking.daily.every"]:
        for duration in GRID["tracking.daily.duration"]:
            opsim.covariance(opsim.load(FLYBY, dict(zip(GRID, (every, duration), strict=True))))
