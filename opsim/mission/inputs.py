"""The other files that a mission file names."""

from dataclasses import dataclass, field
from pathlib import Path

from opsim.astro import stations
from opsim.errors import MissionError
from opsim.mission.antenna_times import AntennaTime, read_antenna_times
from opsim.mission.schema.root import Spec
from opsim.mission.source import Key, Origin, Problem, suggestion


@dataclass
class Inputs:
    paths: dict[str, Path] = field(default_factory=dict)  # by their names in the mission file
    unavailable: list[AntennaTime] = field(default_factory=list)
    allocated: dict[str, list[AntennaTime]] = field(default_factory=dict)  # by tracking table


def read_inputs(spec: Spec, origin: Origin) -> Inputs:
    inputs, problems = Inputs(), list[Problem]()
    known = {name.lower(): name for name in (*stations.KNOWN, *spec.stations)}

    def antenna_times(key: Key, name: str) -> list[AntennaTime]:
        path = inputs.paths[name] = origin.folder / Path(name).expanduser()
        try:
            rows = read_antenna_times(path)
        except MissionError as error:
            problems.extend(Problem(key, line) for line in str(error).splitlines())
            return []
        return [row._replace(station=known.get(row.station.lower(), row.station)) for row in rows]

    for name in spec.network.unavailable:
        inputs.unavailable += antenna_times(("network", "unavailable"), name)
    for name, tracking in spec.tracking.items():
        if tracking.file is not None:
            inputs.allocated[name] = rows = antenna_times(("tracking", name, "file"), tracking.file)
            for row in (row for row in rows if row.station.lower() not in known):
                advice = suggestion(row.station, known.values(), "antennas")
                message = (
                    f'{tracking.file}:{row.line}: "{row.station}" is not a known antenna. {advice}'
                )
                problems.append(Problem(("tracking", name, "file"), message))
    if problems:
        raise origin.error(problems)
    return inputs
