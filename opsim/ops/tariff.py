"""What antenna time costs."""

from opsim.mission.schema.root import Spec
from opsim.mission.things import station_named

_LARGE_ANTENNA_M, _LARGE_ANTENNA_WEIGHT = 60.0, 3.0


def pass_cost(spec: Spec, station: str, length: float) -> float:
    network = spec.network
    weight = (
        _LARGE_ANTENNA_WEIGHT if station_named(spec, station).diameter_m > _LARGE_ANTENNA_M else 1.0
    )
    return round(network.hourly_rate * weight * (network.setup + length + network.teardown), 2)
