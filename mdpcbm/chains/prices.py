"""A tariff laid out over a system's states."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mdpcbm.base.arrays import Floats, Ints, Mask
from mdpcbm.chains.dynamics import Dynamics
from mdpcbm.chains.interface import (
    CORRECTIVE,
    DOWNTIME,
    FAILURE_PENALTY,
    INSPECTION,
    PREVENTIVE,
    SETUP,
    Tariff,
    cheapest,
)
from mdpcbm.model.system import System

# The running cost is found once, so it can afford an error far below the sweeps'.
_RUNNING_COST_ERROR = 1e-14


@dataclass(frozen=True)
class Plan:
    """A policy as a table over the states of one space."""

    after: Ints  # the state after the decision
    visits: Mask
    intervals: Ints | None = None  # periods to the next inspection, by the state after
    renewed_new: Ints | None = None  # by group and state: new components replaced all the same


def system_tariff(system: System) -> Tariff:
    groups = system.components
    tariff = {
        SETUP: [system.setup_cost],
        PREVENTIVE: [group.preventive_cost for group in groups],
        CORRECTIVE: [group.corrective_cost for group in groups],
        DOWNTIME: [group.downtime_cost for group in groups],
        FAILURE_PENALTY: [system.failure_penalty],
    }
    if system.inspection:
        tariff[INSPECTION] = [system.inspection.cost]
    return {kind: np.array(prices) for kind, prices in tariff.items()}


def _worst_period(system: System, tariff: Tariff) -> float:
    """The running cost with everything failed."""
    counts = [group.count for group in system.components]
    downtime = float(tariff[DOWNTIME] @ counts) if DOWNTIME in tariff else 0.0
    return downtime + (float(tariff[FAILURE_PENALTY][0]) if FAILURE_PENALTY in tariff else 0.0)


class Prices:
    """`running` is the expected downtime cost and penalty at the end of the coming period.

    Chains keep it apart from their values, which then stay of the size of the replacement costs,
    so that a huge penalty does not drown the residual in rounding.
    """

    def __init__(self, dynamics: Dynamics, tariff: Tariff, discount: float) -> None:
        self._dynamics = dynamics
        system, space = dynamics.system, dynamics.space
        free = np.zeros(len(system.components))
        self.setup, self.inspection, self._penalty = (
            float(tariff.get(kind, free)[0]) for kind in (SETUP, INSPECTION, FAILURE_PENALTY)
        )
        self._preventive, self._corrective, self._downtime = (
            tariff.get(kind, free).tolist() for kind in (PREVENTIVE, CORRECTIVE, DOWNTIME)
        )
        self.cheapest = cheapest(tariff)
        self._worst = _worst_period(system, tariff)
        # Counts of rare events are later multiplied by the model's prices, so those set the cut.
        own = system_tariff(system)
        self._cut = _RUNNING_COST_ERROR * min(
            1.0, cheapest(own) / (_worst_period(system, own) or 1)
        )
        self.running = np.zeros(space.size)
        self.error = 0.0
        self._later: list[Floats | float] = []
        if self._worst:
            self.error = self._worst * dynamics.expect(self._state_costs(), self.running, self._cut)
            self.running *= discount

    def _state_costs(self) -> Floats:
        space, required = self._dynamics.space, self._dynamics.system.required
        costs = np.where(space.working() < required, self._penalty, 0.0)
        if any(self._downtime):
            costs += space.failed(self._downtime)
        return costs

    def later(self, longest: int) -> list[Floats | float]:
        """For intervals of 1, 2, ... periods: the running cost of all periods but the first."""
        if not self._worst or longest == 1:
            return [0.0] * longest
        if len(self._later) < longest:
            self._later = [0.0]
            lengths = range(2, longest + 1)
            for _, cost, _ in self._dynamics.expect_after(self._state_costs(), lengths, self._cut):
                self._later.append(self._later[-1] + cost)
        return self._later

    def by_level(self) -> Floats:
        """The price of renewing one component, for the levels of all axes in order."""
        prices: list[float] = []
        for axis in self._dynamics.space.axes:
            prices += [self._preventive[axis.group]] * axis.top + [self._corrective[axis.group]]
        return np.array(prices)

    def of_plan(self, plan: Plan) -> Floats:
        """What the plan's decision costs in each state."""
        space = self._dynamics.space
        costs = np.where(plan.visits, self.setup, 0.0)
        for group, prices in enumerate(zip(self._preventive, self._corrective, strict=True)):
            if any(prices):
                worn, failed = (
                    space.at_least(group, level) for level in (1, space.scales[group].top)
                )
                for price, held in zip(prices, (worn - failed, failed), strict=True):
                    costs += price * (held - held[plan.after])
                if plan.renewed_new is not None:
                    costs += prices[0] * plan.renewed_new[group]
        return costs
