"""The other files that a mission file names."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from opsim.astro import stations
from opsim.errors import MissionError
from opsim.mission.antenna_times import AntennaTime, parse_antenna_times
from opsim.mission.csv_table import Entry
from opsim.mission.schema.root import Spec
from opsim.mission.segments import Segment, parse_segments
from opsim.mission.source import Key, Origin, Problem, read_text, suggestion


@dataclass
class Inputs:
    paths: dict[str, Path] = field(default_factory=dict)  # by their names in the mission file
    unavailable: list[AntennaTime] = field(default_factory=list)
    allocated: dict[str, list[AntennaTime]] = field(default_factory=dict)  # by tracking table
    segments: dict[str, Sequence[Segment]] = field(default_factory=dict)  # by thrust table


def read_inputs(spec: Spec, origin: Origin) -> Inputs:
    inputs, problems = Inputs(), list[Problem]()
    known = {name.lower(): name for name in (*stations.KNOWN, *spec.stations)}

    def read(key: Key, name: str, parse: Callable[[str, str], Sequence[Entry]]) -> Sequence[Entry]:
        path = inputs.paths[name] = origin.folder / Path(name).expanduser()
        try:
            return parse(read_text(path), path.name)
        except MissionError as error:
            problems.extend(Problem(key, line) for line in str(error).splitlines())
            return ()

    def antenna_times(key: Key, name: str) -> list[AntennaTime]:
        return [
            row._replace(station=known.get(row.station.lower(), row.station))
            for row in read(key, name, parse_antenna_times)
        ]

    for name, thrust in spec.thrust.items():
        if thrust.file is not None:
            inputs.segments[name] = read(("thrust", name, "file"), thrust.file, parse_segments)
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
