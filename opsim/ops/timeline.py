"""Flying a plan: starting every process, and running the clock to the end."""

from collections.abc import Callable, Iterator
from functools import lru_cache

from opsim.mission.mission import Mission
from opsim.ops.clock import Process, Rank
from opsim.ops.luck import Luck
from opsim.ops.operations import Director, Operations, Paused
from opsim.ops.planning.nominal import BEFORE_IMPACT
from opsim.ops.planning.plan import Plan
from opsim.ops.procedures.activities import burn_as_planned, take_images
from opsim.ops.procedures.anomalies import strike
from opsim.ops.procedures.corrections import correct_trajectory
from opsim.ops.procedures.disturbances import disturb, stand_in
from opsim.ops.procedures.on_demand import track_on_demand
from opsim.ops.procedures.passes import report_unmet, track
from opsim.ops.procedures.steering import engine_events, retarget_arcs
from opsim.ops.procedures.updates import update_knowledge
from opsim.ops.truth import Impact

Progress = Callable[[float], None]  # takes the fraction that is done


def fly_timeline(
    plan: Plan,
    luck: Luck,
    *,
    navigating: bool = True,
    progress: Progress | None = None,
    director: Director | None = None,
) -> Operations:
    end = plan.end
    struck = plan.nominal.flight.struck if plan.end < plan.spec.end else None
    while True:
        ops = Operations(plan, luck, end, navigating=navigating, director=director)
        for process in _processes(ops, progress):
            ops.clock.start(process)
        try:
            _run(ops, struck)
        except Impact as impact:
            # The truth lags the clock, so an impact is found late. The same luck gives the same
            # flight again, and this time it ends there.
            end, struck = max(round(impact.t - BEFORE_IMPACT, 6), 0.0), impact.attractor
        else:
            return ops


@lru_cache(maxsize=2)
def plan_of(mission: Mission) -> Plan:
    """Thrust stops for passes on demand too, and it takes a nominal run to know when they are."""
    plan = Plan(mission)
    if plan.written_arcs and any(tracking.on_demand for tracking in mission.spec.tracking.values()):
        ordered = fly_timeline(plan, Luck(nominal=True), navigating=False).ordered
        bookings = [planned.booking for planned in ordered]
        return Plan(mission, demanded=[b for b in bookings if b.request.tracking.on_demand])
    return plan


def _run(ops: Operations, struck: int | None) -> None:
    try:
        ops.clock.run()
    except Paused:
        # A decision may come at the very start, and a record needs some path to describe.
        ops.end, ops.paused = max(ops.now, 1e-3), True
        _wrap_up(ops)
        return
    _wrap_up(ops)
    if struck is not None:
        ops.struck = ops.plan.world.attractor_names[struck]
        ops.log("impact", ops.struck, f"the spacecraft hits {ops.struck}, which ends the mission")
    ops.log("end", ops.plan.mission.name, "the mission ends")


def _wrap_up(ops: Operations) -> None:
    ops.collect_data()
    ops.truth.advance(ops.end, closed=True)
    for name, navigator in ops.navigators.items():
        navigator.filter.finish(ops.end)
        ops.log_troubles(name)
    ops.events += engine_events(ops)


def _processes(ops: Operations, progress: Progress | None) -> Iterator[Process]:
    plan, end = ops.plan, ops.end
    yield _begin_and_end(ops)
    yield from (strike(ops, mishap) for mishap in ops.mishaps.all if mishap.start <= end)
    yield from (track(ops, planned) for planned in plan.passes if planned.booking.start < end)
    yield from (
        report_unmet(ops, unmet) for unmet in plan.unmet if unmet.request.period.start <= end
    )
    yield from (take_images(ops, images) for images in plan.image_sets if images.start <= end)
    for name, entry in plan.spec.disturbances.items():
        if entry.kind != "acceleration":
            yield (stand_in if entry.kind == "placeholder" else disturb)(ops, name)
    yield from (burn_as_planned(ops, burn) for burn in list(ops.course.impulses) if burn.t <= end)
    yield from (correct_trajectory(ops, tcm) for tcm in plan.corrections if tcm.t <= end)
    yield from (update_knowledge(ops, update) for update in plan.updates if update.t <= end)
    yield from (retarget_arcs(ops, slot) for slot in plan.retargets if slot.t < end)
    yield from (
        track_on_demand(ops, name) for name, entry in plan.spec.tracking.items() if entry.on_demand
    )
    if progress is not None:
        yield _report_progress(ops, progress)


def _begin_and_end(ops: Operations) -> Process:
    ops.log("start", ops.plan.mission.name, "the mission starts")
    for warning in ops.plan.mission.warnings:
        ops.log("warning", *warning.split(": ", 1))
    yield ops.until(ops.end, Rank.LAST)


def _report_progress(ops: Operations, progress: Progress) -> Process:
    for step in range(1, 50):
        yield ops.until(ops.end * step / 50, Rank.LAST)
        progress(step / 50)
