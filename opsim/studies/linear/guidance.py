"""Each decision and each target, linearised about the nominal path."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from opsim.arrays import Floats
from opsim.guidance.prediction import Prediction
from opsim.guidance.targeting import impulse_sensitivity, least_norm_gain
from opsim.guidance.targets import NoSolution, Target
from opsim.ops.decision_plan import Correction, Update
from opsim.ops.plan import Plan
from opsim.ops.proposals import next_correction


@dataclass(frozen=True)
class Outlook:
    """A target as seen from a cutoff."""

    prediction: Prediction
    by_unknowns: Floats

    def by_impulse(self, t: float) -> Floats:
        reaches = self.prediction.reaches(t)
        return (
            impulse_sensitivity(self.prediction, t)
            if reaches
            else np.zeros((len(self.by_unknowns), 3))
        )


@dataclass(frozen=True)
class Law:
    """How a slot turns an estimate into a command."""

    outlook: Outlook | None = None
    gain: Floats | None = None  # from the miss to the burn
    failure: str | None = None
    deferred: "Law | None" = None  # of the next TCM, from this one's cutoff


class Delivery(NamedTuple):
    t: float  # infinite for one that is past the end
    by_unknowns: Floats
    miss: Floats  # the nominal's own


def law_of(plan: Plan, slot: Correction | Update, since: float | None = None) -> Law:
    if slot.target is None:
        return Law()
    cutoff = slot.cutoff if since is None else since
    burns = [t for tcm in plan.corrections for t in tcm.burn_times]
    outlook = None
    try:
        prediction = plan.nominal_prediction(slot.target, cutoff, burns)
        outlook = Outlook(prediction, prediction.map_before(cutoff))
        if isinstance(slot, Update):
            return Law(outlook)
        lengths = np.diag(prediction.arrival.lengths)[slot.controlled]
        gain = least_norm_gain(lengths @ impulse_sensitivity(prediction, slot.t)) @ lengths
    except NoSolution as reason:
        return Law(outlook, failure=f"no solution: {reason}")
    defers = since is None and any(rule.name == "cancel_deferral_below" for rule in slot.rules)
    later = next_correction(plan, slot) if defers else None
    return Law(outlook, gain, deferred=law_of(plan, later, cutoff) if later else None)


def delivery_of(plan: Plan, target: Target) -> Delivery:
    if target.t > plan.end:
        prediction = plan.nominal_prediction(target, plan.end, [])
        return Delivery(np.inf, prediction.map_after(plan.end), prediction.miss)
    arrival = target.arrival(plan.world.forces, plan.nominal.path, plan.nominal.flight.struck)
    return Delivery(target.t, arrival.partials, arrival.values - target.aim)
