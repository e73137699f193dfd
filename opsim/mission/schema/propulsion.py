"""Engines, planned burns and thrust arcs."""

import math
from typing import Annotated

from pydantic import Field

from opsim.astro.constants import STANDARD_GRAVITY
from opsim.mission import quantities as units
from opsim.mission.schema.fields import Duration, Table, Time, Velocity, quantity, reference, sigma

EngineName = Annotated[str, reference("engines")]


class Gates(Table):
    """Execution errors of an impulse. Pointing sigmas are for each axis across the burn."""

    fixed_magnitude: Annotated[float, sigma(units.SPEED)] = 0.0
    proportional_magnitude: Annotated[float, sigma(units.FRACTION)] = 0.0
    fixed_pointing: Annotated[float, sigma(units.SPEED)] = 0.0
    proportional_pointing: Annotated[float, sigma(units.ANGLE)] = 0.0


class Engine(Table):
    thrust: Annotated[float, quantity(units.FORCE, sign="positive")] | None = None
    """Needed for thrust arcs and finite burns."""
    isp: Duration | None = None
    """Without it no mass is spent."""
    errors: Gates = Field(default_factory=Gates)

    @property
    def exhaust_speed(self) -> float:
        return self.isp * STANDARD_GRAVITY if self.isp else math.inf


class Burn(Table):
    """A planned impulse."""

    at: Time
    delta_v: Velocity
    """In J2000."""
    engine: EngineName | None = None
    """Without one it is perfect, and spends no mass."""
