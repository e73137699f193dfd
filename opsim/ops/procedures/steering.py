"""The procedure for retargeting thrust arcs, and the log of what the engines did."""

import math
from collections.abc import Iterator

import numpy as np

from opsim.astro.constants import AU
from opsim.astro.time import duration_text
from opsim.dynamics.course import Course
from opsim.dynamics.step import MASS
from opsim.guidance.prediction import Prediction, predict
from opsim.guidance.retargeting import TOLERANCE, Adjustment, distance, retarget
from opsim.guidance.rules import figure
from opsim.guidance.targets import NoSolution
from opsim.ops.clock import Process, Rank
from opsim.ops.operations import Event, Operations, Outcome
from opsim.ops.planning.decision_plan import Retarget
from opsim.ops.procedures.slots import cut_off, settle
from opsim.ops.procedures.uplinks import needs_uplink, uplink
from opsim.ops.proposals import knowledge_of


def retarget_arcs(ops: Operations, slot: Retarget) -> Process:
    outcome = ops.outcomes[slot] = Outcome(slot, reason="a slot on the nominal path")
    yield ops.until(slot.cutoff, Rank.CUTOFF)
    estimate = cut_off(ops, outcome)

    yield ops.until(slot.cutoff, Rank.DECISION)
    adjustment = None
    if estimate is not None:

        def predicted(course: Course) -> Prediction:
            return predict(ops.plan.models, course, estimate, slot.target, slot.steering.edges)

        try:
            adjustment, before, after = retarget(
                ops.plan.world.forces, ops.course, slot.steering, predicted
            )
        except NoSolution as reason:
            outcome.reason = f"no solution: {reason}"
            return settle(ops, outcome, "cancelled")
        outcome.miss, outcome.knowledge = before.miss, knowledge_of(before, estimate)
        outcome.residual, outcome.reason = distance(after), _explanation(adjustment, before, after)

    if needs_uplink(ops.plan, slot) and not (yield from uplink(ops, outcome, slot.t)):
        return settle(ops, outcome, "missed")
    if adjustment is not None:
        adjustment.applied_to(ops.course)
        adjustment.applied_to(ops.truth.course)
    return settle(ops, outcome, "executed")


def engine_events(ops: Operations) -> Iterator[Event]:
    """Read off the flown truth, since a switch comes where the path puts it."""
    flights = [flight for flight in ops.truth.flights if len(flight.regimes)]
    if not flights or not ops.truth.course.arcs:
        return
    times = np.concatenate([flight.trajectory.series.breaks[:-1] for flight in flights])
    firing = np.concatenate([flight.regimes // 2 for flight in flights])
    wanted = np.concatenate(
        [f.trajectory.steering["level"][f.trajectory.leg_of_step].any(axis=2) for f in flights]
    )
    path, world = ops.truth.path(), ops.plan.world
    for index, name in enumerate(ops.plan.spec.engines):
        on = wanted[:, index]
        for step in np.flatnonzero(np.diff(on, prepend=False)).tolist():
            yield Event(
                times[step],
                "thrust_start" if on[step] else "thrust_end",
                name,
                "an arc starts" if on[step] else "the arc ends",
            )
        steps = np.flatnonzero(on)
        counts = firing[steps, index]
        for k in np.flatnonzero(np.diff(counts, prepend=max(counts[:1], default=0) or -1)).tolist():
            t = times[steps[k]]
            state = path.state(t)
            sun = ops.plan.nominal.body_offsets(world.track("Sun"), np.array([t]))[0, :3]
            where = f"at {math.hypot(*(sun + ops.plan.nominal.path.state(t)[:3] - state[:3])) / AU:.3f} au"
            if counts[k]:
                yield Event(t, "thrusters", name, f"{counts[k]} firing {where}")
            elif state[MASS] <= world.forces.dry_mass * (1 + 1e-9):
                yield Event(t, "propellant", name, "the tank ran dry, and the engine stops")
            else:
                yield Event(
                    t, "power", name, f"there is too little power {where}, and the engine stops"
                )


def _explanation(adjustment: Adjustment, before: Prediction, after: Prediction) -> str:
    along, east, north, length = np.abs(adjustment.changes).max(axis=0)
    changes = f"thrust by up to {figure(100 * along)} %, direction by {figure(math.degrees(math.hypot(east, north)))}°"
    changes += f", length by {duration_text(length)}" * bool(length)
    told = f"{figure(math.hypot(*before.miss[:3]))} km off: changing {changes}"
    if distance(after) <= TOLERANCE:
        return f"{told} regains the target"
    left = f"{figure(math.hypot(*after.miss[:3]))} km"
    left += f" and {figure(1e3 * math.hypot(*after.miss[3:]))} m/s" * (len(after.miss) > 3)
    return f"{told} is all that the engine can do, and leaves {left}"
