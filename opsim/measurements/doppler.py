"""Two-way Doppler: the change of range over a count, divided by its length, tagged at its end."""

from dataclasses import dataclass

import numpy as np

from opsim.arrays import Floats, Rows
from opsim.astro.vectors import add, scale, subtract
from opsim.compiled import inner, kernel
from opsim.dynamics.trajectory import Trajectory, leg_at
from opsim.measurements.ground import Ground, add_bias
from opsim.measurements.light_time import anchor_at, round_trip, store_state_partials
from opsim.measurements.observable import ScalarObservable, as_index, linear_errors, slot


@dataclass(frozen=True)
class Doppler(ScalarObservable):
    ground: Ground
    kinds = ("doppler",)

    def predict(self, trajectory: Trajectory, rows: Rows, partials: Floats) -> Floats:
        return _dopplers(self.ground, trajectory, rows, partials)


@kernel
def _dopplers(ground: Ground, trajectory: Trajectory, rows: Rows, partials: Floats) -> Floats:
    values, edges = np.empty(len(rows)), np.empty((2, partials.shape[1]))
    done = 0
    while done < len(rows):
        done = _unbroken_counts(ground, trajectory, rows, done, edges, values, partials)
    return values


@inner
def _unbroken_counts(
    ground: Ground,
    trajectory: Trajectory,
    rows: Rows,
    first: int,
    edges: Floats,
    values: Floats,
    partials: Floats,
) -> int:
    """Each count ends where the next begins, so one round trip serves both. Return the next row."""
    antenna, t = as_index(rows[first].instrument), rows[first].t - rows[first].interval
    anchor = anchor_at(ground, trajectory, rows[first].epoch)
    guess = rows[first].t - rows[first].interval / 2 - rows[first].epoch
    edge = edges[slot(edges, 0)]
    before = round_trip(ground, trajectory, anchor, antenna, t, (guess, guess), -1.0, edge)
    for k in range(first, len(rows)):
        row = rows[k]
        if k > first and (row.instrument != antenna or abs(row.t - row.interval - t) > 1e-6):
            return k
        count = row.t - t
        down = before.light_times[0] + before.light_time_rates[0] * count
        up = before.light_times[1] + before.light_time_rates[1] * count
        earlier_edge, edge = edge, edges[slot(edges, (k - first + 1) % 2)]
        after = round_trip(ground, trajectory, anchor, antenna, row.t, (down, up), -1.0, edge)

        own = partials[slot(partials, k)]
        for column in range(6, len(own)):
            own[column] = (edge[column] - earlier_edge[column]) / count
        add_bias(own, ground.antennas[antenna].doppler_bias_column)
        by_position = scale(subtract(after.by_position, before.by_position), 1.0 / count)
        stretch = (after.bounce - before.bounce) / count
        by_velocity = scale(add(after.by_position, before.by_position), stretch / 2)
        store_state_partials(own, by_position, by_velocity)
        errors = linear_errors(own, trajectory.unknowns[leg_at(trajectory, row.epoch)])
        values[k] = (after.excess - before.excess) / count + errors
        before, t = after, row.t
    return len(rows)
