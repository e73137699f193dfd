"""The state of a mission in flight, which its processes share."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import simpy

from opsim.arrays import Floats
from opsim.estimation.window import Estimate
from opsim.ops.archive import Archive
from opsim.ops.clock import Clock, Rank
from opsim.ops.dead_reckoning import accelerometer_rows
from opsim.ops.luck import Luck
from opsim.ops.mishaps import Mishaps
from opsim.ops.navigation import Navigator
from opsim.ops.planning.bookings import Calendar
from opsim.ops.planning.decision_plan import Correction, Slot
from opsim.ops.planning.image_plan import ImageSet
from opsim.ops.planning.network import Span
from opsim.ops.planning.pass_plan import Pass
from opsim.ops.planning.plan import Plan
from opsim.ops.proposals import Proposal
from opsim.ops.truth import Truth


class Event(NamedTuple):
    t: float
    kind: str
    name: str
    message: str


@dataclass
class Contact:
    """A stretch of a pass in which the link is up."""

    flown: Pass
    start: float
    end: float = math.inf


class Burnt(NamedTuple):
    name: str
    kind: str  # "burn", "tcm", or "finite" for a TCM that is flown as an arc
    t: float
    commanded: Floats
    executed: Floats
    share: float = 1.0  # less if it was cut short


@dataclass
class Outcome:
    """What came of a slot."""

    slot: Slot
    status: str = "pending"
    reason: str = ""
    measurements_used: int = 0
    miss: Floats | None = None  # as estimated at the cutoff
    knowledge: Floats | None = None
    commanded: Floats = field(default_factory=lambda: np.zeros(3))
    delta_v: float = 0.0  # as executed
    residual: float = math.nan  # of a retargeting, in km
    settled_at: float = math.nan


class Paused(Exception):
    """A director has no answer yet, so the flight stops here."""


# Has the last word on a proposed TCM.
Director = Callable[["Operations", Correction, Estimate, Proposal], Proposal]


class Operations:
    def __init__(
        self,
        plan: Plan,
        luck: Luck,
        end: float,
        *,
        navigating: bool,
        director: Director | None = None,
    ) -> None:
        """Without `navigating`, every slot is flown with no correction.

        No filter runs then either, unless passes are booked from one.
        """
        self.plan, self.luck, self.end, self.steering = plan, luck, end, navigating
        self.director, self.paused = director, False
        self.clock = Clock()
        self.mishaps = Mishaps(plan, luck)
        self.truth = Truth(plan, luck)
        self.course = plan.course()  # as commanded, which is all that the filters know
        self.archive = Archive(plan, luck, self.truth, self.mishaps)
        filtering = navigating or any(
            tracking.on_demand for tracking in plan.spec.tracking.values()
        )
        self._sensed_until = dict.fromkeys(plan.spec.accelerometers, 0.0)
        self._sensing = {
            name: luck.stream(f"accelerometer {name}") for name in plan.spec.accelerometers
        }
        self.navigators = {
            name: Navigator(plan, name, self.course) for name in plan.spec.filters if filtering
        }
        self.archive.receivers = [
            (each.location, each.receive) for each in self.navigators.values()
        ]
        self.events: list[Event] = []
        self.contacts: list[Contact] = []
        self.billed: list[tuple[Pass, list[Span]]] = []
        self.ordered: list[Pass] = []  # booked in flight
        self.imaged: list[ImageSet] = []
        self.contact_opened = self.clock.env.event()
        self.burns: list[Burnt] = []
        self.outcomes: dict[Slot, Outcome] = {}
        self.unmet = 0
        self.struck: str | None = None

    @property
    def now(self) -> float:
        return self.clock.now

    @cached_property
    def calendar(self) -> Calendar:
        """What the plan has left free."""
        return self.plan.calendar.copy()

    def open_contact(self, flown: Pass) -> Contact:
        self.contacts.append(Contact(flown, self.now))
        opened, self.contact_opened = self.contact_opened, self.clock.env.event()
        opened.succeed()
        return self.contacts[-1]

    def until(self, t: float, rank: Rank) -> simpy.Event:
        return self.clock.until(t, rank)

    def log(self, kind: str, name: str, message: str) -> None:
        self.events.append(Event(self.now, kind, name, message))

    def collect_data(self) -> None:
        for name, since in self._sensed_until.items():
            rows = accelerometer_rows(self.plan, name, self.course, since, self.now)
            if len(rows):
                self.archive.add(
                    rows, self._sensing[name].standard_normal(len(rows)) * (not self.luck.nominal)
                )
                self._sensed_until[name] = float(rows["t"][-1])
        downlinks = [
            (c.start, c.end) for c in self.contacts if c.flown.booking.request.tracking.downlink
        ]
        self.archive.collect(self.now, downlinks)

    def solve(self, name: str) -> Estimate:
        """A filter's estimate now, from the data that have reached it."""
        self.collect_data()
        estimate = self.navigators[name].filter.solve(self.now)
        self.log_troubles(name)
        return estimate

    def log_troubles(self, name: str) -> None:
        for life in self.navigators[name].lives:
            while life.troubles:
                self.log("filter", name, life.troubles.pop(0))
