"""The procedure of a pass, and booking one in flight."""

import math
from dataclasses import replace

from opsim.astro.constants import DAY
from opsim.astro.time import duration_text
from opsim.mission.schema.fields import Period
from opsim.ops.clock import Process, Rank
from opsim.ops.mishaps import clear_of
from opsim.ops.operations import Contact, Operations
from opsim.ops.planning.arcs import pass_gap, yielding
from opsim.ops.planning.bookings import Request, Unmet
from opsim.ops.planning.pass_plan import Pass, plan_pass
from opsim.ops.procedures.updates import update_knowledge, updates_during

_WORTH_REBOOKING = 0.25  # of a pass's length
_BOOKING_HORIZON = 2 * DAY


def track(ops: Operations, planned: Pass) -> Process:
    booking, antennas = planned.booking, "/".join(planned.booking.stations)
    outages, silences = ops.mishaps.outages(booking.stations), ops.mishaps.of_kind("comm_loss")
    end = min(booking.end, ops.end)
    yield ops.until(booking.start, Rank.ACTIVITY_START)
    # A dead antenna is not paid for. One that listens to a silent spacecraft is.
    ops.billed.append((planned, clear_of((booking.start, end), outages)))
    spans = clear_of((booking.start, end), [*outages, *silences])
    for update in updates_during(ops.plan, planned, ops.end):
        ops.clock.start(update_knowledge(ops, update))
    causes = [m for m in (*outages, *silences) if m.start < end and m.end > booking.start]
    cause = ", ".join(dict.fromkeys(mishap.name for mishap in causes))
    if not spans:
        ops.log("pass_lost", planned.name, f"{antennas}: lost to {cause}")

    for start, stop in spans:
        late = start > booking.start
        if late:
            yield ops.until(start, Rank.ACTIVITY_START)
        contact = ops.open_contact(planned)
        ops.archive.expect(planned.data, since=start + planned.round_trip if late else -math.inf)
        ops.log(
            "pass_start",
            planned.name,
            f"{antennas} for {duration_text(booking.end - start)}" + f", after {cause}" * late,
        )
        yield ops.until(stop, Rank.ACTIVITY_END)
        _close(ops, contact, f"{antennas}: cut short by {cause}" if stop < end else antennas)

    lost = end - booking.start - sum(stop - start for start, stop in spans)
    if ops.plan.spec.network.rebook and lost > _WORTH_REBOOKING * (booking.end - booking.start):
        back = max([ops.now, *(mishap.end for mishap in causes if mishap in silences)])
        if back < ops.end:
            yield ops.until(back, Rank.ACTIVITY_START)
            order_pass(
                ops, booking.request, "rebooked", ops.plan.spec.network.rebooking_notice, lost
            )


def order_pass(
    ops: Operations, like: Request, why: str, notice: float, duration: float
) -> Pass | None:
    """Book the earliest pass that can be had, with the data types of an existing request."""
    plan = ops.plan
    slews = [thrust.slew_time for thrust in plan.spec.thrust.values()]
    earliest = math.ceil(ops.now + max(notice, plan.spec.network.setup, *slews))
    stations = like.tracking.stations
    anywhere = tuple(
        n for n in plan.network.names if n in (*plan.spec.network.stations, *(stations or ()))
    )
    changes = {
        "at": None,
        "duration": round(duration, 6),
        "stations": stations if like.tracking.ddor else anywhere,
    }
    period = Period(len(ops.ordered), earliest, earliest + _BOOKING_HORIZON)
    booking = ops.calendar.book(
        Request(like.name, like.tracking.model_copy(update=changes), period)
    )
    if isinstance(booking, Unmet) or booking.start >= ops.end:
        ops.unmet += 1
        ops.log(
            "pass_unmet",
            like.name,
            f"{why}, but unmet: {booking.reason if isinstance(booking, Unmet) else 'it is too late'}",
        )
        return None
    planned = plan_pass(
        plan.activities + len(ops.ordered), booking, plan.network, plan.sensors, plan.statistics
    )
    planned = replace(
        planned,
        data=tuple(data._replace(stream=f"{data.stream} in flight") for data in planned.data),
    )
    ops.ordered.append(planned)
    for course in (ops.course, ops.truth.course):
        course.arcs = yielding(plan.spec, course.arcs, [pass_gap(booking)])
    ops.log(
        "pass_booked",
        like.name,
        f"{why}: {'/'.join(booking.stations)} in {duration_text(booking.start - ops.now)}",
    )
    ops.clock.start(track(ops, planned))
    return planned


def report_unmet(ops: Operations, unmet: Unmet) -> Process:
    yield ops.until(unmet.request.period.start, Rank.ACTIVITY_START)
    ops.unmet += 1
    ops.log("pass_unmet", unmet.request.name, f"unmet: {unmet.reason}")


def _close(ops: Operations, contact: Contact, message: str) -> None:
    contact.end = ops.now
    if ops.now < contact.flown.booking.end:
        ops.archive.stop(contact.flown.activity, ops.now)
    ops.log("pass_end", contact.flown.name, message)
