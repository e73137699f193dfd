import pytest
from pytest import approx

import opsim


@pytest.mark.parametrize("end", ["N - 0.0001 s", "N", "N + 0.0001 s"])
def test_a_mission_may_end_at_its_flyby(end):
    bare = opsim.load("nauplius", dict.fromkeys(["tracking", "opnav", "tcm", "knowledge_updates"]))
    after, at = (
        opsim.covariance(m).summary["delivery"] for m in (bare, bare.changed({"end": end}))
    )
    assert at["flyby"]["semi_major_km"] == approx(after["flyby"]["semi_major_km"], rel=1e-4)
