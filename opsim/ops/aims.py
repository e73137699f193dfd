"""The mission's targets, aimed at the nominal path's own arrival unless the file says otherwise."""

from dataclasses import replace

import numpy as np

from opsim.arrays import Floats
from opsim.astro.constants import DAY
from opsim.guidance.fixed_time import POSITION, STATE, FixedTime, rendezvous_plane
from opsim.guidance.flyby import Flyby
from opsim.guidance.targets import B_PLANE, NoSolution, Target, relative_state
from opsim.mission.schema.decisions import TargetSpec
from opsim.mission.source import join_path
from opsim.ops.nominal import Nominal
from opsim.record.record import Summary


def aimed_targets(nominal: Nominal) -> dict[str, Target]:
    mission, targets = nominal.world.mission, {}
    for name, given in mission.spec.targets.items():
        try:
            if given.when < 0 and given.at is not None:
                raise NoSolution("its time is before the start")
            target = _unaimed(nominal, name, given)
            arrival = target.arrival(nominal.world.forces, nominal.path, nominal.flight.struck)
        except NoSolution as reason:
            message = f"The nominal path cannot be measured against this: {reason}. Check its body and time."
            raise mission.error(join_path(("targets", name)), message) from None
        aim = arrival.values.copy()
        for index, value in enumerate((given.b_t, given.b_r, given.time)):
            aim[index] = aim[index] if value is None else value
        targets[name] = replace(target, t=arrival.t, aim=aim)
    return targets


def spread(target: Target, covariance: Floats) -> Summary:
    """A covariance of a target's components, under the keys of a summary."""
    sigmas = np.sqrt(np.maximum(np.diag(covariance), 0))
    axes = np.sqrt(
        np.maximum(np.linalg.eigvalsh(covariance[: target.ellipse, : target.ellipse]), 0)
    )
    named = {
        f"{c.name}_sigma_{c.unit}": sigma
        for c, sigma in zip(target.components, sigmas, strict=True)
    }
    correlation = covariance[0, 1] / (sigmas[0] * sigmas[1]) if sigmas[0] * sigmas[1] > 0 else 0.0
    return named | {"semi_major_km": axes[-1], "semi_minor_km": axes[0], "correlation": correlation}


def arrival_keys(target: Target, values: Floats, start_et: float) -> Summary:
    """Where and when something arrived. `values` may hold a row of samples for each component."""
    found: Summary = {"et": start_et + target.t + 0 * values[0]}
    for component, value, aim in zip(target.components, values, target.aim, strict=True):
        if component.name == "time":
            found["et"] = start_et + value
        else:
            found[f"{component.name}_{component.unit}"] = value
        found[f"{component.name}_error_{component.unit}"] = value - aim
    found["miss_km"] = np.linalg.norm((values.T - target.aim).T[: target.ellipse], axis=0)
    return found


def _unaimed(nominal: Nominal, name: str, given: TargetSpec) -> Target:
    world = nominal.world
    body = given.body or world.mission.spec.forces.center
    track, aim = world.track(body), np.zeros(len(given.components))
    if given.at is None:
        attractor = world.attractor_names.index(body) if body in world.attractor_names else None
        return Flyby(name, track, given.when, aim, body, attractor)
    if given.kind == "b_plane":
        velocity = relative_state(world.ephemeris, nominal.path, track, given.at)[0][3:]
        lengths = np.array([1.0, 1.0, np.linalg.norm(velocity)])
        constant = np.array([0.0, 0.0, given.at])
        return FixedTime(
            name, track, given.at, aim, B_PLANE, rendezvous_plane(velocity), constant, lengths
        )
    return state_target(name, track, given.at, aim)


def state_target(name: str, track: int, t: float, aim: Floats) -> FixedTime:
    """A position or a whole state. An error of velocity is weighed as the miss it makes in a day."""
    count = len(aim)
    lengths = np.repeat([1.0, DAY], 3)[:count]
    return FixedTime(
        name,
        track,
        t,
        aim,
        STATE if count == 6 else POSITION,
        np.eye(count, 6),
        np.zeros(count),
        lengths,
    )
