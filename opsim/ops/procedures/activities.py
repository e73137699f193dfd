"""The routine of a mission: image sets and planned burns."""

import math
from dataclasses import replace

from opsim.arrays import Floats
from opsim.dynamics.course import Impulse
from opsim.guidance.gates import execution_errors
from opsim.guidance.rules import speed_text
from opsim.ops.clock import Process, Rank
from opsim.ops.operations import Burnt, Operations
from opsim.ops.planning.engines import Thruster, thruster
from opsim.ops.planning.image_plan import ImageSet


def take_images(ops: Operations, images: ImageSet) -> Process:
    yield ops.until(images.start, Rank.ACTIVITY_START)
    blinding = ops.mishaps.blinding(images.camera)
    gaps = [gap for gap in blinding if gap.start <= images.end and gap.end > images.start]
    ops.archive.expect(images.data, gaps=gaps)
    if any(gap.start <= images.start and gap.end > images.end for gap in gaps):
        ops.log("images", images.name, f"no measurement: lost to {gaps[0].name}")
        return
    ops.log(
        "images",
        images.name,
        images.message + (f", but some are lost to {gaps[0].name}" if gaps else ""),
    )
    if images.data:
        ops.imaged.append(images)


def burn_as_planned(ops: Operations, planned: Impulse) -> Process:
    yield ops.until(planned.t, Rank.BURN)
    engine = thruster(ops.plan.spec, ops.plan.statistics, ops.plan.spec.burns[planned.name].engine)
    execute(ops, "burn", planned, engine)


def execute(
    ops: Operations, kind: str, commanded: Impulse, engine: Thruster, part: int = 0
) -> float:
    """Fly an impulse imperfectly. Return the ΔV that it gave."""
    name, spoiler = commanded.name, ops.mishaps.spoiling(commanded.name, commanded.t)
    share = spoiler.anomaly.fraction if spoiler else 1.0
    attempted = share * commanded.delta_v
    if share:
        attempted = attempted + execution_error(ops, kind, name, attempted, engine, part)
    flown = ops.truth.burn(replace(commanded, delta_v=attempted)).delta_v
    size = math.hypot(*flown)
    if spoiler:
        ops.log("anomaly", spoiler.name, f"{share:.0%} of {name} is flown")
    if flown is not attempted:
        share *= size / math.hypot(*attempted)
        ops.log("propellant", name, f"the tank ran dry after {share:.0%} of the burn")
    # Telemetry shows how long the engine ran and what propellant it took, but not the ΔV it gave.
    known = (engine if share else Thruster()).impulse(name, commanded.t, commanded.delta_v * share)
    ops.course.impulses.remove(commanded)
    ops.course.add(replace(known, burnt=size))
    ops.burns.append(Burnt(name, kind, commanded.t, commanded.delta_v, flown, share))
    ops.log(
        "burn",
        name,
        f"{speed_text(size)} flown of {speed_text(math.hypot(*commanded.delta_v))} commanded",
    )
    return size


def execution_error(
    ops: Operations, kind: str, name: str, delta_v: Floats, engine: Thruster, part: int = 0
) -> Floats:
    return execution_errors(delta_v, engine.sigmas, ops.luck.normal(f"{kind} {name}", 3, part))
