"""The procedures for a trajectory correction and for a knowledge update."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from opsim.astro.time import duration_text
from opsim.dynamics.course import Impulse
from opsim.estimation.sweep import Belief
from opsim.estimation.window import Estimate
from opsim.guidance.prediction import predict
from opsim.guidance.rules import figure, speed_text
from opsim.guidance.targets import NoSolution
from opsim.mission.things import filter_of
from opsim.ops.activities import execute, execution_error
from opsim.ops.aims import spread
from opsim.ops.clock import Process, Rank
from opsim.ops.decision_plan import Correction, Update
from opsim.ops.operations import Burnt, Operations, Outcome
from opsim.ops.pass_plan import Pass
from opsim.ops.plan import Plan
from opsim.ops.proposals import Command, Proposal, knowledge_of, propose
from opsim.ops.uplinks import deadline_for, needs_uplink, uplink


def correct_trajectory(ops: Operations, tcm: Correction) -> Process:
    outcome = ops.outcomes[tcm] = Outcome(tcm)
    yield ops.until(tcm.cutoff, Rank.CUTOFF)
    if tcm.backup_for is not None and not _was_missed(ops, tcm.backup_for):
        outcome.reason = f"it is a backup, and {tcm.backup_for} was not missed"
        return settle(ops, outcome, "cancelled")
    estimate = cut_off(ops, outcome)

    yield ops.until(tcm.cutoff, Rank.DECISION)
    proposal = _proposal(ops, tcm, estimate)
    command, outcome.reason = proposal.command, proposal.reason
    outcome.miss, outcome.knowledge = proposal.miss, proposal.knowledge
    if command is not None:
        outcome.commanded = np.sum(command.delta_vs, axis=0)
    if command is None or not proposal.go:
        return settle(ops, outcome, "cancelled")
    ops.log("decision", tcm.name, f"go for {speed_text(command.size)}: {proposal.reason}")
    command.add_to(ops.course)

    due = min([tcm.t, *(arc.start for arc in command.arcs)])
    if needs_uplink(ops.plan, tcm) and not (yield from uplink(ops, outcome, due)):
        command.remove_from(ops.course)
        return settle(ops, outcome, "missed")

    yield ops.until(due, Rank.BURN)
    spoiler = ops.mishaps.spoiling(tcm.name, tcm.t)
    if spoiler is not None and not spoiler.anomaly.fraction:
        command.remove_from(ops.course)
        outcome.reason = f"it was on board, but {spoiler.name} kept it from firing"
        return settle(ops, outcome, "missed")
    yield from _fly(ops, outcome, tcm, command)
    return settle(ops, outcome, "executed")


def update_knowledge(ops: Operations, update: Update) -> Process:
    outcome = ops.outcomes[update] = Outcome(update)
    yield ops.until(update.cutoff, Rank.CUTOFF)
    estimate = cut_off(ops, outcome)
    if estimate is None and ops.navigators and update.filter is not None:
        estimate = ops.solve(update.filter)
    outcome.reason = f"the ground's solution from {duration_text(update.t - update.cutoff)} before"
    if estimate is not None and update.target is not None:
        try:
            prediction = predict(ops.plan.models, ops.course, estimate, update.target)
            outcome.miss, outcome.knowledge = prediction.miss, knowledge_of(prediction, estimate)
            outcome.reason += f", good to {figure(spread(update.target, outcome.knowledge)['semi_major_km'])} km (1σ)"
        except NoSolution as reason:
            outcome.reason += f", though {reason}"

    if not (yield from uplink(ops, outcome, update.t)):
        return settle(ops, outcome, "missed")

    yield ops.until(update.t, Rank.ACTIVITY_END)
    for name, navigator in ops.navigators.items():
        if navigator.onboard and estimate is not None:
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


def cut_off(ops: Operations, outcome: Outcome) -> Estimate | None:
    """The solution from the data in hand, if a filter is running for this slot."""
    slot = outcome.slot
    if slot.filter is None or not ops.steering:
        ops.log("cutoff", slot.name, "data cutoff")
        return None
    estimate = ops.solve(slot.filter)
    running = ops.navigators[slot.filter].filter
    outcome.measurements_used = running.measurements_used
    rejected = f", and rejected {running.measurements_rejected:,}" * (
        running.measurements_rejected > 0
    )
    ops.log(
        "cutoff",
        slot.name,
        f"data cutoff: {slot.filter} used {outcome.measurements_used:,} measurements{rejected}",
    )
    return estimate


def settle(ops: Operations, outcome: Outcome, status: str) -> None:
    outcome.status, outcome.settled_at = status, ops.now
    ops.log(outcome.slot.kind, outcome.slot.name, f"{status}: {outcome.reason}")


def _was_missed(ops: Operations, name: str) -> bool:
    return any(
        isinstance(slot, Correction) and slot.name == name and outcome.status == "missed"
        for slot, outcome in ops.outcomes.items()
    )


def _proposal(ops: Operations, tcm: Correction, estimate: Estimate | None) -> Proposal:
    if not ops.steering:
        impulses = tuple(tcm.engine.impulse(tcm.name, t, np.zeros(3)) for t in tcm.burn_times)
        return Proposal(
            True, "a slot on the nominal path", Command((np.zeros(3),) * len(impulses), impulses)
        )
    try:
        estimate = estimate or _delivered_solution(ops, tcm)
    except NoSolution as reason:
        return Proposal(False, f"no solution: {reason}")
    proposal = propose(ops.plan, ops.course, tcm, estimate)
    return (
        ops.director(ops, tcm, estimate, proposal)
        if ops.director and proposal.command
        else proposal
    )


def _delivered_solution(ops: Operations, tcm: Correction) -> Estimate:
    """What an outside team would deliver: the truth, off by a draw from their covariance."""
    assert tcm.given_knowledge is not None
    ops.truth.advance(ops.now)
    nothing = np.zeros((0, ops.plan.world.layout.size))
    exact = Estimate(
        ops.now, ops.truth.unknowns_now(), float(ops.truth.state[6]), Belief(nothing, nothing)
    )
    variances, axes = np.linalg.eigh(tcm.given_knowledge)
    error = axes @ (np.sqrt(np.maximum(variances, 0)) * ops.luck.normal(f"knowledge {tcm.name}", 3))
    by_position = predict(ops.plan.models, ops.course, exact, tcm.target).map_before(ops.now)[:, :3]
    shift = np.linalg.lstsq(by_position, error)[0]
    return replace(exact, unknowns=exact.unknowns + np.pad(shift, (0, len(exact.unknowns) - 3)))


def _fly(ops: Operations, outcome: Outcome, tcm: Correction, command: Command) -> Process:
    spoiler = ops.mishaps.spoiling(tcm.name, tcm.t)
    share = spoiler.anomaly.fraction if spoiler else 1.0
    for arc in command.arcs:
        flown = replace(arc, end=arc.end - (1 - share) * (arc.end - arc.start))
        ops.course.arcs = [
            flown if commanded == arc else commanded for commanded in ops.course.arcs
        ]
        ops.truth.course.arcs.append(flown)
    for part, impulse in enumerate(command.impulses):
        if impulse.t > ops.end:
            return
        yield ops.until(impulse.t, Rank.BURN)
        if not command.arcs:
            outcome.delta_v += execute(ops, "tcm", impulse, tcm.engine, part)
            continue
        delta_v = share * command.delta_vs[part]
        error = execution_error(ops, "tcm", tcm.name, delta_v, tcm.engine)
        ops.truth.course.add(Impulse(tcm.name, tcm.t, error))
        ops.burns.append(Burnt(tcm.name, "finite", tcm.t, delta_v, delta_v + error))
        outcome.delta_v = math.hypot(*(delta_v + error))
        length = duration_text(command.arcs[0].end - command.arcs[0].start)
        ops.log("burn", tcm.name, f"{speed_text(outcome.delta_v)} flown in a burn of {length}")
