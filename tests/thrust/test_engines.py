import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import DAY, EXAMPLES, EXPECTED, STATE, events, final_state, tracking

import opsim
from benchmarks._plain import AU, GM, SUN
from tools.validation.dead_reckoning import work_done
from tools.validation.trojan_tour import thrust_and_flow_at

THRUST = [11.9388817, 16.0989424, 11.4181412, -2.04053417, 0.101855017]
FLOW = [2.75956482, -1.71102132, 1.21670237, -0.207253445, 0.011021367]
ELECTRIC = {key: opsim.load("trojan-cruise").document[key] for key in ("power",)} | {
    "engines.ion": {
        key: value
        for key, value in opsim.load("trojan-cruise").document["engines"]["next"].items()
        if key != "thrust_errors"
    }
}


def spiral(changes=None):
    return opsim.load(EXAMPLES / "spiral.toml", changes)


def test_the_spiral_ends_where_the_independent_model_does():
    final, expected = opsim.run(spiral()).summary["final_state"], EXPECTED["spiral"]["final_state"]
    assert final["position_km"] == pytest.approx(expected["position_km"], abs=0.01, rel=0)
    assert final["velocity_km_s"] == pytest.approx(expected["velocity_km_s"], abs=1e-8, rel=0)
    assert final["mass_kg"] == 750


@pytest.mark.parametrize(
    ("millinewtons", "joules"), [(45, 4.097e10), (90, 7.972e10), (135, 1.1712e11)]
)
def test_the_work_done_is_the_published_one(millinewtons, joules):
    assert work_done(millinewtons) == pytest.approx(joules, rel=2e-4)


def test_thrust_against_distance_is_the_published_one():
    found = [thrust_and_flow_at(au)[0] for au in (1, 2, 3, 4, 5, 5.2)]
    assert found == pytest.approx([468.57, 302.56, 120.10, 53.33, 27.55, 0], abs=0.01)
    assert np.divide(thrust_and_flow_at(1), 2) == pytest.approx([234.284, 5.7857], rel=1e-5)


def test_switches_fall_where_scipy_finds_them():
    changes = ELECTRIC | {
        "spacecraft.mass": "1500 kg",
        "power.ageing": "4 %/yr",
        "power.new_at": "start",
        "engines.ion.duty_cycle": "90 %",
    }
    record = opsim.run(spiral(changes))

    def power(t, y):
        return 0.85 * (40 * 0.96 ** (t / 365.25 / DAY) * AU**2 / (y[:3] @ y[:3]) - 0.8)

    def rates(t, y, firing):
        each = min(power(t, y) / firing, 7.36)
        thrust, flow = (
            0.9 * firing * np.polynomial.polynomial.polyval(each, terms) * 1e-6
            for terms in (THRUST, FLOW)
        )
        return [
            *y[3:6],
            *(
                thrust / y[6] * y[3:6] / np.linalg.norm(y[3:6])
                - GM[SUN] * y[:3] / np.linalg.norm(y[:3]) ** 3
            ),
            -flow,
        ]

    t, state = 0.0, np.append(record.table("trajectory")[STATE].iloc[0], 1500)
    for firing, until in ((2, 14.72), (2, 7.36), (1, 0)):
        switched = t

        def switch(t, y, _, until=until):
            return power(t, y) - until

        switch.terminal = True
        leg = solve_ivp(
            rates,
            (t, 365 * DAY),
            state,
            "DOP853",
            args=(firing,),
            events=switch,
            rtol=1e-13,
            atol=1e-9,
        )
        t, state = leg.t[-1], leg.y[:, -1]
    assert final_state(record)[:3] == pytest.approx(state[:3], abs=0.05, rel=0)
    assert record.summary["final_state"]["mass_kg"] == pytest.approx(state[6], abs=1e-6)
    (event,) = events(record, "thrusters").itertuples()
    assert (
        event.et - record.manifest["start_et"] == pytest.approx(switched, abs=0.01)
        and "1 firing" in event.message
    )


def test_running_out_of_power_or_propellant_is_an_event():
    dry = opsim.run(spiral({"engines.ion.isp": "3000 s", "spacecraft.dry_mass": "740 kg"}))
    (event,) = events(dry, "propellant").itertuples()
    assert event.et - dry.manifest["start_et"] == pytest.approx(
        10 * 3000 * 9.80665 / 0.09, abs=0.01
    )
    assert dry.summary["delta_v"]["total_m_s"] == pytest.approx(
        3000 * 9.80665 * math.log(750 / 740)
    )
    dark = opsim.run(spiral(ELECTRIC | {"power.at_1_au": "1.7 kW"}))
    assert "too little power at 1.046 au" in events(dark, "power")["message"].iloc[0]
    assert dark.summary["thrust"]["lost_hours"] > 1000


def free_space(changes):
    """The velocity that some thrust adds, with no gravity."""
    about = {
        "forces.center": "SSB",
        "spacecraft.state.center": "SSB",
        "end": "start + 10 d",
        "engines.ion.thrust": "0.75 N",
    }
    record = opsim.run(spiral(about).changed(changes))
    return (final_state(record)[3:] - record.table("trajectory")[STATE[3:]].iloc[0].to_numpy()) / (
        1e-6 * DAY
    )


