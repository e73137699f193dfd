"""The procedure for a trajectory correction."""

import math
from dataclasses import replace

import numpy as np

from opsim.astro.time import duration_text
from opsim.dynamics.course import Impulse
from opsim.estimation.sweep import Belief
from opsim.estimation.window import Estimate
from opsim.guidance.prediction import predict
from opsim.guidance.rules import speed_text
from opsim.guidance.targets import NoSolution
from opsim.ops.clock import Process, Rank
from opsim.ops.operations import Burnt, Operations, Outcome
from opsim.ops.planning.decision_plan import Correction
from opsim.ops.procedures.activities import execute, execution_error
from opsim.ops.procedures.slots import cut_off, settle
from opsim.ops.procedures.uplinks import needs_uplink, uplink
from opsim.ops.proposals import Command, Proposal, propose


def correct_trajectory(
    ops: Operations, planned: Correction, tcm: Correction | None = None
) -> Process:
    """`tcm` is the planned one or, after a handover, its fallback."""
    tcm = tcm or planned
    outcome = ops.outcomes[planned] = Outcome(tcm)
    yield ops.until(tcm.cutoff, Rank.CUTOFF)
    if tcm.backup_for is not None and not _was_missed(ops, tcm.backup_for):
        outcome.reason = f"it is a backup, and {tcm.backup_for} was not missed"
        return settle(ops, outcome, "cancelled")
    estimate = cut_off(ops, outcome)

    yield ops.until(tcm.cutoff, Rank.DECISION)
    command = _decide(ops, outcome, tcm, estimate)
    if tcm is not planned:
        outcome.reason = f"decided on board, {outcome.reason}"
    due = min([tcm.t, *(arc.start for arc in (command.arcs if command else ()))])
    # With a fallback waiting, even a no-go has to go up.
    if needs_uplink(ops.plan, tcm) and (command or tcm.fallback):
        # A long burn may start before the fallback would take over.
        needed = min(due, tcm.fallback.cutoff) if tcm.fallback else due
        went_up = yield from uplink(ops, outcome, needed)
        if command and not went_up:
            command.remove_from(ops.course)
        if tcm.fallback and not went_up:
            ops.log("handover", tcm.name, f"{tcm.fallback.filter} takes over: {outcome.reason}")
            return (yield from correct_trajectory(ops, planned, tcm.fallback))
        if not went_up:
            return settle(ops, outcome, "missed")
    if command is None:
        return settle(ops, outcome, "cancelled")

    yield ops.until(due, Rank.BURN)
    spoiler = ops.mishaps.spoiling(tcm.name, tcm.t)
    if spoiler is not None and not spoiler.anomaly.fraction:
        command.remove_from(ops.course)
        outcome.reason = f"it was on board, but {spoiler.name} kept it from firing"
        return settle(ops, outcome, "missed")
    yield from _fly(ops, outcome, tcm, command)
    return settle(ops, outcome, "executed")


def _decide(
    ops: Operations, outcome: Outcome, tcm: Correction, estimate: Estimate | None
) -> Command | None:
    """The command, if it is a go. From here on the filters count on it."""
    proposal = _proposal(ops, tcm, estimate)
    command, outcome.reason = proposal.command, proposal.reason
    outcome.miss, outcome.knowledge = proposal.miss, proposal.knowledge
    if command is not None:
        outcome.commanded = np.sum(command.delta_vs, axis=0)
    if command is None or not proposal.go:
        return None
    ops.log("decision", tcm.name, f"go for {speed_text(command.size)}: {proposal.reason}")
    command.add_to(ops.course)
    return command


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
