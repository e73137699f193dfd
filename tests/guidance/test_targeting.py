"""Designing and cancelling a TCM."""

import json
import math

import numpy as np
import pytest
import spiceypy
from pytest import approx
from support import DAY, EXPECTED, bare, events, final_state, flyby, near, state_table

import opsim
from benchmarks import _plain as plain
from benchmarks._plain import EARTH, GM, SUN
from opsim.astro.bplane import b_plane_with_partials

PERFECT = {"engines.rcs.errors": None, "tcm.TCM-2": None, "tcm.TCM-1.cancel_within_sigma": None}


def aimed_aside(b_t, b_r, changes=None):
    aim = {
        "targets.encounter.b_t": f"{-983.966 + b_t} km",
        "targets.encounter.b_r": f"{223.1839 + b_r} km",
    }
    return opsim.run(flyby(PERFECT | aim).changed(changes or {}), nominal=True)


def plane_axes(asymptote):
    t_axis = spiceypy.ucrss(asymptote, [0, 0, 1])
    return np.array([t_axis, spiceypy.ucrss(asymptote, t_axis)])


@pytest.mark.parametrize("gm", [GM[EARTH], 1e-3])
def test_the_b_plane_is_where_the_asymptote_crosses_it(gm):
    periapsis = np.array([5000.0, 4000, 3000, -8.0, 4.0, 8.0])
    far = spiceypy.prop2b(gm, periapsis, -1e10)
    speed = np.linalg.norm(far[3:])
    miss = np.cross(far[3:], np.cross(periapsis[:3], periapsis[3:])) / speed**2
    values, _ = b_plane_with_partials(spiceypy.prop2b(gm, periapsis, -500), gm)
    assert values == approx([*plane_axes(far[3:]) @ miss, 500], abs=0.01)


def test_a_small_miss_takes_the_least_norm_linear_burn(spice):
    spacecraft, pebble = plain.flyby_paths()
    at, end = plain.ENCOUNTER - 30 * DAY, plain.ENCOUNTER
    forces = plain.Forces(SUN, (EARTH, plain.JUPITER), plain.pressure(25, 1.2, 900))
    matrix = plain.propagate(forces, at, end, np.append(spacecraft(at), np.eye(6)))(end)[6:]
    sensitivity = plane_axes((spacecraft(end) - pebble(end))[3:]) @ matrix.reshape(6, 6)[:3, 3:]
    record = aimed_aside(40, -25)
    burn = record.table("burns").iloc[0][[f"executed_{axis}_m_s" for axis in "xyz"]]
    assert burn.tolist() == approx(1e3 * np.linalg.pinv(sensitivity) @ [40, -25], abs=1e-5)
    assert record.summary["delivery"]["encounter"]["miss_km"] < EXPECTED["tolerances"]["b_plane_km"]


def test_all_three_components_are_met_from_far_off():
    changes = {"tcm.TCM-1.control": None, "targets.encounter.time": "E + 2 h"}
    arrival = aimed_aside(50_000, -20_000, changes).summary["delivery"]["encounter"]
    assert [arrival["b_t_km"], arrival["b_r_km"]] == approx([49_016.034, -19_776.816], abs=0.02)
    assert arrival["et"] == approx(plain.ENCOUNTER + 7200, abs=0.01)


def assert_refused(record, name, reason):
    tcm = record.summary["tcms"][name]
    assert (tcm["status"], tcm["delta_v_m_s"]) == ("cancelled", 0)
    assert reason in tcm["reason"]
    assert "nan" not in json.dumps(record.summary, allow_nan=False).lower()


def test_a_transfer_through_180_degrees_is_singular():
    radius = 1e5
    half_turn = math.pi * math.sqrt(radius**3 / GM[EARTH])
    changes = {
        "targets.opposite": {"kind": "position", "at": f"start + 1 d + {half_turn} s"},
        "tcm.trim": {"at": "start + 1 d", "target": "opposite"},
        "filters.own.location": "onboard",
    }
    circular = [radius, 0, 0, 0, math.sqrt(GM[EARTH] / radius), 0]
    assert_refused(opsim.run(near("Earth", circular, "4 d", changes)), "trim", "singular")


@pytest.mark.parametrize(("cutoff", "reason"), [("3 d", "after the encounter"), ("1 h", "passed")])
def test_a_burn_after_the_encounter_has_no_solution(cutoff, reason):
    record = opsim.run(flyby({"tcm.TCM-2.at": "E + 12 h", "tcm.TCM-2.cutoff": cutoff}))
    assert_refused(record, "TCM-2", reason)


def test_an_asymptote_along_the_pole_is_named():
    changes = {
        "bodies.Rock.state": state_table("Sun", [2e8, 1e8, 0, -10, 20, 0]),
        "spacecraft.state": state_table("Rock", [1000, 0, 0, 0, 0, 5], epoch="start + 5 d"),
        "targets.rock": {"kind": "b_plane", "body": "Rock", "near": "start + 5 d"},
    }
    with pytest.raises(opsim.MissionError, match=r"targets\.rock.*pole"):
        opsim.run(bare(changes))


def test_a_cancelled_burn_adds_no_error_to_the_truth_or_the_filter():
    clumsy = {"engines.rcs.errors.fixed_magnitude": "1 m/s", "tcm.TCM-2": None}
    cancelled = opsim.run(flyby(clumsy | {"tcm.TCM-1.cancel_below": "1 km/s"}), 1)
    unplanned = opsim.run(flyby({"tcm": None}), 1)
    assert events(cancelled, "burn").empty
    assert final_state(cancelled) == approx(final_state(unplanned), abs=1e-5)
    found, expected = (record.summary["filters"]["ground"] for record in (cancelled, unplanned))
    for key in ("position_sigma_km", "velocity_sigma_km_s"):
        assert found[key] == approx(expected[key], rel=1e-3)


@pytest.fixture(scope="module")
def facts():
    """What each rule measures of a miss of 50 km."""
    tcm = aimed_aside(40, -30).summary["tcms"]["TCM-1"]
    known = tcm["knowledge"]
    t, r, rho = 40 / known["b_t_sigma_km"], -30 / known["b_r_sigma_km"], known["correlation"]
    return {
        "cancel_within_sigma": (math.sqrt((t * t - 2 * rho * t * r + r * r) / (1 - rho**2)), ""),
        "cancel_below": (tcm["delta_v_m_s"], " m/s"),
        "emergency_miss": (50, " km"),
    }


@pytest.mark.parametrize("rule", ["cancel_within_sigma", "cancel_below", "emergency_miss"])
@pytest.mark.parametrize(("factor", "status"), [(0.99, "executed"), (1.01, "cancelled")])
def test_a_rule_cancels_at_its_limit_and_gives_its_numbers(facts, rule, factor, status):
    value, unit = facts[rule]
    record = aimed_aside(40, -30, {f"tcm.TCM-1.{rule}": f"{factor * value}{unit}"})
    tcm = record.summary["tcms"]["TCM-1"]
    assert tcm["status"] == status
    assert f"{value * (1e3 if rule == 'cancel_below' else 1):.3g}" in tcm["reason"]
