"""The routine of a mission: passes, image sets, disturbances and planned burns."""

import math
from dataclasses import replace

import numpy as np

from opsim.arrays import Floats
from opsim.astro.time import duration_text
from opsim.dynamics.course import Impulse
from opsim.guidance.gates import execution_errors
from opsim.guidance.rules import speed_text
from opsim.mission.source import join_path
from opsim.ops.bookings import Unmet
from opsim.ops.clock import Process, Rank
from opsim.ops.engines import Thruster, thruster
from opsim.ops.image_plan import ImageSet
from opsim.ops.operations import Burnt, Contact, Operations
from opsim.ops.pass_plan import Pass


def track(ops: Operations, planned: Pass) -> Process:
    booking, antennas = planned.booking, "/".join(planned.booking.stations)
    yield ops.until(booking.start, Rank.ACTIVITY_START)
    contact = Contact(planned, ops.now)
    ops.contacts.append(contact)
    ops.archive.expect(planned.data)
    ops.log(
        "pass_start", planned.name, f"{antennas} for {duration_text(booking.end - booking.start)}"
    )
    opened, ops.contact_opened = ops.contact_opened, ops.clock.env.event()
    opened.succeed()

    yield ops.until(min(booking.end, ops.end), Rank.ACTIVITY_END)
    contact.end = ops.now
    ops.log("pass_end", planned.name, antennas)


def report_unmet(ops: Operations, unmet: Unmet) -> Process:
    yield ops.until(unmet.request.period.start, Rank.ACTIVITY_START)
    ops.unmet += 1
    ops.log("pass_unmet", unmet.request.name, f"unmet: {unmet.reason}")


def take_images(ops: Operations, images: ImageSet) -> Process:
    yield ops.until(images.start, Rank.ACTIVITY_START)
    ops.archive.expect(images.data)
    ops.log("images", images.name, images.message)


def disturb(ops: Operations, name: str) -> Process:
    """The filters know when each impulse comes, but not what it is."""
    disturbance, path = ops.plan.spec.disturbances[name], join_path(("disturbances", name))
    source = ops.plan.statistics.source(f"{path}.sigma")
    whole = [
        period
        for period in disturbance.periods(ops.end)
        if period.end <= ops.end
        and (disturbance.at is not None or period.end - period.start > disturbance.period - 1e-5)
    ]
    draws = ops.luck.normal(path, (whole[-1].index + 1 if whole else 0, 3))
    for period in whole:
        yield ops.until(period.end, Rank.BURN)
        kick = draws[period.index] * ops.plan.statistics.true_sigmas[source]
        ops.truth.course.add(Impulse(name, period.end, kick))
        ops.course.add(Impulse(name, period.end, np.zeros(3), scatter=((source, np.eye(3)),)))
        ops.log("disturbance", name, f"an impulse of {speed_text(math.hypot(*kick))}")


def burn_as_planned(ops: Operations, planned: Impulse) -> Process:
    yield ops.until(planned.t, Rank.BURN)
    engine = thruster(ops.plan.spec, ops.plan.statistics, ops.plan.spec.burns[planned.name].engine)
    execute(ops, "burn", planned, engine)


def execute(
    ops: Operations, kind: str, commanded: Impulse, engine: Thruster, part: int = 0
) -> float:
    """Fly an impulse imperfectly. Return the ΔV that it gave."""
    attempted = commanded.delta_v + execution_error(
        ops, kind, commanded.name, commanded.delta_v, engine, part
    )
    flown = ops.truth.burn(replace(commanded, delta_v=attempted)).delta_v
    size = math.hypot(*flown)
    if flown is not attempted:
        # The team sees the engine stop, so the filters learn how much of the burn was flown.
        share = size / math.hypot(*attempted)
        ops.course.impulses.remove(commanded)
        ops.course.add(engine.impulse(commanded.name, commanded.t, commanded.delta_v * share))
        ops.log("propellant", commanded.name, f"the tank ran dry after {share:.0%} of the burn")
    ops.burns.append(Burnt(commanded.name, kind, commanded.t, commanded.delta_v, flown))
    ops.log(
        "burn",
        commanded.name,
        f"{speed_text(size)} flown of {speed_text(math.hypot(*commanded.delta_v))} commanded",
    )
    return size


def execution_error(
    ops: Operations, kind: str, name: str, delta_v: Floats, engine: Thruster, part: int = 0
) -> Floats:
    return execution_errors(delta_v, engine.sigmas, ops.luck.normal(f"{kind} {name}", 3, part))
