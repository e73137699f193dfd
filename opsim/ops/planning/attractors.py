"""A mission's bodies as the force model's records."""

from collections.abc import Sequence

import numpy as np

from opsim.arrays import Rows
from opsim.astro.ephemeris import FIRST_BODY
from opsim.dynamics.model import ATTRACTOR, NO_COLUMN
from opsim.mission.places import BARYCENTER, Places
from opsim.mission.things import body_named


def attractor_records(places: Places, names: Sequence[str], acting: Sequence[str]) -> Rows:
    """The records for bodies on tracks from FIRST_BODY on, the first of which is the centre."""
    spec = places.spec
    records = np.zeros(len(names), ATTRACTOR)
    records["track"] = FIRST_BODY + np.arange(len(names))
    records["gm_column"] = NO_COLUMN
    for record, name in zip(records, names, strict=True):
        body = body_named(spec, name)
        record["gm"], record["radius"] = body.gm * (name in acting), body.radius
        record["pulls_center"] = name != names[0] and name in acting and names[0] != BARYCENTER
        if name in spec.forces.oblateness and (figure := body.oblateness) and body.pole:
            record["j2_area"] = figure.j2 * figure.radius**2
            record["pole"] = body.pole.at(places.start_et + spec.end / 2)
            if body.is_locked and places.primary(name) in names:
                record["c22_area"] = figure.c22 * figure.radius**2
                record["faces"] = names.index(places.primary(name))
    return records
