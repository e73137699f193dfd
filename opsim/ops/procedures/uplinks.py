"""Commands travel: they need a pass after they are ready, and a light time before they are due."""

from opsim.astro.time import duration_text
from opsim.ops.clock import Process, Rank
from opsim.ops.operations import Operations, Outcome
from opsim.ops.planning.decision_plan import Report, Slot
from opsim.ops.planning.plan import Plan


def needs_uplink(plan: Plan, slot: Slot) -> bool:
    on_ground = slot.filter is None or plan.spec.filters[slot.filter].location == "ground"
    return on_ground and not isinstance(slot, Report)


def deadline_for(plan: Plan, due: float) -> float:
    return round(due - plan.nominal.light_time(due), 6)


def uplink(ops: Operations, outcome: Outcome, due: float) -> Process:
    """Return whether it went up. If not, the outcome says why."""
    slot = outcome.slot
    deadline = deadline_for(ops.plan, due)
    if deadline < slot.ready:
        away = duration_text(due - deadline)
        outcome.reason = f"no uplink: it is ready less than a light time ({away}) before it is due"
        return False
    yield ops.until(slot.ready, Rank.UPLINK)
    too_late = ops.until(deadline, Rank.UPLINK)
    while True:
        for contact in ops.contacts:
            if contact.end > ops.now and contact.flown.booking.request.tracking.carries_commands:
                ops.log("uplink", slot.name, f"sent from {contact.flown.booking.stations[0]}")
                return True
        if too_late.processed:
            outcome.reason = (
                f"no uplink pass in the {duration_text(deadline - slot.ready)} between the cutoff "
                "and a light time before it was due"
            )
            return False
        yield ops.contact_opened | too_late
