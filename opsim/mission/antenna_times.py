"""CSV files of antenna time: one row for each antenna, start and end."""

import re
from functools import lru_cache
from typing import NamedTuple

from opsim.astro import stations
from opsim.errors import MissionError
from opsim.mission.csv_table import Row, read_rows

_HEADINGS = {
    "antenna": ("antenna", "station", "dss", "facility", "resource", "antennaid", "stationid")
}


class AntennaTime(NamedTuple):
    line: int
    station: str
    start_et: float
    end_et: float


@lru_cache(maxsize=8)
def parse_antenna_times(text: str, label: str) -> tuple[AntennaTime, ...]:
    return read_rows(text, label, _HEADINGS, ["antenna"], _entry)


def _entry(row: Row) -> AntennaTime:
    name = row.cells["antenna"]
    if not name:
        raise MissionError("The antenna is blank. Name it in every row.")
    if re.fullmatch(r"\d{1,3}(\.0)?", name):
        name = f"DSS-{name.removesuffix('.0')}"
    return AntennaTime(row.line, stations.canonical_name(name), row.start_et, row.end_et)
