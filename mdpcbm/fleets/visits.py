"""What a visit under a clustering rule does to one unit of a fleet, and what that costs."""

from typing import NamedTuple

import numpy as np

from mdpcbm.base.arrays import Floats
from mdpcbm.core import events
from mdpcbm.core.events import Tariff, price_of
from mdpcbm.fleets.model import Detection, Fleet, Repair

# The sub-kinds of a repair.
FULL, PARTIAL, MINIMAL, BOTCHED = range(4)


def fleet_tariff(fleet: Fleet) -> Tariff:
    repair = fleet.repair or Repair()
    lesser = [repair.partial_cost, repair.minimal_cost, repair.botched_cost]
    tariff = {
        events.SETUP: [fleet.setup_cost],
        events.PREVENTIVE: [fleet.unit_cost, *lesser],
    }
    if detection := fleet.detection:
        tariff[events.CORRECTIVE] = [detection.failure_cost]
        tariff[events.INSPECTION] = [detection.inspection_cost]
        tariff[events.MISSED_SIGNALS] = list(detection.missed_costs) or [0.0] * len(
            fleet.stages[2:]
        )
    return {kind: np.array(prices) for kind, prices in tariff.items()}


class Outcome(NamedTuple):
    stages: Floats  # the chance of each stage afterwards
    cost: float


def _repair(
    fleet: Fleet, tariff: Tariff, stage: int, target: int, needless: bool = False
) -> Outcome:
    repair, alarm = fleet.repair or Repair(), len(fleet.signals)
    good, minimal = (
        (repair.good + repair.minimal, 0.0) if needless else (repair.good, repair.minimal)
    )
    stages, cost = np.zeros(alarm + 1), 0.0
    for chance, reached, part in (
        (good, min(stage, target), PARTIAL if target else FULL),
        (minimal, min(stage, alarm - 1), MINIMAL),
        (max(1 - good - minimal, 0.0), 0, BOTCHED),
    ):
        stages[reached] += chance
        cost += chance * price_of(tariff, events.PREVENTIVE, part)
    return Outcome(stages, cost)


def trigger_outcome(fleet: Fleet, tariff: Tariff) -> Outcome:
    """The unit whose alarm caused the visit. Its cost includes the set-up."""
    target = fleet.repair.trigger_target if fleet.repair else 0
    stages, cost = _repair(fleet, tariff, len(fleet.signals), target)
    return Outcome(stages, cost + price_of(tariff, events.SETUP))


def other_outcome(fleet: Fleet, tariff: Tariff, level: int, stage: int) -> Outcome:
    """Another unit in `stage`, when those read as at `level` or beyond are taken along."""
    detection, alarm = fleet.detection or Detection(), len(fleet.signals)
    target = fleet.repair.other_target if fleet.repair else 0
    unit = np.eye(alarm + 1)
    passed = Outcome(unit[stage], 0.0)
    if stage < level:
        flagged = detection.false_positive
        taken = _repair(fleet, tariff, stage, target, True) if detection.repair_false else passed
    else:
        flagged = 1 - detection.false_negative
        taken = _repair(fleet, tariff, stage, target)
        if stage == alarm:
            passed = Outcome(unit[0], price_of(tariff, events.CORRECTIVE))
        else:
            passed = Outcome(unit[stage], price_of(tariff, events.MISSED_SIGNALS, stage - 1))
    cost = flagged * (price_of(tariff, events.INSPECTION) + taken.cost)
    return Outcome(
        flagged * taken.stages + (1 - flagged) * passed.stages, cost + (1 - flagged) * passed.cost
    )


def _unclustered_rate(fleet: Fleet, tariff: Tariff) -> float:
    """No Clustering leaves several countdowns running, so it is no policy of the chain. Each unit
    then renews on its own (Ross 1996, theorem 3.6.1), whatever the law of the stage times."""
    stages, cost = trigger_outcome(fleet, tariff)
    to_alarm = np.cumsum([signal.mean_time for signal in reversed(fleet.signals)])[::-1]
    uptime = (fleet.delay + float(stages[:-1] @ to_alarm)) / fleet.units
    return cost / (uptime + fleet.visit_duration)


def unclustered_cost(fleet: Fleet, tariff: Tariff | None = None) -> float:
    tariff = tariff or fleet_tariff(fleet)
    return sum(chance * _unclustered_rate(known, tariff) for chance, known in fleet.types())
