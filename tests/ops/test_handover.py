"""An onboard filter takes over when the ground is lost, and is restarted from it when it is not."""

import numpy as np
import pytest
from pytest import approx
from support import events

import opsim

UNTIL_THE_MOON = {"end": "F + 1 h", "requirements": None, "targets.entry": None} | dict.fromkeys(
    ["tcm.RTC-1", "tcm.RTC-2", "tcm.RTC-3", "opnav.returning", "disturbances", "knowledge_updates"]
)
OUTAGE = {"anomalies.silence": {"kind": "comm_loss", "from": "F - 53 h", "to": "F - 47 h"}}


@pytest.fixture(scope="module")
def outbound():
    return opsim.load("orion", UNTIL_THE_MOON)


def deciders(summary):
    return [summary["tcms"][f"OTC-{k}"]["filter"] for k in (1, 2, 3)]


def test_only_the_tcm_in_the_silence_is_handed_over(outbound):
    mission = outbound.changed(OUTAGE)
    record, expected = opsim.run(mission, 1), opsim.covariance(mission).summary
    assert list(events(record, "handover")["name"]) == ["OTC-2"]
    for summary in (record.summary, expected):
        tcm = summary["tcms"]["OTC-2"]
        assert deciders(summary) == ["ground", "onboard", "ground"]
        assert tcm["et"] - tcm["cutoff_et"] == approx(1800)
    ran, swept = record.summary["tcms"]["OTC-2"], expected["tcms"]["OTC-2"]
    assert "decided on board" in ran["reason"]
    assert ran["measurements_used"] == swept["measurements_used"] == 4 * 46 * 3
    assert ran["knowledge"]["semi_major_km"] == approx(swept["knowledge"]["semi_major_km"], rel=0.1)


def test_without_a_fallback_it_is_missed(outbound):
    def fractions(changes):
        mission = outbound.changed(OUTAGE | {"tcm.OTC-2.cancel_below": None} | changes)
        tcm = opsim.montecarlo(mission, samples=200, linear=True).summary["tcms"]["OTC-2"]
        return tcm["executed_fraction"], tcm["missed_fraction"]

    assert fractions({}) == (1, 0)
    assert fractions({"tcm.OTC-2.fallback": None}) == (0, 1)


def test_a_long_burn_must_be_on_board_before_it_starts(outbound):
    # The link comes back after the burn would have begun, but before the fallback's cutoff.
    weak = {
        "engines.service-module": {"thrust": "4 N"},
        "tcm.OTC-1.finite": True,
        "tcm.OTC-1.fallback_cutoff": "1 min",
        "anomalies.silence": {"kind": "comm_loss", "from": "F - 76 h", "to": "F - 72.2 h"},
        "tracking.late": {"at": "F - 72.2 h", "duration": "10 min"},
    }
    assert "OTC-1" in list(events(opsim.run(outbound.changed(weak)), "handover")["name"])


def test_an_older_solution_that_comes_later_loses_no_images(outbound):
    updates = {
        "fresh": {"at": "F - 40 h", "cutoff": "4 h"},
        "stale": {"at": "F - 30 h", "cutoff": "60 h"},
    }
    sighted = {"knowledge_updates": updates, "tcm": None, "end": "F - 29 h", "targets": None}
    mission = outbound.changed(sighted)
    ran, swept = (
        np.array(record.summary["filters"]["onboard"]["position_sigma_km"])
        for record in (opsim.run(mission, nominal=True), opsim.covariance(mission))
    )
    assert ran == approx(swept, rel=1e-3)
