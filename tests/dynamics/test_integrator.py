"""Paths against SciPy's, with forces written afresh."""

import math

import numpy as np
import pytest
import spiceypy
from pytest import approx
from support import DAY, HOUR, STATE, bare, final_state, flown, near, state_table

import opsim
from benchmarks import _plain as plain
from benchmarks._plain import COAST_START, EARTH, GM, MOON, SUN
from opsim.ops.planning.plan import Plan

EARTH_RADIUS, SUN_RADIUS = 6378.1366, 695_700.0


def assert_same_state(found, expected, km, km_s):
    assert math.dist(found[:3], expected[:3]) < km
    assert math.dist(found[3:6], expected[3:6]) < km_s


def test_a_year_and_its_transition_matrix(spice):
    flight = flown(Plan(bare({"end": "start + 365 d"})), np.zeros(6), 365 * DAY, partials=True)
    end, start = COAST_START + 365 * DAY, np.append(plain.coast_state(), np.eye(6))
    expected = plain.propagate(plain.COAST_FORCES, COAST_START, end, start, max_step=2 * DAY)(end)
    assert_same_state(flight.final_state, expected, 1e-4, 1e-11)
    assert flight.transitions[0].ravel() == approx(expected[6:], rel=1e-7)


def test_an_eccentric_orbit_keeps_to_its_conic():
    start = np.array([7000.0, 0, 0, 0, 9.0, 5.0])
    path = opsim.run(near("Earth", start, "20 d")).table("trajectory")
    for et, state in zip(path["et"][::50], path[STATE].to_numpy()[::50], strict=True):
        assert_same_state(state, spiceypy.prop2b(GM[EARTH], start, et - COAST_START), 1e-3, 1e-6)


def test_oblateness(spice):
    to_fixed = spiceypy.pxform("J2000", "ITRF93", COAST_START)

    def j2(et, position):
        x, y, z = to_fixed @ position
        r = math.hypot(x, y, z)
        flat = 1 - 5 * z**2 / r**2
        strength = -1.5 * 1.08262539e-3 * GM[EARTH] * EARTH_RADIUS**2 / r**5
        return to_fixed.T @ [x * flat, y * flat, z * (flat + 2)] * strength

    start, end = np.array([7000.0, 0, 0, 0, 5.0, 5.8]), COAST_START + 6 * HOUR
    found = final_state(opsim.run(near("Earth", start, "6 h", {"forces.oblateness": ["Earth"]})))
    expected = plain.propagate(plain.Forces(EARTH, extra=j2), COAST_START, end, start, 1e-11)(end)
    # J2 moves it 200 km. opsim's pole leaves out nutation, which is 4e-5 rad.
    assert_same_state(found, expected, 0.03, 3e-5)


def sunlight(to_sun, to_earth):
    """The share of the Sun's disc in view, from the area of a lens."""
    a, b = (
        math.asin(r / np.linalg.norm(v))
        for r, v in ((SUN_RADIUS, to_sun), (EARTH_RADIUS, to_earth))
    )
    c = spiceypy.vsep(to_sun, to_earth)
    if c >= a + b:
        return 1.0
    if c <= abs(a - b):
        return max(0.0, 1 - b**2 / a**2)
    lens = a**2 * math.acos((c**2 + a**2 - b**2) / (2 * c * a))
    lens += b**2 * math.acos((c**2 + b**2 - a**2) / (2 * c * b))
    lens -= math.sqrt((a + b - c) * (c + a - b) * (c - a + b) * (a + b + c)) / 2
    return 1 - lens / (math.pi * a**2)


