"""The mission's engines: for the integrator, and as makers of impulses."""

import math
from dataclasses import dataclass, field

import numpy as np

from opsim.arrays import Floats, Rows
from opsim.astro.constants import YEAR
from opsim.dynamics.course import Impulse
from opsim.dynamics.model import ENGINE, Power
from opsim.guidance import gates
from opsim.mission.schema.propulsion import KILOWATT
from opsim.mission.schema.root import Spec
from opsim.mission.source import join_path
from opsim.ops.layout import Layout
from opsim.ops.statistics import Statistics


@dataclass(frozen=True)
class Thruster:
    """The default is perfect, and spends no mass."""

    index: int = 0
    thrust: float = math.inf
    exhaust_speed: float = math.inf
    sources: tuple[int, ...] = ()  # of its four Gates errors
    sigmas: Floats = field(default_factory=lambda: np.zeros(4))

    def impulse(self, name: str, t: float, delta_v: Floats) -> Impulse:
        scatter = tuple(zip(self.sources, gates.patterns(delta_v), strict=False))
        return Impulse(name, t, delta_v, self.exhaust_speed, scatter)


def thruster(spec: Spec, statistics: Statistics, name: str | None) -> Thruster:
    if name is None:
        return Thruster()
    engine = spec.engines[name]
    sources = [
        statistics.source(join_path(("engines", name, "errors", error))) for error in gates.ERRORS
    ]
    index = list(spec.engines).index(name)
    return Thruster(
        index,
        (engine.thrust or math.inf) * engine.thrusters * engine.duty_cycle,
        engine.exhaust_speed,
        tuple(sources),
        statistics.true_sigmas[sources],
    )


def engine_records(spec: Spec, layout: Layout) -> Rows:
    records = np.zeros(len(spec.engines), ENGINE)
    for record, (name, engine) in zip(records, spec.engines.items(), strict=True):
        thrust = np.array(engine.thrust_polynomial or [engine.thrust or 0.0])
        flow = np.array(engine.flow_polynomial or thrust / engine.exhaust_speed)
        record["thrust"][: len(thrust)], record["flow"][: len(flow)] = thrust, flow
        record["thrusters"], record["duty_cycle"] = engine.thrusters, engine.duty_cycle
        record["least_power"], record["most_power"] = (
            engine.least_power / KILOWATT,
            engine.most_power / KILOWATT,
        )
        for error in ("bias", "drift", "noise"):
            record[f"{error}_column"] = layout.column(f"{name} thrust {error}")
    return records


def power_of(spec: Spec) -> Power:
    if (given := spec.power) is None:
        return Power()
    a, b, c = (
        load / KILOWATT
        for load in (given.bus if isinstance(given.bus, tuple) else (given.bus, 0.0, 0.0))
    )
    g0, g1, g2, g3, g4 = given.array
    return Power(
        given.at_1_au / KILOWATT,
        (g0, g1, g2, g3, g4),
        given.ageing * YEAR,
        given.new_at,
        (a, b, c),
        given.margin,
    )
