"""The closed forms of the three clustering papers, as independent checks of the chain.

de Jonge et al. (2016) give the forms for one signal, and for two units with two signals.
Fallahnezhad, Bazeli and Rasay (2022), and Bazeli and Fallahnezhad, give those for two units with
three signals; their slips of transcription are put right here, but not their reasoning.
"""

from math import exp
from typing import NamedTuple

import numpy as np

from mdpcbm import Detection, Fleet, Repair
from mdpcbm.base.arrays import Floats
from mdpcbm.wear._stages import stage_matrix


def _rates(fleet: Fleet) -> list[float]:
    return [1 / signal.mean_time for signal in fleet.signals]


def saving_bound(fleet: Fleet) -> float:
    """No policy saves more: at best every set-up but one in a cycle is avoided."""
    units, setup = fleet.units, fleet.setup_cost
    return (units - 1) * setup / (units * (setup + fleet.unit_cost))


def one_signal(fleet: Fleet) -> float:
    """Alarm Clustering, for any number of units."""
    (rate,), units = _rates(fleet), fleet.units
    renewed = 1 + (units - 1) * (1 - exp(-rate * fleet.delay))
    return (fleet.setup_cost + fleet.unit_cost * renewed) / (1 / (units * rate) + fleet.delay)


def one_signal_break_even(fleet: Fleet) -> float:
    """The ratio of set-up to unit cost above which Alarm Clustering pays."""
    ratio = _rates(fleet)[0] * fleet.delay
    return 1 / ratio - exp(-ratio) * (1 + 1 / ratio)


def two_signals(fleet: Fleet, stage: int) -> float:
    """Two units, clustering from `stage`. The form for the alarm needs unequal rates."""
    first, second = _rates(fleet)
    quiet_first, quiet_second = exp(-first * fleet.delay), exp(-second * fleet.delay)
    cycle = (first + second) / (2 * first * second) + 1 / (2 * (first + second)) + fleet.delay
    left = quiet_first * second / (first + second)
    if stage == 2:
        gap = first**2 - second**2
        left = (first**2 * quiet_second - second**2 * quiet_first) / gap
        cycle += (second * quiet_first - first * quiet_second) / (2 * gap)
    return (fleet.setup_cost + fleet.unit_cost * (2 - left)) / cycle


class _Race(NamedTuple):
    """From one unit in stage 1 or 2 and the other new: the time to the first alarm, and the law of
    the other unit's stage at the visit."""

    time_from_1: float
    stages_from_1: Floats
    time_from_2: float
    stages_from_2: Floats


def _race(fleet: Fleet) -> _Race:
    r1, r2, r3 = rates = _rates(fleet)
    delayed = stage_matrix(np.array(rates), fleet.delay)
    catches_1, catches_2, keeps_up = r1 / (r1 + r2), r1 / (r1 + r3), r2 / (r2 + r3)
    # From stages (1, 2), which both other starts lead to.
    time = 1 / (r2 + r3) + keeps_up / (2 * r3)
    stages = (1 - keeps_up) * delayed[1] + keeps_up * delayed[2]
    time_2 = 1 / (r1 + r3) + catches_2 * time
    stages_2 = (1 - catches_2) * delayed[0] + catches_2 * stages
    time_1 = 1 / (r1 + r2) + catches_1 * (1 / (2 * r2) + time) + (1 - catches_1) * time_2
    return _Race(time_1, catches_1 * stages + (1 - catches_1) * stages_2, time_2, stages_2)


def _printed_cycle(fleet: Fleet, stage: int) -> float:
    time, other, _, _ = _race(fleet)
    restarts = {1: 1.0, 2: 1 - other[1], 3: other[0] + other[3]}[stage]
    return float(restarts / (2 * _rates(fleet)[0]) + time + fleet.delay + fleet.visit_duration)


def _miss_costs(detection: Detection) -> Floats:
    return np.array([0, *(detection.missed_costs or (0, 0)), detection.failure_cost])


def bazeli(fleet: Fleet, stage: int) -> float:
    """As printed by Bazeli and Fallahnezhad. Exact only without errors, and for stages 1 and 2."""
    other, errors = _race(fleet).stages_from_1, fleet.detection or Detection()
    found = errors.inspection_cost + fleet.unit_cost * other[stage:].sum()
    missed = other[stage:] @ _miss_costs(errors)[stage:]
    cost = fleet.setup_cost + fleet.unit_cost + errors.false_positive * errors.inspection_cost
    cost += (1 - errors.false_negative) * found + errors.false_negative * missed
    return float(cost / _printed_cycle(fleet, stage))


def fallahnezhad(fleet: Fleet, stage: int) -> float:
    """As printed by Fallahnezhad, Bazeli and Rasay. Exact in the same cases as `bazeli`."""
    other, errors = _race(fleet).stages_from_1, fleet.detection or Detection()
    repair, unit, look = fleet.repair or Repair(), fleet.unit_cost, errors.inspection_cost
    botched = 1 - repair.good - repair.minimal
    mean_repair = repair.good * unit + repair.minimal * repair.minimal_cost
    mean_repair += botched * repair.botched_cost
    false, found = look, look + other[stage:].sum() * mean_repair
    missed = other[stage:] @ _miss_costs(errors)[stage:]
    if stage == 3:
        found, missed = look + other[3] * repair.good * unit, missed * botched
    if stage == 1:
        false = other[1] * (look + (1 - botched) * unit + botched * repair.botched_cost)
    cost = fleet.setup_cost + unit + errors.false_positive * false
    cost += (1 - errors.false_negative) * found + errors.false_negative * missed
    return float(cost / _printed_cycle(fleet, stage))


def corrected_alarm(fleet: Fleet) -> float:
    """Alarm Clustering for two units with three signals, without errors.

    The printed forms leave out the cycles that begin with the other unit already in stage 2.
    """
    time_1, from_1, time_2, from_2 = _race(fleet)
    share = from_1[2] / (1 + from_1[2] - from_2[2])
    other = (1 - share) * from_1 + share * from_2
    cycle = (other[0] + other[3]) / (2 * _rates(fleet)[0]) + (1 - share) * time_1 + share * time_2
    cost = fleet.setup_cost + fleet.unit_cost * (1 + other[3])
    return float(cost / (cycle + fleet.delay + fleet.visit_duration))
