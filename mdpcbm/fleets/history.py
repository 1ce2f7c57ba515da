"""The compiled loop that follows each unit of a fleet from visit to visit.

A unit's future signals are drawn when it enters a stage by repair, so the next visit is simply the
earliest alarm plus the delay. The clock stands still during a visit.
"""

from typing import NamedTuple

import numpy as np

from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.base.compiled import compiled
from mdpcbm.fleets.visits import BOTCHED, FULL, MINIMAL, PARTIAL


class Practice(NamedTuple):
    """Whom a visit takes along: nobody, the units from `stage` on, or so many of each stage as
    `renewals` says in its row for the rank of the counts."""

    clusters: bool
    stage: int = 0
    place: Ints = np.zeros((0, 0), np.int64)
    renewals: Ints = np.zeros((0, 0), np.int16)


class Tally(NamedTuple):
    repairs: Ints  # by kind
    missed: Ints  # by signal; a missed alarm is a failure
    flagged: Ints  # by stage


class Units(NamedTuple):
    shapes: Floats
    scales: Floats
    delay: float
    false_positive: float
    false_negative: float
    repair_false: bool
    good: float
    minimal: float
    trigger_target: int
    other_target: int


@compiled
def restart(fleet: Units, random: np.random.Generator, signals: Floats) -> None:
    for unit in range(len(signals)):
        _enter(fleet.shapes, fleet.scales, random, signals, unit, 0, 0.0)


@compiled
def _enter(
    shapes: Floats,
    scales: Floats,
    random: np.random.Generator,
    signals: Floats,
    unit: int,
    stage: int,
    now: float,
) -> None:
    for signal in range(len(shapes)):
        if signal >= stage:
            now += scales[signal] * random.standard_gamma(shapes[signal])
        signals[unit, signal] = now if signal >= stage else -np.inf


@compiled
def run_fleet(
    fleet: Units,
    practice: Practice,
    random: np.random.Generator,
    signals: Floats,
    visits: int,
    tally: Tally,
) -> float:
    """Make `visits` visits and return the time that passed, which is then taken off `signals`."""
    shapes, scales, renewals = fleet.shapes, fleet.scales, practice.renewals
    units, alarm = signals.shape
    stages, quota = np.zeros(units, np.int64), np.zeros(alarm + 1, np.int64)
    now = 0.0
    for _ in range(visits):
        trigger = 0
        for unit in range(units):
            if signals[unit, alarm - 1] < signals[trigger, alarm - 1]:
                trigger = unit
        now = signals[trigger, alarm - 1] + fleet.delay
        stages[trigger] = alarm
        for unit in range(units if practice.clusters else 0):
            stages[unit] = 0
            for signal in range(alarm):
                stages[unit] += signals[unit, signal] <= now
        if len(renewals):
            for stage in range(alarm + 1):
                quota[stage] = 0
            for unit in range(units):
                quota[stages[unit]] += 1
            rank = total = 0
            for stage in range(alarm):
                total += quota[stage]
                rank += practice.place[stage, total]
            for stage in range(alarm + 1):
                quota[stage] = renewals[rank, stage]

        for unit in range(units) if practice.clusters else range(trigger, trigger + 1):
            stage, target = stages[unit], fleet.other_target
            good, minimal = fleet.good, fleet.minimal
            if len(renewals):
                quota[stage] -= 1
                if quota[stage] < 0:
                    continue
            elif unit == trigger:
                target = fleet.trigger_target
            elif stage < practice.stage:
                if fleet.false_positive == 0 or random.random() >= fleet.false_positive:
                    continue
                tally.flagged[stage] += 1
                if not fleet.repair_false:
                    continue
                good, minimal = good + minimal, 0.0
            elif fleet.false_negative > 0 and random.random() < fleet.false_negative:
                tally.missed[stage - 1] += 1
                if stage == alarm:
                    _enter(shapes, scales, random, signals, unit, 0, now)
                continue
            else:
                tally.flagged[stage] += 1

            draw = random.random() if good < 1 else 0.0
            if draw < good:
                kind, reached = (PARTIAL if target else FULL), min(stage, target)
            elif draw < good + minimal:
                kind, reached = MINIMAL, min(stage, alarm - 1)
            else:
                kind, reached = BOTCHED, 0
            tally.repairs[kind] += 1
            # A repair that leaves the stage as it was leaves the unit's age too, unless it renews.
            if reached < stage or kind in (FULL, BOTCHED):
                _enter(shapes, scales, random, signals, unit, reached, now)
    signals -= now
    return now
