"""A year of coast.toml without its burn, against SciPy's DOP853 calling spiceypy.

Both are measured against DOP853 with steps of at most 6 hours. For equal accuracy SciPy gets the
loosest tolerance that is as good as opsim, or its tightest if none is. Neither time includes
loading kernels, and opsim's leaves out sampling its tables, which `closed_loop` reports.
"""

import math

import numpy as np

import opsim
from benchmarks import _plain as plain
from benchmarks._measure import EXAMPLES, report, seconds
from opsim.dynamics.flight import fly
from opsim.dynamics.model import coast
from opsim.ops.planning.plan import Plan

YEAR = 365.25 * 86_400
TOLERANCES = (1e-9, 1e-10, 1e-11, 1e-12, 3e-13, 1e-13, 2.3e-14)


def main() -> None:
    changes = {"end": "start + 1 yr", "burns": None, "tracking": None}
    plan = Plan(opsim.load(EXAMPLES / "coast.toml", changes))
    with plain.kernels():
        reference = with_scipy(2.3e-14, partials=True, max_step=6 * 3600)
        second = with_scipy(2.3e-14, partials=True, max_step=24 * 3600)
        report(
            "the reference's own doubt, from steps of a day",
            math.dist(reference[:3], second[:3]) * 1e6,
            "mm",
        )
        for partials in (False, True):
            compare(plan, reference, partials=partials)


def with_scipy(rtol: float, *, partials: bool, **options: float) -> np.ndarray:
    state = np.append(plain.coast_state(), np.eye(6) if partials else [])
    start = plain.COAST_START
    return plain.solve(plain.COAST_FORCES, start, start + YEAR, state, rtol, **options).y[:, -1]


def compare(plan: Plan, reference: np.ndarray, *, partials: bool) -> None:
    legs = coast(np.array([0.0, YEAR]), np.zeros(6), len(plan.models.forces.engines))

    def with_opsim():
        return fly(plan.models.forces, legs, plan.nominal.start, partials=partials)

    own_error = math.dist(with_opsim().final_state[:3], reference[:3])
    for rtol in TOLERANCES:
        theirs = with_scipy(rtol, partials=partials)
        if math.dist(theirs[:3], reference[:3]) <= own_error:
            break
    own_time = seconds(with_opsim, 200)
    their_time = seconds(lambda: with_scipy(rtol, partials=partials))

    print(f"  {'With the transition matrix' if partials else 'The state alone'}")
    report("  opsim", own_time * 1e3, "ms")
    report(f"  SciPy, rtol {rtol:g}", their_time * 1e3, "ms")
    report("  opsim's error in position", own_error * 1e6, "mm")
    report("  SciPy's error in position", math.dist(theirs[:3], reference[:3]) * 1e6, "mm")
    if partials:
        for name, matrix in (("opsim", with_opsim().transitions[0].ravel()), ("SciPy", theirs[6:])):
            error = np.abs(matrix / reference[6:] - 1).max()
            report(f"  {name}'s largest relative error in the matrix", error)
    report("  speed-up", their_time / own_time, "×", least=100)
