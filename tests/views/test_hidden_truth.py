"""With the truth hidden, nothing true and nothing of the future is shown."""

import re

import pandas as pd
import pytest
from support import flyby
from views.missions import SPARSE
from views.screens import line_with, replay

import opsim
from opsim.views.timeline.disclosure import as_the_team_saw
from opsim.views.timeline.plain import plain_timeline
from opsim.views.timeline.story import Story


def test_a_future_anomaly_changes_nothing_on_the_screen(records):
    steps = ["n"], ["pagedown", "pagedown"], ["z"], ["t", "Z"]
    *calm, calm_truth = replay(records["run"], *steps, truth=False)
    *doomed, doomed_truth = replay(records["silence"], *steps, truth=False)
    assert calm == doomed
    assert calm_truth != doomed_truth


def test_another_truth_behind_the_same_knowledge_looks_the_same(records):
    record = opsim.open_record(records["crowded"].summary["record"])
    steps = ["n", "n"], ["end"], ["t"]
    *hidden, shown = replay(record, *steps, truth=False)
    for name in record.tables:
        table = record.table(name)
        for column in table.filter(regex=r"^true_|_error_|^executed_|^delta_v|^thrust"):
            table[column] *= 3
    record.summary["delivery"]["encounter"]["b_t_error_km"] += 50
    *still_hidden, now_shown = replay(record, *steps, truth=False)
    assert hidden == still_hidden
    assert shown != now_shown


def test_the_key_hides_and_shows_the_truth(records):
    shown, hidden = replay(records["run"], ["n", "n"], ["t"])
    assert "× truth" in shown and "error" in shown and "flown" in line_with(shown, "ΔV")
    assert (
        "× truth" not in hidden and "error" not in hidden and "commanded" in line_with(hidden, "ΔV")
    )


@pytest.fixture(scope="module")
def troubled():
    anomalies = {
        "secret-a": {
            "kind": "station_outage",
            "stations": ["DSS-34"],
            "at": "E - 55 d",
            "duration": "55 h",
        },
        "secret-b": {"kind": "safe_mode", "at": "E - 31 d", "duration": "61 h", "sigma": "1 mm/s"},
        "secret-c": {"kind": "vent", "at": "E - 20 d", "sigma": "1 mm/s"},
        "secret-d": {
            "kind": "measurement_bias",
            "at": "E - 15 d",
            "duration": "1 d",
            "offset": "1 m",
        },
        "secret-e": {"kind": "partial_burn", "from": "E - 12 d", "fraction": "50 %"},
    }
    return opsim.run(flyby(SPARSE | {"anomalies": anomalies}))


def test_messages_lose_sizes_causes_and_durations(troubled):
    true, told = (plain_timeline(Story(troubled), truth=truth) for truth in (True, False))
    for secret in ("secret", "vent", "bias", "partial burn", "impulse of", "flown of", r"mode for"):
        assert re.search(secret, true) and not re.search(secret, told)
    for evident in (
        "station outage of DSS-34",
        "safe mode",
        "50% of TCM-2",
        "commanded",
        "did not fire",
    ):
        assert evident in told


def test_the_lane_has_only_the_anomalies_that_show_themselves(troubled):
    shown, hidden = (line_with(s, "anomalies") for s in replay(troubled, ["end"], ["t"]))
    assert (shown.count("!"), hidden.count("!")) == (6, 3)
    assert hidden.count("━") < 10 < shown.count("━")


def test_a_kind_of_event_that_is_not_known_to_be_safe_loses_its_message():
    events = pd.DataFrame(
        {"et": [0.0], "kind": ["novel"], "name": ["x"], "message": ["truly 3 km"]}
    )
    assert as_the_team_saw(events)["message"].tolist() == [""]
