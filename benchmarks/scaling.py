"""How time and memory grow at ten times the size. Memory is the peak that tracemalloc sees."""

import tracemalloc
from collections.abc import Callable
from functools import partial

import opsim
from benchmarks._measure import FLYBY, report, seconds

MOST = 12  # about tenfold


def span(size: int) -> None:
    opsim.run(opsim.load("vega-cruise", {"end": f"start + {100 * size} d"}))


def measurements(size: int) -> None:
    opsim.run(opsim.load(FLYBY, {"tracking.daily.doppler.every": f"{60 / size} s"}))


def events(size: int) -> None:
    vents = {"kind": "impulse", "every": f"{100 / size} min", "sigma": "0.01 mm/s"}
    opsim.run(opsim.load(FLYBY, {"disturbances.vents": vents}))


def samples(size: int) -> None:
    opsim.montecarlo(opsim.load(FLYBY), 30_000 * size, linear=True)


def main() -> None:
    for work in (span, measurements, events, samples):
        small, large = partial(work, 1), partial(work, 10)
        quick = seconds(small, 2)
        slower = seconds(large, 1, warm_up=False) / quick
        report(f"ten times the {work.__name__}: time", slower, "×", most=MOST)
        report("  memory", peak(large) / peak(small), "×", most=MOST)


def peak(work: Callable[[], None]) -> int:
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
