"""What antenna time costs.

The 2022 formula is equation 6-1 of the DSN Services Catalog 820-100, Rev. H. The 2009 one raises
the hourly fee with the number of contacts in a calendar week.
"""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from opsim.astro.constants import DAY, HOUR
from opsim.mission.mission import Mission
from opsim.mission.things import station_named, station_setting
from opsim.ops.planning.network import Span
from opsim.ops.planning.pass_plan import Pass

_LARGE_ANTENNA_M = 60.0
_LONGEST_2022_PASS = 8 * HOUR  # a longer one pays for another set-up and tear-down
_A_MONDAY = 1.5 * DAY + 69.184  # the `et` of a week's start in UTC, to a few leap seconds


class Charge(NamedTuple):
    """One antenna's share of an unbroken stretch of a pass."""

    activity: int
    name: str
    station: str
    start: float
    end: float
    cost: float


def bill(mission: Mission, flown: Sequence[tuple[Pass, Sequence[Span]]]) -> list[Charge]:
    """A pass that an outage broke in two pays for its set-up and tear-down once."""

    def week(t: float) -> int:
        return math.floor((mission.start_et + t - _A_MONDAY) / (7 * DAY))

    contacts = Counter(
        week(spans[0][0]) for planned, spans in flown if spans for _ in planned.booking.stations
    )
    charges = []
    for planned, spans in flown:
        length, shared = (
            sum(end - start for start, end in spans),
            planned.booking.request.tracking.shared,
        )
        for station in planned.booking.stations if spans else ():
            cost = pass_cost(mission, station, length, contacts[week(spans[0][0])], shared=shared)
            charges += [
                Charge(
                    planned.activity,
                    planned.name,
                    station,
                    start,
                    end,
                    round(cost * (end - start) / length, 2),
                )
                for start, end in spans
            ]
    return charges


def pass_cost(
    mission: Mission, station: str, length: float, contacts_that_week: int, *, shared: bool
) -> float:
    spec = mission.spec
    older, own = spec.network.fee == "dsn_2009", spec.stations.get(station)
    # An antenna with prices of its own is outside the network's formula.
    commercial = own is not None and (own.hourly_rate is not None or own.price_per_pass is not None)
    prices = own if own is not None and commercial else spec.network
    rate = prices.hourly_rate
    if rate is None:
        rate = (1057 if older else 1792) / HOUR if prices.price_per_pass is None else 0.0
    large = not commercial and station_named(spec, station).diameter_m > _LARGE_ANTENNA_M
    rate *= (4 if older else 3) ** large if own is None or own.weight is None else own.weight
    rate *= 0.5 if shared else 1.0
    turnarounds = 1
    if older and not commercial:
        rate *= 0.9 + contacts_that_week / 10
    elif spec.network.fee == "dsn_2022" and not commercial:
        turnarounds = max(math.ceil(length / _LONGEST_2022_PASS - 1e-9), 1)
    overhead = station_setting(spec, station, "setup") + station_setting(spec, station, "teardown")
    return (prices.price_per_pass or 0.0) + rate * (length + turnarounds * overhead)
