"""What is known of the Sun, the planets and the Moon besides their positions.

GMs and Earth's J2 are DE440's (Park et al. 2021, AJ 161, 105). Radii and poles are the IAU's
(Archinal et al. 2018). The other J2 values are those of the planets' published gravity fields,
each with its own reference radius. Magnitudes are the classical phase laws of the Astronomical
Almanac, without Saturn's rings.
"""

import math
import unicodedata
from dataclasses import dataclass, replace

import numpy as np

from opsim.arrays import Floats
from opsim.astro.constants import AU, YEAR
from opsim.astro.frames import direction


@dataclass(frozen=True)
class Brightness:
    """A visual magnitude at 1 au from both Sun and observer, and how it fades with phase."""

    absolute_magnitude: float
    per_degree: tuple[float, ...] = ()  # a polynomial in phase angle; else the IAU's H, G law
    slope: float = 0.15

    def magnitude(self, sun_distance: Floats, distance: Floats, phase: Floats) -> Floats:
        if self.per_degree:
            fading = np.polynomial.polynomial.polyval(np.degrees(phase), (0, *self.per_degree))
        else:
            half = np.tan(phase / 2)
            lit = (1 - self.slope) * np.exp(-3.33 * half**0.63)
            lit += self.slope * np.exp(-1.87 * half**1.22)
            fading = -2.5 * np.log10(np.maximum(lit, 1e-30))
        return np.asarray(
            self.absolute_magnitude + 5 * np.log10(sun_distance * distance / AU**2) + fading
        )


@dataclass(frozen=True)
class Pole:
    degrees: tuple[float, float]  # right ascension and declination at J2000
    degrees_per_century: tuple[float, float] = (0.0, 0.0)

    def at(self, et: float) -> Floats:
        """A unit vector in J2000."""
        centuries = et / (100 * YEAR)
        angles = np.add(self.degrees, np.multiply(self.degrees_per_century, centuries))
        return direction(math.radians(angles[0]), math.radians(angles[1]))


@dataclass(frozen=True)
class Oblateness:
    """Unnormalised coefficients, for a reference radius."""

    j2: float
    radius: float
    c22: float = 0.0


@dataclass(frozen=True)
class Body:
    name: str
    gm: float
    radius: float = 0.0
    naif_id: int | None = None
    primary: str | None = "Sun"  # what a body of the catalogue orbits
    brightness: Brightness | None = None
    oblateness: Oblateness | None = None
    pole: Pole | None = None
    radii: tuple[float, float, float] | None = None  # the long axis first and the polar last

    @property
    def is_locked(self) -> bool:
        """Whether its field turns so that its long axis faces its primary."""
        return self.oblateness is not None and self.oblateness.c22 != 0


SUN = Body("Sun", 132_712_440_041.279419, 695_700.0, 10, None)
EARTH = Body(
    "Earth",
    398_600.435507,
    6378.1366,
    399,
    brightness=Brightness(-3.86, (0.013, 1.9e-5, 4.8e-7)),
    oblateness=Oblateness(1.08262539e-3, 6378.1366),
    pole=Pole((0.0, 90.0), (-0.641, -0.557)),
)
_MERCURY = Body(
    "Mercury", 22_031.868551, 2440.53, 199, brightness=Brightness(-0.42, (0.038, -2.73e-4, 2e-6))
)
_VENUS = Body(
    "Venus", 324_858.592, 6051.8, 299, brightness=Brightness(-4.40, (0.0009, 2.39e-4, -6.5e-7))
)
# A barycentre stands in for its planet: it has the planet's size, shape and light.
_CATALOGUE = [
    SUN,
    EARTH,
    _MERCURY,
    _VENUS,
    replace(_MERCURY, name="Mercury barycenter", naif_id=1),
    replace(_VENUS, name="Venus barycenter", naif_id=2),
    Body("Earth barycenter", 403_503.235625, 0.0, 3),
    Body(
        "Moon",
        4902.800118,
        1737.4,
        301,
        "Earth",
        Brightness(0.21, (0.026, 0.0, 0.0, 4e-9)),
        Oblateness(2.0321e-4, 1738.0),
        Pole((269.9949, 66.5392)),
    ),
    Body(
        "Mars barycenter",
        42_828.375816,
        3396.19,
        4,
        brightness=Brightness(-1.52, (0.016,)),
        oblateness=Oblateness(1.9566e-3, 3396.0),
        pole=Pole((317.68143, 52.8865), (-0.1061, -0.0609)),
    ),
    Body(
        "Jupiter barycenter",
        126_712_764.1,
        71_492.0,
        5,
        brightness=Brightness(-9.40, (0.005,)),
        oblateness=Oblateness(1.469657e-2, 71_492.0),
        pole=Pole((268.056595, 64.495303)),
    ),
    Body(
        "Saturn barycenter",
        37_940_584.8418,
        60_268.0,
        6,
        brightness=Brightness(-8.88, (0.044,)),
        oblateness=Oblateness(1.6290573e-2, 60_330.0),
        pole=Pole((40.589, 83.537), (-0.036, -0.004)),
    ),
    Body("Uranus barycenter", 5_794_556.4, 25_559.0, 7, brightness=Brightness(-7.19, (0.0028,))),
    Body("Neptune barycenter", 6_836_527.10058, 24_764.0, 8, brightness=Brightness(-6.87, (0.0,))),
    Body("Pluto barycenter", 975.5, 1188.3, 9, brightness=Brightness(-1.01, (0.041,))),
    Body("Solar system barycenter", 0.0, 0.0, 0, None),
]
KNOWN = {body.name: body for body in _CATALOGUE}
_ALIASES = {
    "ssb": "Solar system barycenter",
    "emb": "Earth barycenter",
    "earth moon barycenter": "Earth barycenter",
}


def canonical_name(name: str) -> str:
    """The catalogue's spelling of a body, or `name` itself if it is not there."""
    plain = unicodedata.normalize("NFKC", name).lower()
    plain = " ".join(plain.replace("_", " ").replace("-", " ").split())
    plain = plain.replace("barycentre", "barycenter")
    return _ALIASES.get(plain) or (plain.capitalize() if plain.capitalize() in KNOWN else name)
