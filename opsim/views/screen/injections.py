"""The anomalies that can be injected, and what to ask about each."""

from typing import Any, NamedTuple

from opsim.views.timeline.story import Story


class Injection(NamedTuple):
    kind: str
    description: str
    fields: dict[str, str]  # keys of an [anomalies] table, with values to start from


def injections(story: Story, decision: str) -> list[Injection]:
    station = next(iter(story.antennas), "")
    engines = dict.fromkeys(
        arc.get("engine", "") for arc in story.mission.get("thrust", {}).values()
    )
    faults = [
        Injection(
            "thrust_error",
            f"thrust error of {engine}",
            {"engine": engine, "duration": "5 d", "magnitude": "2 %"},
        )
        for engine in engines
    ]
    return [
        Injection("comm_loss", "loss of communication", {"duration": "4 d"}),
        Injection("station_outage", "station outage", {"duration": "2 d", "stations": station}),
        Injection("safe_mode", "safe mode", {"duration": "2 d", "sigma": "5 mm/s"}),
        Injection("missed_burn", "missed burn", {"burn": decision}),
        Injection("partial_burn", "partial burn", {"burn": decision, "fraction": "50 %"}),
        Injection("camera_fault", "camera fault", {"duration": "5 d"}),
        Injection(
            "leak", "leak", {"duration": "2 d", "acceleration": "1e-7 m/s^2, 0 m/s^2, 0 m/s^2"}
        ),
        Injection("vent", "unplanned vent", {"sigma": "10 mm/s"}),
        Injection(
            "measurement_bias", "biased measurements", {"duration": "2 d", "offset": "1 mm/s"}
        ),
        Injection("wild_measurement", "wild measurement", {"offset": "5 km"}),
        *faults,
    ]


def anomaly_table(kind: str, answers: dict[str, str], remaining: float) -> dict[str, Any]:
    """`remaining` is how many seconds of the mission are left."""
    table: dict[str, Any] = {"kind": kind} | answers
    for key in table.keys() & {"stations", "acceleration"}:
        table[key] = [part.strip() for part in table[key].split(",")]
    if "burn" in table:
        table["duration"] = f"{remaining + 1:.0f} s"
    return table
