"""The errors that an anomaly puts in an engine's thrust."""

import math

import numpy as np

from opsim.arrays import Floats
from opsim.ops.luck import Luck
from opsim.ops.mishaps import Mishap


def thrust_fault(mishap: Mishap, luck: Luck, end: float) -> tuple[Floats, Floats]:
    """The edges of its batches, and in each the error along the thrust, east and north."""
    anomaly, last = mishap.anomaly, min(mishap.end, end)
    varies = anomaly.ramp or anomaly.magnitude_sigma or anomaly.direction_sigma
    count = max(math.ceil((last - mishap.start) / anomaly.batch - 1e-9), 1) if varies else 1
    edges = np.append(np.round(mishap.start + anomaly.batch * np.arange(count), 6), last)
    grown = (
        ((edges[:-1] + edges[1:]) / 2 - mishap.start) / (mishap.end - mishap.start)
        if anomaly.ramp
        else np.ones(count)
    )
    draws = luck.normal(f"anomaly {mishap.name} thrust", (count, 3), mishap.occurrence)
    size = 1 + grown * anomaly.magnitude + anomaly.magnitude_sigma * draws[:, 0]
    east, north = (np.outer(grown, anomaly.misalignment) + anomaly.direction_sigma * draws[:, 1:]).T
    turned = np.column_stack(
        [np.cos(east) * np.cos(north), np.sin(east) * np.cos(north), np.sin(north)]
    )
    return edges, size[:, None] * turned - [1.0, 0.0, 0.0]
