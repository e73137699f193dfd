"""Prices, and antenna time from CSV files."""

import csv
from datetime import UTC, datetime
from pathlib import Path

import pytest
import spiceypy
from support import bare

import opsim

MAINTENANCE = Path(__file__).parents[3] / "shared" / "data" / "dsn" / "satnet_maintenance_2018.csv"
CLEAN = "antenna,start,end\nDSS-25,2030-01-02 10:00,2030-01-02 13:30\nDSS-55,2030-01-14 01:00,2030-01-14 03:00\n"


def bill(changes, **keys):
    daily = {
        "every": "1 d",
        "duration": "4 h",
        "stations": ["DSS-25"],
        "from": "2030-01-07",
        "to": "2030-01-10",
    }
    return opsim.run(
        bare({"tracking.daily": daily | keys, "network.hourly_rate": None} | changes)
    ).summary["tracking"]["cost_usd"]


@pytest.mark.parametrize(
    ("changes", "keys", "each"),
    [
        ({}, {}, 1792 * 5.25),
        ({}, {"stations": ["DSS-14"]}, 3 * 1792 * 5.25),
        ({}, {"shared": True}, 1792 * 5.25 / 2),
        ({"network.fee": "dsn_2022"}, {"duration": "9 h"}, 1792 * (9 + 2 * 1.25)),
        ({"network.fee": "dsn_2009"}, {}, 1057 * (0.9 + 3 / 10) * 5.25),
        ({"network.fee": "dsn_2009"}, {"stations": ["DSS-14"]}, 4 * 1057 * 1.2 * 5.25),
        ({"network.fee": "dsn_2009", "stations.DSS-25.weight": 0.8}, {}, 0.8 * 1057 * 1.2 * 5.25),
        ({"network.price_per_pass": "$10,000.00"}, {}, 10_000),
        (
            {
                "network.fee": "dsn_2009",
                "stations.DSS-25": {
                    "hourly_rate": "300 USD/h",
                    "price_per_pass": "50 USD",
                    "setup": "15 min",
                },
            },
            {},
            50 + 300 * 4.5,
        ),
    ],
)
def test_the_bill_follows_its_formula(changes, keys, each):
    assert bill(changes, **keys) == pytest.approx(3 * each, abs=0.02)


def test_a_commercial_antenna_is_noisier():
    own = {"latitude": "50 deg", "longitude": "-5 deg", "diameter": "13 m", "noise_factor": 10}
    daily = {
        "every": "1 d",
        "duration": "2 h",
        "stations": ["Cornwall"],
        "range": {"sigma": "1 m", "every": "1 h"},
    }
    sigmas = opsim.run(bare({"stations.Cornwall": own, "tracking.daily": daily})).measurements[
        "sigma"
    ]
    assert sigmas.tolist() == pytest.approx([0.01] * 20)


@pytest.mark.skipif(
    not MAINTENANCE.exists(), reason="the SatNet maintenance file is not beside the checkout"
)
def test_passes_keep_clear_of_real_maintenance(spice):
    with MAINTENANCE.open() as file:
        windows = [
            [
                spiceypy.str2et(
                    datetime.fromtimestamp(float(row[key]), UTC).strftime("%Y-%m-%d %H:%M:%S")
                )
                for key in ("starttime", "endtime")
            ]
            for row in csv.DictReader(file)
            if row["antenna"] == "DSS-14"
        ]

    def clashes(changes):
        year = {
            "start": "2018-03-01",
            "end": "start + 120 d",
            "tracking.daily": {"every": "1 d", "duration": "8 h", "stations": ["DSS-14"]},
        }
        passes = opsim.run(bare(year | changes)).passes
        assert len(passes) > 80
        return sum(
            (
                (passes["start_et"] - 3600 < end - 1e-3) & (passes["end_et"] + 900 > start + 1e-3)
            ).sum()
            for start, end in windows
        )

    assert clashes({}) > 5
    assert clashes({"network.unavailable": str(MAINTENANCE)}) == 0


def allocated(tmp_path, text):
    (tmp_path / "passes.csv").write_bytes(text.encode())
    table = {"file": str(tmp_path / "passes.csv"), "range": {"sigma": "1 m", "every": "1 h"}}
    return bare({"end": "start + 20 d", "tracking.handed": table})


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "\ufeff" + CLEAN.replace(",", ";").replace("\n", "\r\n"),
        "Allocation, week 1\n\n"
        + CLEAN.replace("DSS-25", "dss25").replace("DSS-55", "DSS 55")
        + ",,\nIssued by the scheduler,,\n",
        "Start (UTC)\tDSS\tDuration (h)\n02-JAN-2030 10:00\t25\t3,5\n2030-014T01:00:00Z\t55\t2\n",
        "Station,Start Time,End Time\nDSS-25,02/01/2030 10:00,02/01/2030 "
        "13:30\nDSS-55,14/01/2030 01:00,14/01/2030 03:00\n",
        "antenna,start,end\nDSS-25,1/2/2030 10:00 AM,1/2/2030 1:30 PM\nDSS-55,1/14/2030 1:00 AM,1/14/2030 3:00 AM\n",
        "antenna,starttime,endtime\nDSS-25,1893578400,1893591000\nDSS-55,1894582800,1894590000\n",
    ],
)
def test_an_allocated_list_is_flown_however_it_was_saved(tmp_path, spice, text):
    passes = opsim.run(allocated(tmp_path, text)).passes
    assert passes["station"].tolist() == ["DSS-25", "DSS-55"]
    assert passes["start_et"].tolist() == pytest.approx(
        spiceypy.str2et(["2030-01-02 10:00", "2030-01-14 01:00"]), abs=1e-3, rel=0
    )
    assert (passes["end_et"] - passes["start_et"]).tolist() == pytest.approx(
        [12_600, 7200], abs=1e-3
    )


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (
            "antenna,start,end\nDSS-25,02/01/2030 10:00,02/01/2030 13:30\n",
            r"passes.csv:2: .*ambiguous",
        ),
        (CLEAN.replace("DSS-55", "DSS-99"), r"passes.csv:3: .*not a known antenna"),
        (CLEAN.replace("13:30", "09:30"), r"passes.csv:2: It ends before"),
        (CLEAN.replace("2030-01-14 01:00", "1.89E+09"), r"passes.csv:3: .*lost digits"),
        (CLEAN.replace("start", "when"), "No row holds the headings"),
    ],
)
def test_a_faulty_row_is_named(tmp_path, text, told):
    with pytest.raises(opsim.MissionError, match=told):
        allocated(tmp_path, text)


def test_a_record_stands_without_the_files_that_its_mission_named(tmp_path):
    record = opsim.run(allocated(tmp_path, CLEAN))
    record.save(tmp_path / "record")
    (tmp_path / "passes.csv").unlink()
    assert opsim.run(opsim.load(tmp_path / "record" / "mission.toml")).passes.equals(record.passes)
