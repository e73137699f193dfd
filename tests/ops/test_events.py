"""Ties, and the ends of the timeline."""

import tomllib

import pytest
import tomlkit
from pytest import approx
from support import DAY, assert_same_record, bare, events, final_state, flyby

import opsim

KICK = ["3 m/s", "0 m/s", "4 m/s"]


def reverse(value):
    return (
        {key: reverse(value[key]) for key in reversed(value)} if isinstance(value, dict) else value
    )


def test_reordering_the_file_changes_nothing(tmp_path):
    """Two burns, a desat, a cutoff, a TCM and an image set fall at one instant."""
    tied = {
        "burns.first": {"at": "E - 30 d", "delta_v": KICK, "engine": "rcs"},
        "burns.second": {"at": "E - 30 d", "delta_v": KICK[::-1], "engine": "rcs"},
        "disturbances.desats.every": "15 d",
        "tcm.TCM-2.cutoff": "23 d",
        "tracking.rival": {"every": "10 d", "duration": "8 h"},
    }
    mission = flyby(tied)
    (tmp_path / "reversed.toml").write_text(tomlkit.dumps(reverse(tomllib.loads(mission.toml()))))
    assert_same_record(opsim.run(mission, 1), opsim.run(opsim.load(tmp_path / "reversed.toml"), 1))


def test_ties_follow_the_documented_order():
    noon = "E - 30 d"
    changes = {"tcm.TCM-2.cutoff": "23 d", "tcm.TCM-2.cancel_below": "9 km/s"}
    changes["tracking.ending"] = {"at": f"{noon} - 1 h", "duration": "1 h", "stations": ["DSS-43"]}
    changes["network.elevation_mask"] = "-90 deg"
    record = opsim.run(flyby(changes), 1)
    tied = record.events[record.events["et"] == record.summary["tcms"]["TCM-1"]["et"]]
    happened = list(zip(tied["kind"], tied["name"], strict=True))
    expected = [
        ("pass_end", "ending"),
        ("cutoff", "TCM-2"),
        ("tcm", "TCM-2"),
        ("burn", "TCM-1"),
        ("images", "approach"),
    ]
    assert [event for event in happened if event in expected] == expected


@pytest.mark.parametrize("at", ["start", "end"])
def test_a_burn_at_either_end_happens(at):
    still = {"end": "start + 10 s"}
    record = opsim.run(bare(still | {"burns.edge": {"at": at, "delta_v": KICK}}))
    gained = final_state(record) - final_state(opsim.run(bare(still)))
    assert gained[3:] == approx([3e-3, 0, 4e-3], abs=1e-12)
    assert record.summary["delta_v"]["total_m_s"] == approx(5)
    assert len(events(record, "burn")) == 1


def test_a_desat_ends_each_whole_period():
    mission = bare(
        {"disturbances.desats": {"kind": "impulse", "every": "2.5 d", "sigma": "1 mm/s"}}
    )
    times = events(opsim.run(mission), "disturbance")["et"] - mission.start_et
    assert (times / DAY).tolist() == [2.5, 5, 7.5, 10]


def test_what_lies_outside_the_span_is_left_out_with_a_warning():
    summary = opsim.run(bare({"burns.late": {"at": "end + 1 s", "delta_v": KICK}})).summary
    assert summary["delta_v"]["total_m_s"] == 0
    assert "burns.late" in summary["warnings"][0]
