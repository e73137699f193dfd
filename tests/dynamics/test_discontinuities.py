"""Short burns, an empty tank and impacts."""

import math

import numpy as np
import pytest
import spiceypy
from pytest import approx
from scipy.optimize import brentq
from support import DAY, HOUR, bare, events, final_state, near, state_table, tracking

import opsim
from benchmarks._plain import COAST_START, EARTH, GM
from opsim.dynamics.course import Arc, Course
from opsim.dynamics.flight import fly
from opsim.dynamics.step import MASS, SPENT
from opsim.ops.planning.plan import Plan

EXHAUST_SPEED = 310 * 9.80665e-3
EARTH_RADIUS = 6378.1366


def burn(at, m_s):
    return {"at": at, "engine": "main", "delta_v": [f"{m_s} m/s", "0 m/s", "0 m/s"]}


def with_arc(mission, start, end):
    plan = Plan(mission)
    legs = Course(1, arcs=[Arc("arc", start, end, 0)]).legs(0.0, plan.end, np.zeros(6))
    return fly(plan.models.forces, legs, plan.nominal.start).final_state


def test_a_one_second_burn_in_a_year_gives_its_delta_v():
    year = bare({"end": "start + 365 d"})
    found = with_arc(year, 100 * DAY, 100 * DAY + 1)
    mass = 1000 - 0.4 / EXHAUST_SPEED
    delta_v = EXHAUST_SPEED * math.log(1000 / mass)
    assert found[[MASS, SPENT]] == approx([mass, delta_v], rel=1e-9)
    impulsive = year.changed({"burns.short": burn("start + 100 d + 0.5 s", delta_v * 1e3)})
    assert found[:3] == approx(final_state(opsim.run(impulsive))[:3], abs=1e-3)


def test_an_arc_stops_when_the_tank_is_dry():
    found = with_arc(bare({"spacecraft.dry_mass": "900 kg"}), DAY, 2 * DAY)
    assert found[[MASS, SPENT]] == approx([900, EXHAUST_SPEED * math.log(10 / 9)], rel=1e-6)


def test_a_burn_stops_when_the_tank_is_dry(tmp_path):
    changes = {"spacecraft.dry_mass": "990 kg", "burns.large": burn("start + 1 d", 100)}
    record = opsim.open_record(opsim.run(bare(changes)).save(tmp_path))
    assert "ran dry" in events(record, "propellant")["message"].item()
    assert record.summary["final_state"]["mass_kg"] == approx(990)
    assert record.summary["delta_v"]["total_m_s"] == approx(
        1e3 * EXHAUST_SPEED * math.log(100 / 99)
    )


def test_the_path_passes_through_a_state_given_after_a_burn():
    state = np.array([-4e7, 2.1e8, 6e6, -26.5, -3.0, 0.8])
    changes = {"spacecraft.state": state_table("Sun", state, epoch="end")}
    record = opsim.run(bare(changes | {"burns.early": burn("start + 1 d", 500)}))
    assert final_state(record) == approx(state, abs=1e-6)


def passing_at(perigee):
    """A flyby two hours after the start."""
    state = np.array([perigee, 0, 0, 0, 12.0, 5.0])
    return state, near("Earth", spiceypy.prop2b(GM[EARTH], state, -2 * HOUR), "1 d")


@pytest.mark.parametrize("depth", [1000, 1, 0.01])
def test_an_impact_ends_the_mission_with_a_whole_record(depth, tmp_path):
    perigee, mission = passing_at(EARTH_RADIUS - depth)
    record = opsim.open_record(opsim.run(mission).save(tmp_path))

    def height(t):
        return np.linalg.norm(spiceypy.prop2b(GM[EARTH], perigee, t)[:3]) - EARTH_RADIUS

    expected = COAST_START + 2 * HOUR + brentq(height, -HOUR, 0)
    assert record.summary["impact"] == "Earth"
    assert events(record, "impact")["et"].item() == approx(expected, abs=0.01)
    assert record.events["et"].max() == approx(expected, abs=0.01)


def test_a_near_miss_is_no_impact():
    assert opsim.run(passing_at(EARTH_RADIUS + 0.01)[1]).summary["impact"] is None


@pytest.mark.parametrize("aside", [0.0, 0.9, 0.999])
def test_a_small_body_is_not_stepped_through(aside):
    rock = state_table("Sun", [2e8, 1e8, 0, -10, 20, 0], epoch="start + 5 d")
    changes = {
        "bodies.Rock": {"radius": "1 km", "state": rock},
        "forces.bodies": ["Rock"],
        "spacecraft.state": state_table("Rock", [0, aside, 0, 10, 0, 0], epoch="start + 5 d"),
        "tracking.daily": tracking(),
        "uncertainty.spacecraft.position": "1 mm",
        "filters.ground": {},
    }
    record = opsim.run(bare(changes))
    expected = COAST_START + 5 * DAY - math.sqrt(1 - aside**2) / 10
    assert record.summary["impact"] == "Rock"
    assert events(record, "impact")["et"].item() == approx(expected, abs=3e-3)
    assert record.measurements["et"].max() < expected
