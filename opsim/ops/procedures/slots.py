"""The steps that every decision has: its data cutoff, and its outcome."""

from opsim.estimation.window import Estimate
from opsim.ops.operations import Operations, Outcome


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
