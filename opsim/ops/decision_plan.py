"""The decisions that a mission schedules."""

from dataclasses import dataclass

from opsim.arrays import Floats
from opsim.guidance import rules
from opsim.guidance.cone import Cone
from opsim.guidance.rules import Rule
from opsim.guidance.targets import Target
from opsim.mission.schema.decisions import KnowledgeUpdate, Tcm
from opsim.mission.schema.root import Spec
from opsim.mission.things import filter_of
from opsim.ops.engines import Thruster, thruster
from opsim.ops.statistics import Statistics


@dataclass(frozen=True, eq=False)
class Slot:
    """Something that is decided from the data at a cutoff, and is due on board later."""

    name: str
    cutoff: float
    ready: float  # to uplink
    t: float
    filter: str | None


@dataclass(frozen=True, eq=False)
class Update(Slot):
    target: Target | None


@dataclass(frozen=True, eq=False)
class Correction(Slot):
    target: Target
    controlled: list[int]
    engine: Thruster
    rules: tuple[Rule, ...]
    given_knowledge: Floats | None
    finite: bool
    cone: Cone | None
    backup_for: str | None

    @property
    def burn_times(self) -> list[float]:
        gap = self.cone.second_burn_after if self.cone else None
        return [self.t] if gap is None else [self.t, round(self.t + gap, 6)]


def plan_corrections(
    spec: Spec, end: float, targets: dict[str, Target], statistics: Statistics
) -> list[Correction]:
    corrections = []
    for name, tcm in spec.tcm.items():
        if not 0 <= tcm.at <= end:
            continue
        components = spec.targets[tcm.target].components
        cone = tcm.cone
        corrections.append(
            Correction(
                name,
                *_timing(tcm, spec.tcm[tcm.backup_for].at + 1 if tcm.backup_for else 0.0),
                filter=filter_of(spec, tcm),
                target=targets[tcm.target],
                controlled=sorted(
                    components.index(part.lower()) for part in tcm.control or components
                ),
                engine=thruster(spec, statistics, tcm.engine),
                rules=_rules(tcm),
                given_knowledge=tcm.knowledge.matrix if tcm.knowledge else None,
                finite=tcm.finite,
                backup_for=tcm.backup_for,
                cone=Cone(cone.least, cone.most, cone.gap if cone.remedy == "split" else None)
                if cone
                else None,
            )
        )
    return sorted(corrections, key=lambda correction: (correction.t, correction.name))


def plan_updates(spec: Spec, end: float, targets: dict[str, Target]) -> list[Update]:
    return [
        Update(
            name,
            *_timing(update),
            filter_of(spec, update),
            targets[update.target] if update.target else None,
        )
        for name, update in spec.knowledge_updates.items()
        if 0 <= update.at <= end
    ]


def _timing(decision: Tcm | KnowledgeUpdate, earliest: float = 0.0) -> tuple[float, float, float]:
    cutoff = max(round(decision.at - decision.cutoff, 6), earliest, 0.0)
    return cutoff, round(cutoff + decision.design_time, 6), decision.at


def _rules(tcm: Tcm) -> tuple[Rule, ...]:
    limits = {
        rules.unless_emergency: tcm.emergency_miss,
        rules.within_sigma: tcm.cancel_within_sigma,
        rules.below: tcm.cancel_below,
        rules.deferral_below: tcm.cancel_deferral_below,
    }
    return tuple(make(limit) for make, limit in limits.items() if limit is not None)
