"""The procedure of an anomaly. Passes, images and burns see to their own part in it."""

import math

import numpy as np

from opsim.astro.time import duration_text
from opsim.dynamics.course import Impulse
from opsim.guidance.rules import speed_text
from opsim.mission.schema.anomalies import INSTANT
from opsim.ops.clock import Process, Rank
from opsim.ops.mishaps import Mishap
from opsim.ops.operations import Operations
from opsim.ops.thrust_faults import thrust_fault


def strike(ops: Operations, mishap: Mishap) -> Process:
    anomaly, name = mishap.anomaly, mishap.name
    what = anomaly.kind.replace("comm_loss", "loss of communication").replace("_", " ")
    where = ", ".join(
        (*anomaly.stations, *anomaly.cameras, *([anomaly.burn] if anomaly.burn else []))
    )
    lasts = anomaly.kind not in INSTANT and anomaly.burn is None
    yield ops.until(mishap.start, Rank.ACTIVITY_END)
    kick = anomaly.delta_v + anomaly.sigma * ops.luck.normal(
        f"anomaly {name} kick", 3, mishap.occurrence
    )
    if anomaly.burn is None:
        ops.log(
            "anomaly",
            name,
            what
            + f" of {where}" * bool(where)
            + f" for {duration_text(mishap.end - mishap.start)}" * lasts
            + f", with an impulse of {speed_text(math.hypot(*kick))}" * bool(kick.any()),
        )
    if anomaly.kind == "leak":
        ops.truth.hold(
            f"leak {name}", np.array([mishap.start, mishap.end]), np.array([anomaly.acceleration])
        )
    if anomaly.kind == "thrust_error":
        ops.truth.hold(
            f"{anomaly.engine} thrust bias", *thrust_fault(mishap, ops.luck, ops.plan.end)
        )
    if anomaly.kind == "safe_mode":
        for course in (ops.truth.course, ops.course):
            course.arcs = [
                piece for arc in course.arcs for piece in arc.without(mishap.start, mishap.end)
            ]
    for station in anomaly.stations if anomaly.kind == "station_outage" else ():
        if station in ops.plan.network.names:
            ops.calendar.block(station, mishap.start, mishap.end)
    if kick.any():
        ops.truth.course.add(Impulse(name, mishap.start, kick))
    if lasts and mishap.end < ops.end:
        yield ops.until(mishap.end, Rank.ACTIVITY_END)
        ops.log("anomaly_end", name, f"the {what} is over")
