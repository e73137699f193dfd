"""When each disturbing impulse comes, and its procedure. The filters know when, but not what."""

import math
from typing import NamedTuple

import numpy as np

from opsim.arrays import Floats
from opsim.dynamics.course import Impulse
from opsim.guidance import gates
from opsim.guidance.rules import speed_text
from opsim.mission.schema.disturbances import Disturbance
from opsim.mission.sigmas import covers
from opsim.mission.source import join_path
from opsim.ops.clock import Process, Rank
from opsim.ops.operations import Operations
from opsim.ops.planning.arcs import pass_gap
from opsim.ops.planning.engines import thruster
from opsim.ops.planning.network import Span
from opsim.ops.planning.plan import Plan

_LEAST_BATCHES = 4  # in each stretch of white noise


class Kicks(NamedTuple):
    times: Floats
    scales: Floats  # of the source's sigma, on each axis
    skipped: int = 0  # how many came before the start


def disturb(ops: Operations, name: str) -> Process:
    given, statistics = ops.plan.spec.disturbances[name], ops.plan.statistics
    path = join_path(("disturbances", name))
    source = statistics.source(f"{path}.{given.sigma_key}")
    times, scales, skipped = kicks_of(ops.plan, given)
    draws = ops.luck.normal(path, (skipped + len(times), 3))[skipped:]
    is_noise = given.kind == "white_noise" or given.as_white_noise
    if given.size is not None and not is_noise and not ops.luck.nominal:
        draws *= math.sqrt(3) / np.linalg.norm(draws, axis=1, keepdims=True)
    kicks = draws * scales[:, None] * statistics.true_sigmas[source]
    patterns, nothing = scales[:, None, None] * np.eye(3), np.zeros(3)
    sizes = np.linalg.norm(kicks, axis=1).tolist()
    for t, kick, size, pattern in zip(times.tolist(), kicks, sizes, patterns, strict=True):
        if t > ops.end:
            return
        yield ops.until(t, Rank.BURN)
        ops.truth.course.add(Impulse(name, t, kick))
        ops.course.add(Impulse(name, t, nothing, scatter=((source, pattern),)))
        if not is_noise:
            ops.log("disturbance", name, f"an impulse of {speed_text(size)}")


def stand_in(ops: Operations, name: str) -> Process:
    """A placeholder errs as a burn of its size does, on average over all directions."""
    plan, given = ops.plan, ops.plan.spec.disturbances[name]
    if given.at is None or not 0 <= given.at <= ops.end:
        return
    size = plan.statistics.true_sigmas[
        plan.statistics.source(join_path(("disturbances", name, "size")))
    ]
    scatter = thruster(plan.spec, plan.statistics, given.engine).scatter(
        gates.average_patterns(size**2 / 3 * np.eye(3), np.eye(3) / 3)
    )
    yield ops.until(given.at, Rank.BURN)
    kick = np.zeros(3)
    for k, (source, patterns) in enumerate(scatter):
        kick += (
            plan.statistics.true_sigmas[source]
            * ops.luck.normal(f"placeholder {name}", 3, k)
            @ patterns
        )
    ops.truth.course.add(Impulse(name, given.at, kick))
    ops.course.add(Impulse(name, given.at, np.zeros(3), scatter=scatter))
    ops.log("disturbance", name, f"an impulse of {speed_text(math.hypot(*kick))}")


def kicks_of(plan: Plan, given: Disturbance) -> Kicks:
    each = 1 / math.sqrt(3) if given.size is not None else 1.0
    stretches = _stretches(plan, given)
    if given.kind == "white_noise":
        return _white_noise(stretches, given.batch, 1.0)
    if given.as_white_noise:
        return _white_noise(stretches, given.batch, each**2 * _rate(plan, given, stretches))
    times, skipped = _times_due(plan, given, stretches)
    for start, end in _spans_of(plan, given.held_off_by):
        times[(times >= start) & (times < end)] = end
    times = np.sort(np.round(times[(times >= 0) & (times <= plan.end + 1e-6)], 6))
    return Kicks(times, np.full(len(times), each), skipped)


def _times_due(plan: Plan, given: Disturbance, stretches: list[Span]) -> tuple[Floats, int]:
    """Before any is held off. With them is the count of those before the start."""
    if given.at is not None:
        return np.array([given.at]), 0
    if given.with_each:
        edges = np.ravel(_spans_of(plan, given.with_each))
        return np.array([t for t in edges if any(a <= t <= b for a, b in stretches)]), 0
    first, period = given.window(plan.spec.end)[0], given.period
    skipped = 0 if given.during else max(math.floor(-first / period + 1e-9), 0)
    spans = stretches if given.during else [(first + skipped * period, b) for _, b in stretches]
    times = (a + period * np.arange(1, (b - a) / period + 1e-9) for a, b in spans)
    return np.concatenate([[], *times]), skipped


def _rate(plan: Plan, given: Disturbance, stretches: list[Span]) -> float:
    """How many impulses come in a second, on average."""
    if not given.with_each:
        return 1 / given.period
    return len(_times_due(plan, given, stretches)[0]) / (sum(b - a for a, b in stretches) or 1.0)


def _white_noise(stretches: list[Span], batch: float, density: float) -> Kicks:
    edges = [
        np.linspace(a, b, max(math.ceil((b - a) / batch), _LEAST_BATCHES) + 1) for a, b in stretches
    ]
    middles = np.concatenate([[], *((own[1:] + own[:-1]) / 2 for own in edges)])
    return Kicks(
        np.round(middles, 6), np.sqrt(density * np.concatenate([[], *map(np.diff, edges)]))
    )


def _stretches(plan: Plan, given: Disturbance) -> list[Span]:
    """When it can come: its window, and in that the crew's activity if it names one."""
    first, last = given.window(plan.spec.end)
    first, last = max(first, 0.0), min(last, plan.end)
    spans = [(first, last)]
    if given.during is not None:
        crew = plan.spec.crew[given.during]
        days = np.arange(
            math.floor((first - crew.begins) / crew.every), (last - crew.begins) / crew.every
        )
        spans = [
            (max(t, first), min(t + crew.duration, last))
            for t in (crew.begins + crew.every * days).tolist()
        ]
    return [(a, b) for a, b in spans if b > a]


def _spans_of(plan: Plan, paths: tuple[str, ...]) -> list[Span]:
    """Of the planned passes and image sets that some paths take in, in order."""
    if not paths:
        return []
    listed = [
        *(pass_gap(planned.booking) for planned in plan.passes),
        *((i.path, i.start, i.end) for i in plan.image_sets if i.data),
    ]
    covered = {path for path in {path for path, _, _ in listed} if covers(paths, path)}
    return sorted((start, end) for path, start, end in listed if path in covered)