def test_fixed_rotating_and_recurring_arcs():
    assert free_space(
        {"thrust.spiral.direction": [0, 3, 4], "thrust.spiral.throttle": "50 %"}
    ) == pytest.approx([0, 3, 4], abs=1e-9)
    turning = {
        "thrust.spiral.direction": [1, 0, 0],
        "thrust.spiral.spin": ["0 deg/d", "0 deg/d", "9 deg/d"],
    }
    assert free_space(turning) == pytest.approx([20 / math.pi, 20 / math.pi, 0], abs=1e-9)
    weekly = {
        "thrust.spiral.direction": [0, 0, 1],
        "thrust.spiral.every": "4 d",
        "thrust.spiral.duration": "3 d",
    }
    assert free_space(weekly) == pytest.approx([0, 0, 8], abs=1e-9)
    assert (
        np.linalg.norm(
            free_space({"thrust.spiral.direction": "antivelocity"})
            + 10 * np.array([0, 0.917482062, 0.397777156])
        )
        < 1e-6
    )


def test_a_table_of_segments(tmp_path):
    rows = [
        "start (TDB);end (TDB);ux;uy;uz",
        "2030-01-02;2030-01-04;0,5;0;0",
        "2030-01-04;2030-01-05;0;0;0",
        "2030-01-05;2030-01-08;0;-0,6;0,8",
    ]
    file = tmp_path / "segments.csv"
    changes = {"thrust.spiral": {"engine": "ion", "file": str(file)}}
    file.write_text("\n".join(rows))
    assert free_space(changes) == pytest.approx([1, -1.8, 2.4], abs=1e-9)
    file.write_text("\n".join([rows[0], rows[3], rows[1]]))
    with pytest.raises(opsim.MissionError, match=r"segments.csv:3: It starts before line 2 ends"):
        spiral(changes)


def test_thrust_yields_to_passes_only_when_told_to():
    changes = {"end": "start + 30 d", "tracking.weekly": tracking(every="7 d", duration="8 h")}
    assert opsim.run(spiral(changes)).summary["thrust"]["lost_hours"] == 0
    record = opsim.run(
        spiral(
            changes | {"thrust.spiral.yields_to": "tracking", "thrust.spiral.slew_time": "30 min"}
        )
    )
    arcs, passes = record.table("activities"), record.passes
    assert not any(
        ((arcs["start_et"] < end + 1799) & (arcs["end_et"] > start - 1799)).any()
        for start, end in passes[["start_et", "end_et"]].to_numpy()
    )
    lost = 5 * 9 - max(0, 0.5 - (passes["start_et"][0] - record.manifest["start_et"]) / 3600)
    assert record.summary["thrust"]["lost_hours"] == pytest.approx(lost)
    assert record.summary["delta_v"]["total_m_s"] == pytest.approx(
        0.09 / 750 * (30 * DAY - 3600 * lost)
    )


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        (
            {"thrust.again": {"engine": "ion", "direction": "velocity", "from": "start + 9 d"}},
            r"thrust.again: .*overlaps thrust.spiral",
        ),
        ({"thrust.spiral.every": "1 d", "thrust.spiral.duration": "2 d"}, "overlaps its own arc"),
        (
            ELECTRIC | {"engines.ion.thrust_polynomial": ["10 mN", "-2 mN"]},
            r"thrust_polynomial: This is negative at 7.36 kW",
        ),
        ({"engines.ion": ELECTRIC["engines.ion"]}, r"power: .*Add \[power\]"),
        ({"thrust.spiral.yields_to": "trackng"}, 'Did you mean "tracking"'),
        (
            {"thrust.spiral.from": "start - 5 d", "spacecraft.state.epoch": "start - 2 d"},
            "between the span and the state's epoch",
        ),
    ],
)
def test_bad_thrust_is_refused(changes, told):
    with pytest.raises(opsim.MissionError, match=told):
        opsim.run(spiral(changes))


@pytest.mark.parametrize(
    ("errors", "kilometres"),
    [
        ({"direction_bias": "1 deg"}, 383.0),
        ({"direction_noise": "1 deg", "correlation_time": "100 s"}, 5.69),
        ({"direction_noise": "1 deg", "correlation_time": "7 d"}, 383.0),
        ({"direction_drift": "1 deg/wk"}, 383.0 / 3),
    ],
)
def test_thrust_errors_spread_as_their_closed_forms(errors, kilometres):
    mission = spiral({"end": "start + 7 d", "engines.ion.thrust_errors": errors})
    assert opsim.covariance(mission).summary["dispersion"]["position_sigma_km"][0] == pytest.approx(
        kilometres, rel=0.01
    )
    assert opsim.montecarlo(mission, 100, workers=1).summary["dispersion"]["position_sigma_km"][
        0
    ] == pytest.approx(kilometres, rel=0.25)


@pytest.mark.parametrize(
    ("fault", "gained"),
    [
        ({"magnitude": "-5 %"}, [9.5, 0, 0]),
        ({"magnitude": "-5 %", "ramp": True}, [9.75, 0, 0]),
        (
            {"misalignment": ["10 deg", "0 deg"]},
            [10 * math.cos(math.radians(10)), 10 * math.sin(math.radians(10)), 0],
        ),
        (
            {"misalignment": ["0 deg", "1 rad"], "ramp": True, "batch": "10 min"},
            [10 * math.sin(1), 0, 10 * (1 - math.cos(1))],
        ),
    ],
)
def test_an_anomaly_changes_the_thrust(fault, gained):
    changes = {
        "thrust.spiral.direction": [1, 0, 0],
        "anomalies.fault": {"kind": "thrust_error", "engine": "ion", **fault},
    }
    assert free_space(changes) == pytest.approx(gained, abs=1e-6)
