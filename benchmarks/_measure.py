"""Timing, and printing a figure beside its goal."""

import time
from collections.abc import Callable
from pathlib import Path

EXAMPLES = Path(__file__).parent.parent / "tests" / "examples"
FLYBY = EXAMPLES / "flyby.toml"


def seconds(work: Callable[[], object], repeats: int = 5, *, warm_up: bool = True) -> float:
    """The best wall time of some calls, after one that is not timed."""
    if warm_up:
        work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def report(
    label: str,
    value: float,
    unit: str = "",
    *,
    least: float | None = None,
    most: float | None = None,
) -> None:
    figure = f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    line = f"  {label:<60}{figure:>10} {unit:<4}"
    if least is not None:
        line += f"  goal: at least {least:,g}, {'met' if value >= least else 'MISSED'}"
    if most is not None:
        line += f"  goal: at most {most:,g}, {'met' if value <= most else 'MISSED'}"
    print(line.rstrip(), flush=True)
