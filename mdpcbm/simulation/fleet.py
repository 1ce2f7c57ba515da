"""Runs of a fleet of known type under a policy."""

from __future__ import annotations

import numpy as np

from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.chains import interface as kinds
from mdpcbm.chains.fleet import fleet_space
from mdpcbm.chains.footprint import require_fleet
from mdpcbm.model.fleet import Detection, Fleet, Repair
from mdpcbm.policies.deciders import AnyPolicy, decide_fleet
from mdpcbm.policies.rules import Clustering
from mdpcbm.simulation import fleet_kernel as kernel


class FleetRun:
    """One history at a time, from all new. A step is a visit."""

    def __init__(self, fleet: Fleet, policy: AnyPolicy) -> None:
        self._fleet = fleet
        detection, repair = fleet.detection or Detection(), fleet.repair or Repair()
        shapes = np.array([signal.variation**-2 for signal in fleet.signals])
        self._units = kernel.Units(
            shapes,
            np.array([signal.mean_time for signal in fleet.signals]) / shapes,
            fleet.delay,
            detection.false_positive,
            detection.false_negative,
            detection.repair_false,
            repair.good,
            repair.minimal,
            repair.trigger_target,
            repair.other_target,
        )
        self._policy: tuple[int, Ints, Ints]
        if isinstance(policy, Clustering):
            nothing = np.zeros((0, 0), np.int64), np.zeros((0, 0), np.int16)
            self._policy = policy.stage(fleet) or -1, *nothing
        else:
            require_fleet(fleet)
            space = fleet_space(fleet)
            self._policy = 0, space.place, decide_fleet(fleet, policy, space.counts())
        self.work_per_step = fleet.units
        self.life_in_steps = float(fleet.units)

    def restart(self, random: np.random.Generator) -> None:
        self._random = random
        self._signals = np.empty((self._fleet.units, len(self._fleet.signals)))
        kernel.restart(self._units, random, self._signals)

    def advance(self, steps: int) -> tuple[dict[str, Floats], float]:
        """The events by kind in the next `steps` steps, and the time that they take."""
        fleet = self._fleet
        tally = np.zeros(kernel.MISSED + len(fleet.signals) - 1)
        time = kernel.run_fleet(
            self._units, *self._policy, self._random, self._signals, steps, tally
        )
        return {
            kinds.SETUP: np.array([float(steps)]),
            kinds.PREVENTIVE: tally[: kernel.INSPECTED],
            kinds.INSPECTION: tally[kernel.INSPECTED, None],
            kinds.CORRECTIVE: tally[kernel.FAILED, None],
            kinds.MISSED_SIGNALS: tally[kernel.MISSED :],
        }, time + steps * fleet.visit_duration
