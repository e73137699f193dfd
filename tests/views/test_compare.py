import json
from itertools import combinations

import pytest
from pytest import approx
from support import DAY, flyby
from views.missions import ODD_TCM, SPARSE

import opsim
from opsim.views.compare.comparison import comparison


def folders(records, *names):
    return [records[name].summary["record"] for name in names]


def test_it_finds_where_two_runs_part_and_what_that_cost(cli, records):
    usual, silent = records["run"].summary, records["silence"].summary
    found = json.loads(cli("compare", *folders(records, "run", "silence"), "--json").out)
    parting, encounter = found["parting"], records["run"].manifest["epochs"]["E"]
    assert parting["et"] == approx(encounter - 10 * DAY, abs=1e-3)
    assert (parting["events"]["first"], parting["events"]["second"]["name"]) == (
        None,
        "solar-flare",
    )
    assert (
        parting["et"] < parting["measurements"]["et"] < encounter - 7 * DAY < parting["paths"]["et"]
    )
    assert found["decisions"] == {"TCM-2": {"first": "executed", "second": "missed"}}
    assert found["settings"]["anomalies.solar-flare.kind"] == {"first": None, "second": "comm_loss"}
    changes = {key: figure["change"] for key, figure in found["figures"].items()}
    assert changes["cost_usd"] == 0
    assert changes["delta_v_m_s"] == approx(-usual["tcms"]["TCM-2"]["delta_v_m_s"])
    misses = [each["delivery"]["encounter"]["miss_km"] for each in (usual, silent)]
    assert changes["miss_km.encounter"] == approx(misses[1] - misses[0])


def test_the_console_says_the_same(cli, records):
    out = cli("compare", *folders(records, "run", "silence")).out
    assert "Where they part: 2031-09-05 11:58:51 UTC, 50 d after" in out
    assert "loss of communication" in out and "missed" in out


def test_a_renamed_copy_never_parts(records):
    found = comparison(records["run"], opsim.run(flyby(SPARSE | {"name": "copy"})))
    assert found["parting"]["et"] is None and list(found["settings"]) == ["name"]
    assert not any(figure["change"] for figure in found["figures"].values())


def test_other_luck_parts_the_paths_at_the_start(records):
    found = comparison(records["run"], opsim.run(flyby(SPARSE), 1))
    assert (
        found["parting"]["et"]
        == found["parting"]["paths"]["et"]
        == records["run"].manifest["start_et"]
    )
    assert found["settings"] == {"--seed": {"first": None, "second": 1}}


@pytest.mark.parametrize(
    "pair",
    list(combinations(["run", "bare", "covariance", "montecarlo", "trade"], 2)),
    ids="-".join,
)
def test_any_two_kinds_compare(cli, records, pair):
    figures = json.loads(cli("compare", *folders(records, *pair), "--json").out)["figures"]
    assert (
        figures["cost_usd"]["change"] is not None and figures["delta_v_m_s"]["change"] is not None
    )
    assert (figures["miss_km.encounter"]["change"] is None) == ("bare" in pair)
    assert "tracking cost" in cli("compare", *folders(records, *pair[::-1])).out


def test_names_with_markup_stay_text(cli, records):
    assert f"tcm.{ODD_TCM}.at" in cli("compare", *folders(records, "run", "odd")).out
