"""The images that each set is to take. What can be seen is judged on the nominal path."""

import math
from dataclasses import dataclass

import numpy as np

from opsim.arrays import Floats, Ints
from opsim.measurements.optical_view import CameraLimits, Obstacle, apparent_diameter, obstacles
from opsim.measurements.sighting import apparent_offsets
from opsim.mission.schema.onboard import OpNav
from opsim.mission.source import join_path
from opsim.mission.things import body_named
from opsim.ops.nominal import Nominal
from opsim.ops.sensors import Data, Sensors
from opsim.ops.statistics import Statistics


@dataclass(frozen=True)
class ImageSet:
    activity: int
    name: str
    start: float
    end: float
    data: tuple[Data, ...]
    message: str


def plan_images(
    first_activity: int, name: str, nominal: Nominal, sensors: Sensors, statistics: Statistics
) -> list[ImageSet]:
    world = nominal.world
    spec = world.mission.spec
    opnav, path = spec.opnav[name], join_path(("opnav", name))
    periods = [period for period in opnav.periods(nominal.end) if period.start >= 0]
    if not periods:
        return []
    times = np.array([period.start for period in periods])[:, None] + opnav.spacing * np.arange(
        opnav.images
    )
    in_span = times <= nominal.end
    times = np.minimum(times, nominal.end)
    blocked, sizes = (
        each.reshape(*times.shape, -1) for each in _views(opnav, nominal, times.ravel())
    )
    taken = (blocked == Obstacle.NONE) & in_span[:, :, None]

    period_of, image, body = (np.repeat(index, 2) for index in np.nonzero(taken))
    source = statistics.source(f"{path}.sigma")
    rows = sensors.rows(
        "direction",
        times[period_of, image],
        sigma=np.hypot(
            statistics.true_sigmas[source], opnav.size_sigma * sizes[period_of, image, body]
        ),
        component=np.arange(len(body)) % 2,
        instrument=list(spec.cameras).index(opnav.camera),
        subject=np.array([world.track(name) for name in opnav.bodies])[body],
        source=source,
        activity=first_activity + period_of,
    )
    edges = np.searchsorted(period_of, np.arange(len(periods) + 1))
    counts, worst = taken.sum(axis=1), blocked.max(axis=1)
    return [
        ImageSet(
            activity=first_activity + k,
            name=name,
            start=period.start,
            end=round(float(times[k, -1]), 6),
            data=(Data(path, period.index, rows[edges[k] : edges[k + 1]]),)
            if counts[k].any()
            else (),
            message=_message(opnav, counts[k], worst[k]),
        )
        for k, period in enumerate(periods)
    ]


def _views(opnav: OpNav, nominal: Nominal, times: Floats) -> tuple[Ints, Floats]:
    """The obstacle and the apparent diameter, as (times, bodies)."""
    world = nominal.world
    spec = world.mission.spec
    camera = spec.cameras[opnav.camera]
    limits = CameraLimits(
        math.inf if camera.limiting_magnitude is None else camera.limiting_magnitude,
        camera.sun_exclusion,
        camera.field_of_view or math.inf,
    )
    names = dict.fromkeys([*opnav.bodies, *world.attractor_names])
    offsets = {
        body_named(spec, name): apparent_offsets(
            world.ephemeris, nominal.path, world.track(name), times
        )
        for name in names
    }
    bodies = dict(zip(names, offsets, strict=True))
    to_sun = offsets[bodies["Sun"]]
    imaged = [bodies[name] for name in opnav.bodies]
    return (
        np.column_stack([obstacles(limits, body, offsets, to_sun) for body in imaged]),
        np.column_stack([apparent_diameter(body, offsets[body]) for body in imaged]),
    )


def _message(opnav: OpNav, counts: Ints, worst: Ints) -> str:
    parts = []
    for body, count, obstacle in zip(opnav.bodies, counts.tolist(), worst.tolist(), strict=True):
        if count:
            parts.append(f"{count} image{'s' * (count > 1)} of {body}")
        if obstacle:
            parts.append(f"{body} is {Obstacle(obstacle)}" + " in the rest" * (count > 0))
    return ("" if counts.any() else "no measurement: ") + "; ".join(parts)
