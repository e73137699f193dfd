"""Vents, slews and white noise."""

import numpy as np
import pytest
from pytest import approx
from support import DAY, HOUR, bare, events

import opsim

VENT = {"kind": "impulse", "every": "20 min", "size": "3 mm/s"}
CREW = {"crew.work": {"begins": "start - 2 h", "duration": "10 h"}}
IMAGING = {
    "cameras.wide": {"pixel": "100 urad"},
    "opnav.earth": {"every": "1 d", "camera": "wide", "bodies": ["Earth"], "sigma": "1 px"},
}


def disturbed(table, changes=None):
    return bare({"end": "start + 4 d"}).changed((changes or {}) | {"disturbances.vent": table})


def dispersion(mission):
    found = opsim.covariance(mission).summary["dispersion"]
    return np.array([found["position_sigma_km"], found["velocity_sigma_km_s"]])


def hours_of_vents(mission):
    return (events(opsim.run(mission), "disturbance")["et"].to_numpy() - mission.start_et) / HOUR


@pytest.mark.parametrize("keys", [{}, {"during": "work"}])
def test_white_noise_and_real_events_disperse_alike(keys):
    real = dispersion(disturbed(VENT | keys, CREW))
    smooth = dispersion(disturbed(VENT | keys | {"as_white_noise": True}, CREW))
    assert smooth == approx(real, rel=0.01)


def test_white_noise_is_a_random_walk():
    density, span = 1e-16, 4 * DAY
    found = dispersion(disturbed({"kind": "white_noise", "density": f"{density} km^2/s^3"}))
    assert found[0] == approx(np.sqrt(density * span**3 / 3), rel=0.01)
    assert found[1] == approx(np.sqrt(density * span), rel=0.01)


def test_white_noise_may_stand_for_countless_impulses():
    puffs = VENT | {"every": "1 us", "size": "1 um/s", "as_white_noise": True}
    assert dispersion(disturbed(puffs))[1] == approx(1e-9 * np.sqrt(4 * DAY / 1e-6 / 3), rel=0.01)


def test_a_vent_keeps_to_its_part_of_the_day():
    hours = hours_of_vents(disturbed(VENT | {"every": "5 h", "during": "work"}, CREW))
    assert hours == approx([5, 27, 32, 51, 56, 75, 80])


def test_a_set_of_one_image_takes_two_slews():
    slews = {"kind": "impulse", "with_each": ["opnav"], "sigma": "1 mm/s"}
    assert hours_of_vents(disturbed(slews, IMAGING)) == approx(np.repeat([0, 24, 48, 72], 2))


def test_a_vent_that_is_held_off_is_late_but_not_lost():
    imaging = IMAGING | {"opnav.earth.images": 2, "opnav.earth.spacing": "50 min"}
    free, held = (
        hours_of_vents(disturbed(VENT | keys, imaging)) for keys in ({}, {"held_off_by": ["opnav"]})
    )
    assert held[:4] * 60 == approx([50, 50, 60, 80])
    assert len(held) == len(free)
