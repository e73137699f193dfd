"""The linear engines on flyby.toml in units of one run, and what a second worker gains.

Each call starts from a mission just loaded, so that all of them pay for planning.
"""

import opsim
from benchmarks._measure import FLYBY, report, seconds
from benchmarks._process import usage

RUNS = 100


def main() -> None:
    run = seconds(lambda: opsim.run(opsim.load(FLYBY)))
    covariance = seconds(lambda: opsim.covariance(opsim.load(FLYBY)))
    linear = seconds(lambda: opsim.montecarlo(opsim.load(FLYBY), 10_000, linear=True))
    report("one run", run, "s")
    report("a covariance", covariance / run, "runs", most=2)
    report("10,000 linear samples", linear / run, "runs", most=5)

    mission = opsim.load(FLYBY)
    opsim.montecarlo(mission, 8, workers=2)  # starts the workers
    two, one = (
        seconds(lambda n=n: opsim.montecarlo(mission, RUNS, workers=n), 1, warm_up=False)
        for n in (2, 1)
    )
    report(f"{RUNS} full runs on one worker", one, "s")
    report("  speed-up on two, once they have started", one / two, "×", least=1.7)

    million = usage("montecarlo", FLYBY, "--linear", "--samples", 10**6)
    report("a million linear samples, as a whole process", million.seconds, "s")
    report("  peak memory", million.megabytes, "MB", most=1000)
