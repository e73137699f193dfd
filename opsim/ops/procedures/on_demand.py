"""Passes on demand: one is booked whenever a filter foresees too much uncertainty."""

import math

import numpy as np

from opsim.arrays import Rows
from opsim.astro.constants import DAY, HOUR
from opsim.astro.time import duration_text
from opsim.estimation.filter import by_observable
from opsim.estimation.forecast import forecast
from opsim.guidance.rules import figure
from opsim.mission.schema.fields import Period
from opsim.mission.schema.observing import Demand
from opsim.ops.clock import Process, Rank
from opsim.ops.dead_reckoning import accelerometer_rows
from opsim.ops.operations import Operations
from opsim.ops.planning.bookings import Request
from opsim.ops.procedures.passes import order_pass

_STEP = 6 * HOUR
_FIRST_HORIZON, _LONGEST_HORIZON = 10 * DAY, 90 * DAY


def track_on_demand(ops: Operations, name: str) -> Process:
    tracking = ops.plan.spec.tracking[name]
    demand, (first, last) = tracking.on_demand, tracking.window(ops.end)
    assert demand is not None
    last, horizon = min(last, ops.end), _FIRST_HORIZON
    yield ops.until(first, Rank.LAST)
    while ops.now + demand.least_gap < last:
        until = min(ops.now + horizon, last)
        crossing = _crossing(ops, demand, until)
        if crossing is None:
            if until == last:
                return
            yield ops.until(until - min(2 * demand.lead, horizon / 2), Rank.LAST)
            horizon = min(2 * horizon, _LONGEST_HORIZON)
            continue
        ahead = crossing - ops.now
        horizon = min(max(1.3 * ahead, 2 * DAY), _LONGEST_HORIZON)
        why = f"{demand.filter} will pass {figure(demand.sigma)} km in {duration_text(ahead)}"
        request = Request(name, tracking, Period(0, ops.now, ops.now))
        booked = order_pass(
            ops, request, why, max(ahead - demand.lead, demand.least_gap), tracking.duration
        )
        yield ops.until(min(booked.booking.end if booked else crossing + DAY, ops.end), Rank.LAST)


def _crossing(ops: Operations, demand: Demand, until: float) -> float | None:
    """When the filter's sigma will first be over the threshold."""
    navigator, estimate = ops.navigators[demand.filter], ops.solve(demand.filter)
    times = np.append(
        _STEP * np.arange(math.floor(ops.now / _STEP) + 1, math.ceil(until / _STEP)), until
    )
    covariances = forecast(
        navigator.filter, estimate, times, _expected(ops, navigator.location, until)
    )
    if demand.of == "position":
        variances = np.einsum("kii->k", covariances)
    else:
        toward = ops.plan.nominal.earth_offsets(times)[:, :3]
        variances = np.einsum("ki,kij,kj->k", toward, covariances, toward) / np.sum(
            toward**2, axis=1
        )
    over = np.flatnonzero(variances > demand.sigma**2)
    return float(times[over[0]]) if len(over) else None


def _expected(ops: Operations, location: str, until: float) -> list[Rows]:
    """What reaches the filter without a further pass being booked."""
    plan = ops.plan
    parts = [
        accelerometer_rows(plan, name, ops.course, ops.now, until)
        for name in plan.spec.accelerometers
        if location != "ground"
    ]
    activities = [(i.start, i.data) for i in plan.image_sets if location != "ground"]
    activities += [(p.booking.start, p.data) for p in plan.passes if location != "onboard"]
    parts += [
        each.rows[each.rows["epoch"] < until]
        for start, data in activities
        if ops.now <= start < until
        for each in data
    ]
    return by_observable(parts)
