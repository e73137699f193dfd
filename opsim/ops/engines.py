"""The mission's engines: for the integrator, and as makers of impulses."""

import math
from dataclasses import dataclass, field

import numpy as np

from opsim.arrays import Floats, Rows
from opsim.dynamics.course import Impulse
from opsim.dynamics.model import ENGINE, NO_COLUMN
from opsim.guidance import gates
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
        engine.thrust or math.inf,
        engine.exhaust_speed,
        tuple(sources),
        statistics.true_sigmas[sources],
    )


def engine_records(spec: Spec, layout: Layout) -> Rows:
    records = np.zeros(len(spec.engines), ENGINE)
    for record, engine in zip(records, spec.engines.values(), strict=True):
        record["thrust"][0] = engine.thrust or 0.0
        record["flow"][0] = (engine.thrust or 0.0) / engine.exhaust_speed
        record["thrusters"], record["duty_cycle"] = 1, 1.0
        record["bias_column"] = record["drift_column"] = record["noise_column"] = NO_COLUMN
    return records
