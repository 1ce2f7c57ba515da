"""A tariff laid out over a system's states."""

import numpy as np

from mdpcbm.base.arrays import Floats
from mdpcbm.core.events import DOWNTIME, FAILURE_PENALTY, Tariff, lowest_price, price_of
from mdpcbm.systems.actions import replacement_price, system_tariff
from mdpcbm.systems.model import System
from mdpcbm.systems.tiled.dynamics import Dynamics

# The running cost is found once, so it can afford an error far below the sweeps'.
_RUNNING_COST_ERROR = 1e-14


def _worst_period(system: System, tariff: Tariff) -> float:
    """The running cost with everything failed."""
    counts = [group.count for group in system.components]
    downtime = float(tariff[DOWNTIME] @ counts) if DOWNTIME in tariff else 0.0
    return downtime + price_of(tariff, FAILURE_PENALTY)


class Prices:
    """`running` is the expected downtime cost and penalty at the end of the coming period.

    Chains keep it apart from their values, which then stay of the size of the replacement costs,
    so that a huge penalty does not drown the residual in rounding.
    """

    def __init__(self, dynamics: Dynamics, tariff: Tariff, discount: float) -> None:
        self._dynamics, self.tariff = dynamics, tariff
        system, space = dynamics.system, dynamics.space
        self._worst = _worst_period(system, tariff)
        # Counts of rare events are later multiplied by the model's prices, so those set the cut.
        own = system_tariff(system)
        share = lowest_price(own) / (_worst_period(system, own) or 1)
        self._cut = _RUNNING_COST_ERROR * min(1.0, share)
        self.running = np.zeros(space.size)
        self.error = 0.0
        self._later: list[Floats | float] = []
        if self._worst:
            self.error = self._worst * dynamics.expect(self._state_costs(), self.running, self._cut)
            self.running *= discount

    def _state_costs(self) -> Floats:
        space, required = self._dynamics.space, self._dynamics.system.required
        costs = np.where(space.working() < required, price_of(self.tariff, FAILURE_PENALTY), 0.0)
        if any(downtime := list(self.tariff.get(DOWNTIME, []))):
            costs += space.failed(downtime)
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
            prices += [replacement_price(self.tariff, axis.group, False)] * axis.top
            prices.append(replacement_price(self.tariff, axis.group, True))
        return np.array(prices)