@pytest.mark.parametrize(
    ("distance", "speed", "aside", "hours", "longest_step"),
    [
        pytest.param(8000, 7.1, 0, 2, 10, id="low orbit"),
        pytest.param(42_164, 3.1, 6300, 8, 60, id="grazing"),
        pytest.param(400_000, 3.0, 0, 30, 200, id="brief and far out"),
        pytest.param(2_000_000, 5.0, 0, 80, 600, id="annular"),
    ],
)
def test_shadows(spice, distance, speed, aside, hours, longest_step):
    """The spacecraft is behind the Earth halfway through."""
    end, pressure = COAST_START + hours * HOUR, plain.pressure(200, 1.3, 1000)
    axes = spiceypy.twovec(-plain.position(SUN, (COAST_START + end) / 2, EARTH), 1, [0, 0, 1], 3)
    behind = np.append(distance * axes[0] + aside * axes[2], speed * axes[1])
    start = spiceypy.prop2b(GM[EARTH], behind, -hours * HOUR / 2)

    def pushed(et, position):
        to_sun = plain.position(SUN, et, EARTH) - position
        return -pressure * sunlight(to_sun, -position) * to_sun / np.linalg.norm(to_sun) ** 3

    expected, unshaded = (
        plain.propagate(forces, COAST_START, end, start, 1e-12, max_step=step)(end)
        for forces, step in (
            (plain.Forces(EARTH, extra=pushed), longest_step),
            (plain.Forces(EARTH, pressure=pressure), np.inf),
        )
    )
    changes = {"forces.solar_pressure": True, "spacecraft.area": "200 m^2"}
    found = final_state(opsim.run(near("Earth", start, f"{hours} h", changes)))
    assert math.dist(found[:3], expected[:3]) < 2e-3 * math.dist(unshaded[:3], expected[:3])


def test_an_earth_flyby_is_the_same_about_the_sun_and_about_the_earth(spice):
    perigee = np.array([6900.0, 0, 0, 0, 9.0, 8.0])
    planets = ["Mercury", "Venus", "Mars", "Jupiter", "Saturn", "Uranus", "Neptune"]
    others = ["Moon", *(f"{planet} barycenter" for planet in planets)]
    ends = {}
    for center, other in (("Sun", "Earth"), ("Earth", "Sun")):
        changes = {
            "end": "start + 4 d",
            "spacecraft.state": state_table("Earth", perigee, epoch="start + 2 d"),
            "forces": {"center": center, "bodies": [other, *others], "oblateness": ["Earth"]},
        }
        ends[center] = final_state(opsim.run(bare(changes)))
    earth = spiceypy.spkgeo(EARTH, COAST_START + 4 * DAY, "J2000", SUN)[0]
    # DE440's Earth feels relativity, 2e-13 km/s², and a spacecraft flown about the Sun does not.
    assert_same_state(ends["Sun"] - earth, ends["Earth"], 0.01, 1e-7)


def test_an_earth_flyby_under_the_sun_and_moon(spice):
    start = spiceypy.prop2b(GM[EARTH], [6900.0, 0, 0, 0, 9.0, 8.0], -DAY)
    end = COAST_START + 2 * DAY
    expected = plain.propagate(plain.Forces(EARTH, (SUN, MOON)), COAST_START, end, start)(end)
    found = final_state(opsim.run(near("Earth", start, "2 d", {"forces.bodies": ["Sun", "Moon"]})))
    assert_same_state(found, expected, 1e-4, 1e-9)


def test_a_body_from_elements_follows_them():
    elements = {"semi_major_axis": "2.5 au", "eccentricity": 0.2, "inclination": "10 deg"}
    elements |= {"node": "80 deg", "argument_of_periapsis": "70 deg", "mean_anomaly": "30 deg"}
    state = {"epoch": "start - 900 d", "center": "Sun", "frame": "ECLIPJ2000", "elements": elements}
    record = opsim.run(bare({"bodies.Rock.state": state, "forces.bodies": ["Rock"]}))
    last = record.table("bodies").query("body == 'Rock'").iloc[-1]
    conic = [2 * plain.AU, 0.2, *np.radians([10, 80, 70, 30]), COAST_START - 900 * DAY, GM[SUN]]
    expected = plain.from_ecliptic(spiceypy.conics(conic, last["et"]))
    assert last[STATE[:3]].tolist() == approx(expected[:3], abs=1e-3)
