"""The occultations that a mission is to time, found on the nominal path."""

import math

import numpy as np

from opsim.arrays import Floats
from opsim.astro.constants import HOUR
from opsim.measurements.occultation_view import (
    DISTANCE,
    LOOKS,
    NORMAL,
    RATE,
    SPEED,
    STAR,
    TIME,
    find_events,
)
from opsim.mission.schema.onboard import Occultations
from opsim.mission.source import join_path
from opsim.ops.planning.image_plan import ImageSet
from opsim.ops.planning.nominal import Nominal
from opsim.ops.planning.sensors import Data, Sensors
from opsim.ops.planning.statistics import Statistics

_SEARCH_STEP = 30.0
_SET_LENGTH = 3 * HOUR
_GRAZING = 0.05  # a star that crosses the limb slower than this share of the speed may miss it
_EDGE = 300.0  # one this near an end of the mission may fall outside it


def plan_occultations(
    first_activity: int, name: str, nominal: Nominal, sensors: Sensors, statistics: Statistics
) -> list[ImageSet]:
    spec, path = nominal.world.mission.spec, join_path(("occultations", name))
    given, shape = spec.occultations[name], list(spec.occultations).index(name)
    first, last = given.window(nominal.end)
    first, last = max(first, _EDGE), min(last, nominal.end - _EDGE)
    if last <= first:
        return []
    events = _usable_events(
        given, shape, np.append(np.arange(first, last, _SEARCH_STEP), last), nominal, sensors
    )
    source = statistics.source(f"{path}.sigma")
    rate, distance = np.abs(events[:, RATE]), events[:, DISTANCE]
    # The limb's edge is blurred over a Fresnel length.
    heights = (
        statistics.true_sigmas[source] ** 2
        + (given.star_sigma * distance) ** 2
        + given.wavelength * distance / 2
    )
    starts = np.round(np.arange(first, last, _SET_LENGTH), 6)
    set_of = np.searchsorted(starts, events[:, TIME], side="right") - 1
    rows = sensors.rows(
        "occultation",
        events[:, TIME],
        sigma=np.sqrt(heights / rate**2 + given.clock_sigma**2),
        instrument=shape,
        subject=events[:, STAR],
        source=source,
        activity=first_activity + set_of,
    )
    edges, sets = np.searchsorted(set_of, np.arange(len(starts) + 1)), []
    for k, start in enumerate(starts.tolist()):
        own = rows[edges[k] : edges[k + 1]]
        message = (
            f"{len(own)} occultations by {given.body}"
            if len(own)
            else "no measurement: no star crosses a dark limb in view"
        )
        data = (Data(path, k, own),) * bool(len(own))
        sets.append(
            ImageSet(
                first_activity + k,
                name,
                path,
                name,
                start,
                min(start + _SET_LENGTH, last),
                data,
                message,
            )
        )
    return sets


def _usable_events(
    given: Occultations, shape: int, times: Floats, nominal: Nominal, sensors: Sensors
) -> Floats:
    world, stars = nominal.world, sensors.stars_for(given)
    found = [
        find_events(
            sensors.limbs,
            nominal.path,
            shape,
            stars,
            times,
            LOOKS[look],
            min(given.field_of_view, math.pi),
        )
        for look in given.look
    ]
    events = np.concatenate(found)
    # Where two fields overlap, an event is found twice.
    events = events[np.unique(np.round(events[:, [TIME, STAR]], 3), axis=0, return_index=True)[1]]
    to_sun = nominal.body_offsets(world.track("Sun"), events[:, TIME].copy())[:, :3]
    dark = np.sum(events[:, NORMAL:] * to_sun, axis=1) < 0
    return np.asarray(
        events[
            (dark | (not given.dark_limb_only))
            & (np.abs(events[:, RATE]) > _GRAZING * events[:, SPEED])
        ]
    )
