"""Measurements, from when they are made to when they reach the ground.

They are made late and in bulk: when a cutoff first needs them, one compiled call for each kind.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from opsim.arrays import Floats, Rows
from opsim.measurements.observable import join_rows
from opsim.ops.luck import Luck
from opsim.ops.mishaps import Mishap, Mishaps
from opsim.ops.planning.network import Span
from opsim.ops.planning.plan import Plan
from opsim.ops.planning.sensors import Data
from opsim.ops.truth import Truth

_EPOCH_ERROR = 600.0  # a row's epoch comes from the nominal light time

Receiver = Callable[[Rows], None]


class _Pending(NamedTuple):
    rows: Rows
    draws: Floats


class Archive:
    def __init__(self, plan: Plan, luck: Luck, truth: Truth, mishaps: Mishaps) -> None:
        self._mishaps = mishaps
        self._plan, self._luck, self._truth = plan, luck, truth
        self.count = 0
        self._pending: list[_Pending] = []
        self._on_board: list[tuple[Rows, Floats]] = []  # with when each could first be received
        self._on_ground: list[Rows] = []
        self.receivers: list[tuple[str, Receiver]] = []  # each with its filter's location

    def expect(
        self, data: Sequence[Data], since: float = -math.inf, gaps: Sequence[Mishap] = ()
    ) -> None:
        """Begin to take an activity's data, but none that begins before `since` or falls in a gap."""
        for stream, occurrence, rows in data:
            draws = self._luck.normal(stream, len(rows), occurrence)
            first = (
                0 if since == -math.inf else np.searchsorted(rows["t"] - rows["interval"], since)
            )
            rows, draws = rows[first:], draws[first:]
            for gap in gaps:
                kept = (rows["t"] < gap.start) | (rows["t"] >= gap.end)
                rows, draws = rows[kept], draws[kept]
            if len(rows):
                self.add(rows, draws)

    def add(self, rows: Rows, draws: Floats) -> None:
        self._pending.append(_Pending(rows, draws))

    def stop(self, activity: int, t: float) -> None:
        """Take no more of an activity's data after `t`."""
        for index, (rows, draws) in enumerate(self._pending):
            if rows["activity"][0] == activity:
                kept = np.searchsorted(rows["t"], t, side="right")
                self._pending[index] = _Pending(rows[:kept], draws[:kept])
        self._pending = [pending for pending in self._pending if len(pending.rows)]

    def collect(self, now: float, downlinks: Sequence[Span]) -> None:
        """Make what is due, and hand everyone what has reached them."""
        self._truth.advance(now)
        for rows in self._make(now) if now > 0 else ():
            if self._plan.sensors.all[rows["observable"][0]].onboard:
                self._deliver(rows, "onboard", "ideal")
                self._on_board.append((rows, self._earliest_on_ground(rows)))
            else:
                self._on_ground.append(rows)
                self._deliver(rows, "ground", "ideal")
        waiting, self._on_board = self._on_board, []
        for rows, earliest in waiting:
            received = first_contact(earliest, downlinks)
            down = received <= now
            if down.any():
                landed = rows.compress(down)
                landed["received"] = received[down]
                self._on_ground.append(landed)
                self._deliver(landed, "ground")
            if not down.any():
                self._on_board.append((rows, earliest))
            elif not down.all():
                self._on_board.append((rows.compress(~down), earliest[~down]))

    @property
    def everything(self) -> list[Rows]:
        return [*self._on_ground, *(rows for rows, _ in self._on_board)]

    def _earliest_on_ground(self, rows: Rows) -> Floats:
        """Neighbouring rows often share their time, and then their light time."""
        is_new = np.diff(rows["t"], prepend=-np.inf) != 0
        arrivals = self._plan.nominal.arrival_on_earth(rows["t"][is_new])
        return np.asarray(arrivals[np.cumsum(is_new) - 1])

    def _deliver(self, rows: Rows, *locations: str) -> None:
        for location, receive in self.receivers:
            if location in locations:
                receive(rows)

    def _make(self, now: float) -> list[Rows]:
        due: dict[int, list[_Pending]] = {}
        waiting, self._pending = self._pending, []
        for pending in waiting:
            rows, draws = pending
            if rows["t"][-1] > now:
                count = np.searchsorted(rows["t"], now, side="right")
                self._pending.append(_Pending(rows[count:], draws[count:]))
                pending = _Pending(rows[:count], draws[:count])
            if len(pending.rows):
                due.setdefault(int(rows["observable"][0]), []).append(pending)
        made = []
        for observable, parts in sorted(due.items()):
            rows = join_rows([part.rows for part in parts])
            noise = rows["sigma"] * np.concatenate([part.draws for part in parts])
            self._mishaps.add_data_errors(rows, noise)
            path = self._truth.path(
                since=float((rows["epoch"] - rows["interval"]).min()) - _EPOCH_ERROR
            )
            rows["value"] = self._plan.sensors.all[observable].observable.simulate(
                path, rows, noise
            )
            rows["serial"] = np.arange(self.count, self.count + len(rows))
            self.count += len(rows)
            made.append(rows)
        return made


def first_contact(earliest: Floats, contacts: Sequence[Span]) -> Floats:
    """The first instant inside a contact at or after each time. Contacts are in order of start."""
    starts, ends = np.array([*contacts, (math.inf, math.inf)]).T
    return np.asarray(
        np.maximum(earliest, starts[np.searchsorted(np.maximum.accumulate(ends), earliest)])
    )
