"""The rows that accelerometers make. They follow the course as it is commanded."""

import math

import numpy as np

from opsim.arrays import Floats, Rows
from opsim.dynamics.course import Course
from opsim.mission.source import join_path
from opsim.ops.planning.plan import Plan

ACTIVITY = 2**24  # the first that is an accelerometer's


def accelerometer_rows(plan: Plan, name: str, course: Course, since: float, until: float) -> Rows:
    """For each whole stretch from `since`, which is the edge of one, to `until`."""
    given, index = plan.spec.accelerometers[name], list(plan.spec.accelerometers).index(name)
    grid = given.every * np.arange(
        math.floor(since / given.every), math.floor(until / given.every) + 1
    )
    arcs = [
        t
        for arc in course.arcs
        if arc.end >= since and arc.start <= until
        for t in (arc.start, arc.end)
    ]
    redraws = [
        times[np.searchsorted(times, since) : np.searchsorted(times, until, side="right")]
        for times in plan.models.unknowns.redraws
    ]
    edges: Floats = np.unique(np.concatenate([[since], np.round(grid, 6), arcs, *redraws]))
    edges = edges[(edges >= since) & (edges <= until)]
    lengths = np.diff(edges)
    kept = lengths > 1e-3
    return plan.sensors.rows(
        "acceleration",
        np.repeat(edges[1:][kept], 3),
        epoch=np.repeat((edges[1:] - lengths / 2)[kept], 3),
        sigma=np.repeat(given.sigma * np.sqrt(given.sample / lengths[kept]), 3),
        component=np.tile(np.arange(3), kept.sum()),
        instrument=index,
        source=plan.statistics.source(join_path(("accelerometers", name, "sigma"))),
        activity=ACTIVITY + index,
    )
