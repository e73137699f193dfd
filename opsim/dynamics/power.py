"""Solar-electric power, and the thrust that an engine makes of it (Englander et al., eq. 7–13).

An engine's *regime* is the smooth branch that it is on: twice the number of thrusters firing,
plus one if they are at full power. The integrator stops wherever a regime changes.
"""

from typing import Any

from opsim.arrays import Floats
from opsim.astro.constants import AU, YEAR
from opsim.compiled import inline, inner
from opsim.dynamics.model import Power

OFF = 0


@inner
def available_power(power: Power, sun_distance: float, t: float) -> float:
    """What the array leaves for propulsion, in kW."""
    r, gamma = sun_distance / AU, power.array
    aged = power.at_one_au
    if power.decay_per_year != 0.0:
        aged *= (1.0 - power.decay_per_year) ** ((t - power.new_at) / YEAR)
    efficiency = (gamma[0] + gamma[1] / r + gamma[2] / r**2) / (
        1.0 + gamma[3] * r + gamma[4] * r**2
    )
    bus = power.bus[0] + power.bus[1] / r + power.bus[2] / r**2
    return float((1.0 - power.margin) * (aged * efficiency / r**2 - bus))


@inner
def regime_of(engine: Any, kilowatts: float) -> int:
    """The fewest thrusters that can use the power."""
    if engine.most_power == 0.0:
        return int(2 * engine.thrusters + 1)
    firing = 1
    while firing < engine.thrusters and kilowatts > firing * engine.most_power:
        firing += 1
    if kilowatts < firing * engine.least_power:
        firing -= 1
    return 2 * firing + int(firing > 0 and kilowatts >= firing * engine.most_power)


@inner
def thrust_and_flow(engine: Any, regime: int, kilowatts: float) -> tuple[float, float]:
    """At full throttle, averaged over the duty cycle."""
    firing = regime // 2
    if firing == 0:
        return 0.0, 0.0
    each = engine.most_power if regime % 2 else kilowatts / firing
    share = firing * engine.duty_cycle
    return share * _polynomial(engine.thrust, each), share * _polynomial(engine.flow, each)


@inline
def _polynomial(terms: Floats, x: float) -> float:
    return float(terms[0] + x * (terms[1] + x * (terms[2] + x * (terms[3] + x * terms[4]))))
