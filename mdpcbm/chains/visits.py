"""What a visit under a clustering rule does to one unit of a fleet, and what that costs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mdpcbm.base.arrays import Floats
from mdpcbm.chains.interface import (
    CORRECTIVE,
    INSPECTION,
    MISSED_SIGNALS,
    PREVENTIVE,
    SETUP,
    Tariff,
)
from mdpcbm.model.fleet import Detection, Fleet, Repair

# The sub-kinds of a repair.
FULL, PARTIAL, MINIMAL, BOTCHED = range(4)


def fleet_tariff(fleet: Fleet) -> Tariff:
    repair = fleet.repair or Repair()
    tariff = {
        SETUP: [fleet.setup_cost],
        PREVENTIVE: [
            fleet.unit_cost,
            repair.partial_cost,
            repair.minimal_cost,
            repair.botched_cost,
        ],
    }
    if detection := fleet.detection:
        tariff[CORRECTIVE] = [detection.failure_cost]
        tariff[INSPECTION] = [detection.inspection_cost]
        tariff[MISSED_SIGNALS] = [*(detection.missed_costs or [0.0] * (len(fleet.signals) - 1))]
    return {kind: np.array(prices) for kind, prices in tariff.items()}


class Outcome(NamedTuple):
    stages: Floats  # the chance of each stage afterwards
    cost: float


def _price(tariff: Tariff, kind: str, part: int = 0) -> float:
    return float(tariff[kind][part]) if kind in tariff else 0.0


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
        cost += chance * _price(tariff, PREVENTIVE, part)
    return Outcome(stages, cost)


def trigger_outcome(fleet: Fleet, tariff: Tariff) -> Outcome:
    """The unit whose alarm caused the visit. Its cost includes the set-up."""
    target = fleet.repair.trigger_target if fleet.repair else 0
    stages, cost = _repair(fleet, tariff, len(fleet.signals), target)
    return Outcome(stages, cost + _price(tariff, SETUP))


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
            passed = Outcome(unit[0], _price(tariff, CORRECTIVE))
        else:
            passed = Outcome(unit[stage], _price(tariff, MISSED_SIGNALS, stage - 1))
    return Outcome(
        flagged * taken.stages + (1 - flagged) * passed.stages,
        flagged * (_price(tariff, INSPECTION) + taken.cost) + (1 - flagged) * passed.cost,
    )


def unclustered_rate(fleet: Fleet, tariff: Tariff) -> float:
    """No Clustering leaves several countdowns running, so it is no policy of the chain. Each unit
    is then a renewal process of its own, whatever the law of the stage times."""
    stages, cost = trigger_outcome(fleet, tariff)
    to_alarm = np.cumsum([signal.mean_time for signal in reversed(fleet.signals)])[::-1]
    uptime = (fleet.delay + float(stages[:-1] @ to_alarm)) / fleet.units
    return cost / (uptime + fleet.visit_duration)
