"""Three years of thrust with an accelerometer, two filters and passes on demand."""

import opsim
from benchmarks._measure import report, seconds
from benchmarks._process import usage


def main() -> None:
    whole = seconds(lambda: opsim.run(opsim.load("vega-cruise")), 2)
    third = seconds(lambda: opsim.run(opsim.load("vega-cruise", {"end": "start + 1 yr"})), 2)
    report("opsim.run of vega-cruise with its planning, warm", whole, "s", most=3)
    report("  against its first year alone", whole / third, "×")
    report(
        "peak memory, as a whole process", usage("run", "vega-cruise").megabytes, "MB", most=1000
    )
