"""A whole run's solution against batch least squares on the plain SciPy model."""

import numpy as np
import pytest
from pytest import approx
from support import DAY, STATE, bare, final_state, tracking

import opsim
from benchmarks import _plain as plain
from benchmarks._plain import COAST_START

BURN, END = COAST_START + 4.5 * DAY, COAST_START + 10 * DAY
DELTA_V = np.array([0.002, 0.0, 0.0])
# The state at the start, the burn's error along and across it, and each antenna's range bias.
PRIOR = np.array([10, 10, 10, 1e-5, 1e-5, 1e-5, 2e-5, 4e-5, 4e-5, 0.02, 0.02, 0.02])


def flown(consider):
    errors = {"proportional_magnitude": "1 %", "proportional_pointing": "20 mrad"}
    ranging = tracking(every="15 h", doppler=None, range={"sigma": "10 m", "every": "100 min"})
    changes = {
        "engines.main": {"errors": errors},
        "burns.trim": {
            "at": "start + 4.5 d",
            "engine": "main",
            "delta_v": ["2 m/s", "0 m/s", "0 m/s"],
        },
        "uncertainty.spacecraft": {"position": "10 km", "velocity": "1 cm/s"},
        "uncertainty.network.range_bias": "20 m",
        "tracking.ranging": ranging,
        "filters.ground.consider": consider,
    }
    return opsim.run(bare(changes), 4)


def modelled(rows, draws):
    """The ranges and then the final state, for errors in units of their prior sigmas."""
    errors, forces = draws * PRIOR, plain.COAST_FORCES
    before = plain.propagate(forces, COAST_START, BURN, plain.coast_state() + errors[:6])
    after = plain.propagate(forces, BURN, END, before(BURN) + np.pad(DELTA_V + errors[6:9], (3, 0)))
    spacecraft = plain.barycentric(lambda et: before(et) if et < BURN else after(et))
    biases = dict(zip(plain.STATIONS, errors[9:], strict=True))
    ranges = [plain.two_way_range(spacecraft, r.source, r.et) + biases[r.source] for r in rows]
    return np.append(ranges, after(END))


@pytest.fixture(scope="module")
def batch():
    """Whitened partials and residuals, then the final state's partials and nominal value."""
    rows = list(flown([]).measurements.itertuples())
    with plain.kernels():
        nominal = modelled(rows, np.zeros(12))
        partials = (
            np.transpose([modelled(rows, d) - modelled(rows, -d) for d in 10 * np.eye(12)]) / 20
        )
    sigmas, values = np.transpose([(row.sigma, row.value) for row in rows])
    return (
        partials[:-6] / sigmas[:, None],
        (values - nominal[:-6]) / sigmas,
        partials[-6:],
        nominal[-6:],
    )


def solve(design, residuals, estimated):
    solved = design * estimated
    gain = np.linalg.solve(solved.T @ solved + np.eye(12), solved.T)
    kept = np.eye(12) - gain @ design
    return gain @ residuals, kept @ kept.T + gain @ gain.T


@pytest.mark.parametrize("consider", [[], ["uncertainty.network"]], ids=["estimated", "considered"])
def test_the_final_estimate_and_its_sigmas(batch, consider):
    design, residuals, to_end, nominal = batch
    draws, covariance = solve(design, residuals, np.arange(12) < (9 if consider else 12))
    sigmas = np.sqrt(np.diag(to_end @ covariance @ to_end.T))
    record = flown(consider)
    found = record.summary["filters"]["ground"]
    estimate = final_state(record) + (found["position_error_km"] + found["velocity_error_km_s"])
    assert found["position_sigma_km"] + found["velocity_sigma_km_s"] == approx(sigmas, rel=2e-3)
    assert np.abs((estimate - nominal - to_end @ draws) / sigmas).max() < 0.01


def test_the_reconstructed_start_and_burn(batch):
    draws, covariance = solve(*batch[:2], np.ones(12))
    errors, sigmas = draws * PRIOR, np.sqrt(np.diag(covariance)) * PRIOR
    record = flown([])
    start, burn = record.table("reconstruction").iloc[0], record.table("burns").iloc[0]
    found = [*start[STATE], *(burn[f"reconstructed_{axis}_m_s"] / 1e3 for axis in "xyz")]
    spread = [start[name.replace("_", "_sigma_", 1)] for name in STATE]
    spread += [burn[f"reconstructed_sigma_{axis}_m_s"] / 1e3 for axis in "xyz"]
    expected = np.append(plain.coast_state(), DELTA_V) + errors[:9]
    assert spread == approx(sigmas[:9], rel=2e-3)
    assert np.abs((found - expected) / sigmas[:9]).max() < 0.01
