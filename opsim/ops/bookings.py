"""Placing passes. One antenna serves one pass at a time, set-up and tear-down included."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import itemgetter

from opsim.mission.schema.fields import Period
from opsim.mission.schema.observing import Tracking
from opsim.ops.network import Network, Span


@dataclass(frozen=True)
class Request:
    name: str
    tracking: Tracking
    period: Period


@dataclass(frozen=True)
class Booking:
    request: Request
    stations: tuple[str, ...]
    start: float
    end: float


@dataclass(frozen=True)
class Unmet:
    request: Request
    reason: str


class Calendar:
    """For each antenna, the spans in which a new pass could be tracking."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._open = {name: list(network.view_periods(name)) for name in network.names}

    def book(self, request: Request) -> Booking | Unmet:
        """The earliest pass of full length that starts in its period, else the longest there."""
        options = list(self._options(request))
        if not options:
            return Unmet(request, self._why_not(request))
        wanted = request.tracking.duration - 1e-6
        booking = min(
            options, key=lambda option: (-min(option.end - option.start, wanted), option.start)
        )
        network = self._network.spec.network
        for station in booking.stations:
            self.block(station, booking.start - network.setup, booking.end + network.teardown)
        return booking

    def block(self, station: str, start: float, end: float) -> None:
        """Take an antenna, so that no other pass sets up or tears down meanwhile."""
        network, spans = self._network.spec.network, self._open[station]
        start, end = start - network.teardown, end + network.setup
        touched = _overlapping(spans, start, end)
        pieces = (piece for a, b in spans[touched] for piece in ((a, start), (end, b)))
        spans[touched] = [(a, b) for a, b in pieces if b > a]

    def _options(self, request: Request) -> Iterator[Booking]:
        tracking, period = request.tracking, request.period
        fixed = tracking.at is not None
        latest = period.start + tracking.duration if fixed else period.end
        for stations in self._choices(tracking):
            for first, last in _common(
                [self._open[name] for name in stations], period.start, latest
            ):
                start = max(first, period.start)
                end = min(last, latest if fixed else round(start + tracking.duration, 6))
                if start < latest and end - start >= min(1.0, tracking.duration / 2):
                    yield Booking(request, stations, start, end)

    def _choices(self, tracking: Tracking) -> list[tuple[str, ...]]:
        stations = tracking.stations or self._network.spec.network.stations
        return [stations] if tracking.ddor else [(name,) for name in stations]

    def _why_not(self, request: Request) -> str:
        network, period, choices = self._network, request.period, self._choices(request.tracking)
        latest = (
            period.end if request.tracking.at is None else period.start + request.tracking.duration
        )
        if any(
            _common([network.view_periods(n) for n in names], period.start, latest)
            for names in choices
        ):
            return "every antenna in view is taken"
        if network.is_in_conjunction(choices[0][0], max(period.start, 0.0)):
            return "the spacecraft is too near the Sun"
        return (
            "the two antennas share no view"
            if request.tracking.ddor
            else "no antenna has it in view"
        )


def requests_in_order(tracking: dict[str, Tracking], end: float) -> list[Request]:
    """Those with the least freedom go first: set times, then baselines, then the rest by time."""
    requests = [
        Request(name, entry, period)
        for name, entry in tracking.items()
        for period in entry.periods(end)
    ]
    return sorted(
        requests, key=lambda r: (r.tracking.at is None, not r.tracking.ddor, r.period.start, r.name)
    )


def _overlapping(spans: Sequence[Span], start: float, end: float) -> slice:
    return slice(
        bisect_right(spans, start, key=itemgetter(1)), bisect_left(spans, end, key=itemgetter(0))
    )


def _common(lists: Sequence[Sequence[Span]], start: float, end: float) -> list[Span]:
    """The spans that all the lists share, of those that overlap `start` to `end`."""
    shared = list(lists[0][_overlapping(lists[0], start, end)])
    for spans in lists[1:]:
        shared = [
            (max(a, c), min(b, d)) for a, b in shared for c, d in spans[_overlapping(spans, a, b)]
        ]
    return [(a, b) for a, b in shared if a < end and b > start]
