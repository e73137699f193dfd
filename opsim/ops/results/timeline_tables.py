"""The tables that say what was done and when. Every engine's record has them."""

import math

import numpy as np
import pyarrow as pa

from opsim.arrays import Floats, Ints
from opsim.dynamics.flight import Flight
from opsim.dynamics.trajectory import join
from opsim.ops.operations import Operations
from opsim.ops.results.path_table import path_table, segment_numbers
from opsim.ops.results.summaries import charges
from opsim.record.paths import STATE_COLUMNS, TRUTH
from opsim.record.record import floats, table

_MOST_BODY_SAMPLES = 600


def timeline_tables(ops: Operations) -> dict[str, pa.Table]:
    flights = [flight for flight in ops.truth.flights if len(flight.regimes)]
    segments = segment_numbers(ops, flights, floats(i.t for i in ops.truth.course.impulses))
    trajectory = _trajectory(ops, flights, segments)
    return {
        "events": _events(ops),
        "passes": _passes(ops),
        "activities": _activities(ops),
        "trajectory": trajectory,
        "paths": path_table(TRUTH, flights, segments),
        "bodies": _bodies(ops, trajectory["et"].to_numpy() - ops.plan.mission.start_et),
    }


def _events(ops: Operations) -> pa.Table:
    t, kind, name, message = zip(*sorted(ops.events, key=lambda event: event.t), strict=True)
    return table(et=ops.plan.mission.start_et + np.array(t), kind=kind, name=name, message=message)


def _passes(ops: Operations) -> pa.Table:
    billed, start_et = charges(ops), ops.plan.mission.start_et
    return table(
        name=[charge.name for charge in billed],
        station=[charge.station for charge in billed],
        start_et=start_et + floats(charge.start for charge in billed),
        end_et=start_et + floats(charge.end for charge in billed),
        cost_usd=floats(charge.cost for charge in billed),
    )


def _activities(ops: Operations) -> pa.Table:
    """What takes time besides passes: one row for each image set, anomaly and thrust arc."""
    spans = [
        ("imaging", images.name, images.start, min(images.end, ops.end)) for images in ops.imaged
    ]
    spans += [
        ("anomaly", m.name, m.start, min(m.end, ops.end))
        for m in ops.mishaps.all
        if m.start <= ops.end and not m.anomaly.burn
    ]
    spans += [
        ("thrust", arc.name, arc.start, min(arc.end, ops.end))
        for arc in ops.truth.course.arcs
        if arc.start < ops.end
    ]
    spans.sort(key=lambda span: span[2])
    start_et = ops.plan.mission.start_et
    return table(
        kind=[span[0] for span in spans],
        name=[span[1] for span in spans],
        start_et=start_et + floats(span[2] for span in spans),
        end_et=start_et + floats(span[3] for span in spans),
    )


def _trajectory(ops: Operations, flights: list[Flight], numbers: list[Ints]) -> pa.Table:
    """The truth, densely enough to interpolate. A new segment starts at each discontinuity."""
    path, segments = join([flight.trajectory for flight in flights]), np.concatenate(numbers)
    series = path.series
    counts = np.maximum(3 * series.orders - 16, 3)
    step = np.repeat(np.arange(len(counts)), counts)
    place = np.arange(len(step)) - np.repeat(np.cumsum(counts) - counts, counts)
    t = series.breaks[step] + np.diff(series.breaks)[step] * place / (counts[step] - 1)
    t = np.where(place == counts[step] - 1, series.breaks[step + 1], t)
    kept = (place > 0) | (np.diff(segments, prepend=-1) > 0)[step]
    # A step's last sample is read just inside it, and so before any impulse there.
    inside = np.where(place > 0, np.nextafter(t, -math.inf), t)
    t, state = t[kept], path.states(inside[kept])
    et = ops.plan.mission.start_et + t
    # An `et` is coarser than the mission's own clock, so move each state to its rounded time.
    state[:, :3] += state[:, 3:6] * ((et - ops.plan.mission.start_et) - t)[:, None]
    columns = dict(zip(STATE_COLUMNS, state.T[:6].copy(), strict=True))
    return table(
        et=et,
        segment=segments[step[kept]],
        **columns,
        mass_kg=state[:, 6].copy(),
        thrust_m_s=1e3 * state[:, 7],
    )


def _bodies(ops: Operations, times: Floats) -> pa.Table:
    """Where the bodies nominally are, for plots."""
    world, nominal = ops.plan.world, ops.plan.nominal
    times = np.ascontiguousarray(
        np.append(times[: -1 : len(times) // _MOST_BODY_SAMPLES + 1], times[-1])
    )
    offsets = {name: nominal.body_offsets(world.track(name), times) for name in world.body_names}
    offsets["Earth"] = nominal.earth_offsets(times)
    places = np.concatenate(
        [offset[:, :3] + nominal.path.states(times)[:, :3] for offset in offsets.values()]
    )
    return table(
        et=np.tile(world.mission.start_et + times, len(offsets)),
        body=[name for name in offsets for _ in times],
        **dict(zip(STATE_COLUMNS, places.T.copy(), strict=False)),
    )
