"""The tables that say what was done and when. Every engine's record has them."""

import math

import numpy as np
import pyarrow as pa

from opsim.arrays import Floats
from opsim.dynamics.flight import Flight
from opsim.ops.operations import Operations
from opsim.ops.summaries import charges
from opsim.record.record import floats, table

STATE_COLUMNS = ("x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s")
_MOST_BODY_SAMPLES = 600


def timeline_tables(ops: Operations) -> dict[str, pa.Table]:
    trajectory = _trajectory(ops)
    return {
        "events": _events(ops),
        "passes": _passes(ops),
        "activities": _activities(ops),
        "trajectory": trajectory,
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


def _trajectory(ops: Operations) -> pa.Table:
    """The truth, densely enough to interpolate. A new segment starts at each discontinuity."""
    times, states, segments = [], [], []
    segment, before = -1, None
    for flight in ops.truth.flights:
        if len(flight.regimes):
            forcing = _forcing(ops, flight)
            fresh = np.append(
                before is None or (forcing[0] != before).any(),
                (forcing[1:] != forcing[:-1]).any(axis=1),
            )
            series = flight.trajectory.series
            fresh |= np.isin(
                series.breaks[:-1], [impulse.t for impulse in ops.truth.course.impulses]
            )
            counts = np.maximum(3 * series.orders - 16, 3)
            step = np.repeat(np.arange(len(counts)), counts)
            place = np.arange(len(step)) - np.repeat(np.cumsum(counts) - counts, counts)
            t = series.breaks[step] + np.diff(series.breaks)[step] * place / (counts[step] - 1)
            t = np.where(place == counts[step] - 1, series.breaks[step + 1], t)
            kept = (place > 0) | fresh[step]
            # A step's last sample is read just inside it, and so before any impulse there.
            inside = np.where(place > 0, np.nextafter(t, -math.inf), t)
            times.append(t[kept])
            states.append(flight.trajectory.states(inside[kept]))
            segments.append((segment + np.cumsum(fresh))[step[kept]])
            segment, before = segment + int(fresh.sum()), forcing[-1]
    t, state = np.concatenate(times), np.concatenate(states)
    et = ops.plan.mission.start_et + t
    # An `et` is coarser than the mission's own clock, so move each state to its rounded time.
    state[:, :3] += state[:, 3:6] * ((et - ops.plan.mission.start_et) - t)[:, None]
    columns = dict(zip(STATE_COLUMNS, state.T[:6].copy(), strict=True))
    return table(
        et=et,
        segment=np.concatenate(segments),
        **columns,
        mass_kg=state[:, 6].copy(),
        thrust_m_s=1e3 * state[:, 7],
    )


def _forcing(ops: Operations, flight: Flight) -> Floats:
    """For each step, everything whose change makes the thrust jump."""
    path = flight.trajectory
    steering = path.steering[path.leg_of_step]
    noise = [column for column in ops.plan.world.forces.engines["noise_column"] if column >= 0]
    firing = flight.regimes.any(axis=1, keepdims=True)
    parts = [steering[name].reshape(len(steering), -1) for name in ("level", "direction")]
    return np.hstack([flight.regimes, *parts, path.unknowns[path.leg_of_step][:, noise] * firing])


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
