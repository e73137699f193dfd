"""Cameras, optical navigation and accelerometers."""

from typing import Annotated, Self

from pydantic import model_validator

from opsim.mission import quantities as units
from opsim.mission.schema.fields import (
    BodyNames,
    Delay,
    Duration,
    Either,
    Fraction,
    KeyFault,
    Number,
    Recurring,
    Separation,
    Table,
    number,
    quantity,
    reference,
    sigma,
)


class Camera(Table):
    pixel: Annotated[float, quantity(units.ANGLE, sign="positive")]
    limiting_magnitude: Number | None = None
    """A fainter body is not measured."""
    sun_exclusion: Separation = 0.0
    """Nor is one nearer the Sun than this."""
    field_of_view: Separation | None = None
    """Nor is one that is wider than this."""
    bias: Annotated[Either, sigma(units.PIXELS, units.ANGLE)] = Either(0.0, units.ANGLE)
    """A constant error of pointing, east and north."""


class OpNav(Recurring):
    """One set of images at the start of each period."""

    camera: Annotated[str, reference("cameras")]
    bodies: BodyNames
    images: Annotated[int, number(1, 1e6, whole=True)] = 1
    """Of each body."""
    spacing: Delay = 0.0
    """Between the images of a set."""
    sigma: Annotated[Either, sigma(units.PIXELS, units.ANGLE, sign="positive")]
    size_sigma: Fraction = 0.0
    """A share of the body's apparent diameter, added to `sigma` in quadrature."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self.check_recurrence()
        if not self.bodies:
            raise KeyFault("bodies", "The list is empty. Name a body to image.")
        if (self.images - 1) * self.spacing >= self.period:
            raise KeyFault(
                "spacing", "A set outlasts its period. Take fewer images, or closer ones."
            )
        return self


class Accelerometer(Table):
    """It measures all but gravity, throughout the mission. Each sigma is for each axis."""

    sigma: Annotated[float, sigma(units.ACCELERATION, sign="positive")]
    """The white noise of one sample."""
    sample: Duration = 1.0
    """How long one sample takes."""
    every: Duration = 21_600.0
    """Samples are averaged for this long, or until the thrust changes."""
    bias: Annotated[float, sigma(units.ACCELERATION)] = 0.0
    random_walk: Annotated[float, sigma(units.ACCELERATION_WALK)] = 0.0
    """Of the bias."""
    scale_factor: Annotated[float, sigma(units.FRACTION)] = 0.0
