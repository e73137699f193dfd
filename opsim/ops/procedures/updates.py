"""The procedure for a knowledge update, and for a solution that is only reported."""

import math
from collections.abc import Iterator

from opsim.astro.time import duration_text
from opsim.guidance.prediction import predict
from opsim.guidance.rules import figure
from opsim.guidance.targets import NoSolution
from opsim.mission.things import filter_of
from opsim.ops.clock import Process, Rank
from opsim.ops.operations import Operations, Outcome
from opsim.ops.planning.aims import spread
from opsim.ops.planning.decision_plan import Report, Update
from opsim.ops.planning.pass_plan import Pass
from opsim.ops.planning.plan import Plan
from opsim.ops.procedures.slots import cut_off, settle
from opsim.ops.procedures.uplinks import deadline_for, uplink
from opsim.ops.proposals import knowledge_of


def update_knowledge(ops: Operations, update: Update) -> Process:
    outcome = ops.outcomes[update] = Outcome(update)
    yield ops.until(update.cutoff, Rank.CUTOFF)
    estimate = cut_off(ops, outcome)
    if estimate is None and ops.navigators and update.filter is not None:
        estimate = ops.solve(update.filter)
    age = f" from {duration_text(update.t - update.cutoff)} before" * (update.t > update.cutoff)
    outcome.reason = f"the solution of {update.filter}{age}"
    if estimate is not None and update.target is not None:
        try:
            prediction = predict(ops.plan.models, ops.course, estimate, update.target)
            outcome.miss, outcome.knowledge = prediction.miss, knowledge_of(prediction, estimate)
            outcome.reason += f", good to {figure(spread(update.target, outcome.knowledge)['semi_major_km'])} km (1σ)"
        except NoSolution as reason:
            outcome.reason += f", though {reason}"

    if isinstance(update, Report):
        return settle(ops, outcome, "executed")
    if not (yield from uplink(ops, outcome, update.t)):
        return settle(ops, outcome, "missed")

    yield ops.until(update.t, Rank.ACTIVITY_END)
    for name, navigator in ops.navigators.items():
        if navigator.location == "onboard" and estimate is not None:
            ops.collect_data()
            navigator.restart(estimate, ops.now)
            ops.log_troubles(name)
    return settle(ops, outcome, "executed")


def updates_during(plan: Plan, flown: Pass, end: float) -> Iterator[Update]:
    """Each is ready to go up a light time before the pass ends, and so is on board by then."""
    due = min(flown.booking.end, end)
    for name, given in plan.spec.knowledge_updates.items():
        if given.during == flown.name:
            ready = math.floor(deadline_for(plan, due) - 1)
            if (cutoff := round(ready - given.design_time, 6)) >= flown.booking.start:
                target = plan.targets[given.target] if given.target else None
                yield Update(
                    f"{name} {flown.booking.request.period.index + 1}",
                    cutoff,
                    ready,
                    due,
                    filter_of(plan.spec, given),
                    target,
                )
