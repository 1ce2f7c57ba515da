"""Runs of a fleet of known type. They pay the model's own costs, and share none with the chains."""

import numpy as np

from mdpcbm.core import events
from mdpcbm.fleets import history
from mdpcbm.fleets.model import Detection, Fleet, Repair


class FleetRun:
    """A Run whose steps are visits."""

    parallel = True

    def __init__(self, fleet: Fleet, practice: history.Practice) -> None:
        self._fleet, self._practice = fleet, practice
        self.work_per_step, self.life_in_steps = fleet.units, float(fleet.units)
        shapes = np.array([signal.variation**-2 for signal in fleet.signals])
        scales = np.array([signal.mean_time for signal in fleet.signals]) / shapes
        given = dict(fleet.detection or Detection()) | dict(fleet.repair or Repair())
        given |= {"shapes": shapes, "scales": scales, "delay": fleet.delay}
        self._units = history.Units(**{name: given[name] for name in history.Units._fields})

    def restart(self, random: np.random.Generator) -> None:
        self._random = random
        self._signals = np.empty((self._fleet.units, len(self._fleet.signals)))
        history.restart(self._units, random, self._signals)

    def advance(self, steps: int) -> tuple[dict[str, tuple[float, float]], float]:
        fleet, repair, signals = self._fleet, self._fleet.repair or Repair(), self._signals
        tally = history.Tally(*(np.zeros(n, int) for n in (4, signals.shape[1], len(fleet.stages))))
        time = history.run_fleet(self._units, self._practice, self._random, signals, steps, tally)
        costs = [fleet.unit_cost, repair.partial_cost, repair.minimal_cost, repair.botched_cost]
        bills = {
            events.SETUP: (steps, steps * fleet.setup_cost),
            events.PREVENTIVE: (tally.repairs.sum(), float(tally.repairs @ costs)),
        }
        if detection := fleet.detection:
            failed, missed, flagged = tally.missed[-1], tally.missed[:-1], tally.flagged.sum()
            bills[events.CORRECTIVE] = failed, failed * detection.failure_cost
            bills[events.INSPECTION] = flagged, flagged * detection.inspection_cost
            bills[events.MISSED_SIGNALS] = missed.sum(), sum(missed * (detection.missed_costs or 0))
        return bills, time + steps * fleet.visit_duration
