"""Directions against SPICE, and what a camera cannot see."""

import numpy as np
import pytest
import spiceypy
from pytest import approx
from support import bare, events, flyby, near, state_table

import opsim
from benchmarks import _plain as plain

CAMERA = {"pixel": "10 urad"}


def imaging(body, **camera):
    opnav = {"every": "1 d", "camera": "eye", "bodies": [body], "images": 20, "sigma": "1 px"}
    return {"cameras.eye": CAMERA | camera, "opnav.daily": opnav}


def with_rock(offset, changes=None, **camera):
    """A body at rest beside the spacecraft, which is 2 au from the Sun along x."""
    own = np.array([3e8, 0, 0, 0, 20, 0])
    rock = {"radius": "5 km", "absolute_magnitude": 14}
    rock["state"] = state_table("Sun", own + np.pad(offset, (0, 3)))
    setting = {"spacecraft.state": state_table("Sun", own), "forces": {"center": "Sun"}}
    setting |= {"end": "start + 1 d", "bodies.Rock": rock}
    return bare(setting | imaging("Rock", **camera) | (changes or {}))


def test_a_direction_is_corrected_for_light_time(spice):
    spacecraft, pebble = map(plain.barycentric, plain.flyby_paths())
    rows = opsim.run(flyby({"opnav.approach.images": 1}), nominal=True).measurements
    ra, dec = (rows[rows["kind"] == kind] for kind in ("ra", "dec"))
    assert len(ra) == 44
    for et, *found in zip(ra["et"], ra["value"], dec["value"], strict=True):
        line = pebble(et - plain.light_time(pebble, spacecraft(et), et)) - spacecraft(et)
        assert found == approx(spiceypy.recrad(line)[1:], abs=1e-8)


@pytest.mark.parametrize(
    "offset",
    [(1e6, 20 * 1e6 / plain.C, 0), (0, 20 * 1e6 / plain.C, 1e6), (0, 20 * 1e6 / plain.C, -1e6)],
    ids=["right ascension 0", "north pole", "south pole"],
)
def test_residuals_are_small_where_angles_wrap(offset):
    changes = {"filters.own.location": "onboard", "uncertainty.spacecraft.position": "3 km"}
    changes |= {"opnav.daily.images": 200, "uncertainty.spacecraft.velocity": "1 mm/s"}
    rows = opsim.run(with_rock(offset, changes), 2).measurements
    ra = rows.query("kind == 'ra'")["value"]
    assert ra.min() >= 0 and ra.max() - ra.min() > 4
    assert not rows["rejected"].any()
    assert np.sqrt(np.mean(rows["residual"] ** 2)) == approx(1e-5, rel=0.12)


@pytest.mark.parametrize(
    ("offset", "limit", "blind", "seeing", "reason"),
    [
        # At zero phase: 14 + 5 log10(2.072 au × 0.0668 au) = 9.71.
        ((1e7, 0, 0), "limiting_magnitude", 9.6, 9.8, "too faint"),
        ((-1e6, 1e6, 0), "sun_exclusion", "45.1 deg", "44.9 deg", "too near the Sun"),
        ((1000, 0, 0), "field_of_view", "9.9 mrad", "10.1 mrad", "larger than the field"),
    ],
)
def test_a_cameras_limits(offset, limit, blind, seeing, reason):
    record = opsim.run(with_rock(offset, **{limit: blind}))
    assert record.measurements.empty
    assert reason in events(record, "images")["message"].item()
    assert len(opsim.run(with_rock(offset, **{limit: seeing})).measurements) == 40


@pytest.mark.parametrize(("side", "count"), [(-1, 0), (1, 40)])
def test_a_body_behind_another_is_hidden(spice, side, count):
    moon = spiceypy.vhat(plain.position(plain.MOON, plain.COAST_START, plain.EARTH))
    state = np.append(side * 50_000 * moon, [0, 0, 2.8])
    record = opsim.run(near("Earth", state, "1 h", imaging("Moon")))
    assert len(record.measurements) == count
    assert ("hidden" in events(record, "images")["message"].item()) == (count == 0)
