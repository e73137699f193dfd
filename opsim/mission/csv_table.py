"""CSV files as spreadsheets save them, whose rows each have a start and an end."""

import csv
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple, TypeVar

from opsim.astro.time import SCALES, parse_date
from opsim.errors import MissionError
from opsim.mission.quantities import DURATION, convert

Entry = TypeVar("Entry")
Headings = Mapping[str, tuple[str, ...]]  # the spellings of each column, in small letters only

_TIMES = {
    "start": ("start", "starttime", "startdate", "begin", "from", "bot", "startet"),
    "end": ("end", "endtime", "enddate", "stop", "stoptime", "to", "eot", "endet"),
    "duration": ("duration", "length", "hours"),
}
_MOST_TOLD = 10
_DAY_AND_MONTH = re.compile(r"(\d{1,2})[-/.](\d{1,2})[-/.](\d{4})(.*)")


class Row(NamedTuple):
    line: int
    start_et: float
    end_et: float
    cells: Mapping[str, str]


class _Column(NamedTuple):
    place: int
    heading: str


def read_rows(
    text: str, label: str, headings: Headings, needed: Sequence[str], make: Callable[[Row], Entry]
) -> tuple[Entry, ...]:
    """Every faulty row is told at once, with its line."""
    columns, rows = _table(text, label, {**headings, **_TIMES}, needed)
    cells = [
        (
            line,
            {key: row[c.place].strip() if c.place < len(row) else "" for key, c in columns.items()},
        )
        for line, row in rows
    ]
    day_first = _day_first([row[key] for _, row in cells for key in ("start", "end") if key in row])
    found, faults = [], []
    for line, row in cells:
        filled = [cell for cell in row.values() if cell]
        if not filled or (len(filled) == 1 and not re.search(r"\d$", filled[0])):
            continue  # a blank line, or a note under the table
        try:
            found.append(make(Row(line, *_span(row, columns, day_first), row)))
        except MissionError as error:
            faults.append(f"{label}:{line}: {error}")
    if faults:
        more = [f"… and {len(faults) - _MOST_TOLD} more."] * (len(faults) > _MOST_TOLD)
        raise MissionError("\n".join(faults[:_MOST_TOLD] + more))
    return tuple(found)


def _span(
    row: Mapping[str, str], columns: Mapping[str, _Column], day_first: bool | None
) -> tuple[float, float]:
    start = _time(row["start"], columns["start"].heading, day_first)
    if "end" in row:
        end = _time(row["end"], columns["end"].heading, day_first)
    else:
        end = start + _duration(row["duration"], columns["duration"].heading)
    if end < start:
        raise MissionError("It ends before it starts. Check both dates.")
    return start, end


def _table(
    text: str, label: str, headings: Headings, needed: Sequence[str]
) -> tuple[dict[str, _Column], list[tuple[int, list[str]]]]:
    """The header is the first row that has the headings, whatever stands above it."""
    for delimiter in ",;\t|":
        rows = _rows(text, delimiter, label)
        for _, row in rows:
            columns = {
                key: _Column(k, cell)
                for k, cell in reversed(list(enumerate(row)))
                if (key := _meaning(cell, headings))
            }
            if {"start", *needed} <= set(columns) and set(columns) & {"end", "duration"}:
                header = [cell.strip() for cell in row]
                return columns, [
                    (n, r)
                    for n, r in rows
                    if [c.strip() for c in r] != header and not "".join(r).startswith("#")
                ]
    raise MissionError(
        f"{label}: No row holds the headings. Name the columns {', '.join(needed)}, start and end."
    )


def _rows(text: str, delimiter: str, label: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(text.split("\n"), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            yield reader.line_num, row
    except csv.Error as error:
        raise MissionError(
            f"{label}:{reader.line_num}: This is not CSV ({error}). Check its quotes."
        ) from None


def _meaning(heading: str, headings: Headings) -> str | None:
    words = [
        word
        for word in re.findall("[a-z]+", re.sub(r"[(\[].*", "", heading.lower()))
        if word.upper() not in SCALES or word == "et"
    ]
    return next((key for key, spellings in headings.items() if "".join(words) in spellings), None)


def _day_first(cells: Sequence[str]) -> bool | None:
    """A date such as 25/03/2018 settles how all the others of its file are read."""
    pairs = [(int(m[1]), int(m[2])) for cell in cells if (m := _DAY_AND_MONTH.fullmatch(cell))]
    orders = {first > 12 for first, second in pairs if max(first, second) > 12}
    return orders.pop() if len(orders) == 1 else None


def _time(cell: str, heading: str, day_first: bool | None) -> float:
    words = re.findall("[A-Z]+", heading.upper())
    scale = next((SCALES[word] for word in words if word in SCALES), "UTC")
    if (dated := _DAY_AND_MONTH.fullmatch(cell)) and day_first is not None:
        day, month = (dated[1], dated[2]) if day_first else (dated[2], dated[1])
        return parse_date(f"{dated[3]}-{month}-{day}{dated[4]}", scale)
    if re.fullmatch(r"\d{1,3}([, ']\d{3}){2,}|\d{1,3}(\.\d{3}){2,}", cell):
        cell = re.sub(r"\D", "", cell)
    if not re.fullmatch(r"-?\d{1,12}([.,]\d+)?", cell):
        if re.fullmatch(r"[\d.,]+[eE]\+?\d+", cell):
            raise MissionError(
                f'"{cell}" has lost digits to a spreadsheet. Save the times in full, or as dates.'
            )
        return parse_date(cell, scale)
    number = float(cell.replace(",", "."))
    if "ET" in words:
        return number
    if 2.4e6 < number < 2.5e6:
        return parse_date(f"JD {number}", scale)
    if 1e8 < number < 5e9:
        return parse_date(
            (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=number)).isoformat()
        )
    raise MissionError(
        f'"{cell}" may be a spreadsheet\'s day number or an MJD. Format the column as dates.'
    )


def _duration(cell: str, heading: str) -> float:
    if clock := re.fullmatch(r"(\d{1,4}):(\d\d)(?::(\d\d))?", cell):
        return 3600.0 * int(clock[1]) + 60 * int(clock[2]) + int(clock[3] or 0)
    unit = re.search(r"[(\[]\s*(\w+)|(hours)", heading.lower())
    if unit and re.fullmatch(r"\d+([.,]\d{1,2}|\.\d+)?", cell):
        cell = f"{cell.replace(',', '.')} {unit[1] or unit[2]}"
    return convert(cell, DURATION)
