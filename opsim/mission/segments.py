"""CSV files of thrust segments, as a trajectory optimiser writes them."""

import math
from itertools import pairwise
from typing import NamedTuple

from opsim.errors import MissionError
from opsim.mission.csv_table import Row, read_rows

_HEADINGS = {axis: (axis, f"u{axis}", f"control{axis}", f"direction{axis}") for axis in "xyz"} | {
    "throttle": ("throttle", "level")
}


class Segment(NamedTuple):
    line: int
    start_et: float
    end_et: float
    control: tuple[float, float, float]  # its length is the throttle


def parse_segments(text: str, label: str) -> tuple[Segment, ...]:
    segments = read_rows(text, label, _HEADINGS, list("xyz"), _segment)
    for before, after in pairwise(segments):
        if after.start_et < before.end_et - 1e-3:
            raise MissionError(
                f"{label}:{after.line}: It starts before line {before.line} ends. Put the rows in order of time."
            )
    return segments


def _segment(row: Row) -> Segment:
    x, y, z = (_number(row.cells[axis], axis) for axis in "xyz")
    size = throttle = math.hypot(x, y, z)
    if "throttle" in row.cells:
        cell = row.cells["throttle"]
        throttle = _number(cell.rstrip("% "), "throttle") / (100 if cell.endswith("%") else 1)
    if not 0 <= throttle <= 1.001 or (throttle and not size):
        raise MissionError(
            f"The throttle is {throttle:g}. It must be from 0 to 1, and have a direction."
        )
    scale = min(throttle, 1.0) / (size or 1.0)
    return Segment(row.line, row.start_et, row.end_et, (x * scale, y * scale, z * scale))


def _number(cell: str, column: str) -> float:
    """No value here reaches a thousand, so a comma can only be a decimal one."""
    try:
        if math.isfinite(number := float(cell.replace(",", ".").replace("−", "-"))):
            return number
    except ValueError:
        pass
    raise MissionError(f'"{cell}" is not a number. Give one for {column}.')
