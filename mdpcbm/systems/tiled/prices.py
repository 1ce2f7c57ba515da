"""A tariff laid out over a system's states."""

import numpy as np

from mdpcbm.base.arrays import Floats
from mdpcbm.core.events import DOWNTIME, FAILURE_PENALTY, RUNNING, Tariff, lowest_price, price_of
from mdpcbm.systems.actions import action_price, level_costs, system_tariff
from mdpcbm.systems.component import REPLACE
from mdpcbm.systems.tiled.dynamics import Dynamics

# The running cost is found once, so it can afford an error far below the sweeps'.
_RUNNING_COST_ERROR = 1e-14


def _worst_period(dynamics: Dynamics, tariff: Tariff) -> float:
    """No state costs more to be found in."""
    worst = price_of(tariff, FAILURE_PENALTY)
    for at, group in enumerate(dynamics.system.components):
        running = float(tariff[RUNNING].max()) if group.running_cost and RUNNING in tariff else 0.0
        worst += group.count * max(price_of(tariff, DOWNTIME, at), running)
    return worst


def state_costs(dynamics: Dynamics, tariff: Tariff) -> Floats:
    """What it costs to be found in each state."""
    system, space = dynamics.system, dynamics.space
    costs = np.where(space.down(system), price_of(tariff, FAILURE_PENALTY), 0.0)
    if any(tariff[kind].any() for kind in (DOWNTIME, RUNNING) if kind in tariff):
        costs += space.total(level_costs(system, tariff, space))
    return np.concatenate([costs] * dynamics.situations)


class Prices:
    """`running` is what the wear at the end of the coming period is expected to cost: running
    costs, downtime and the penalty. `at_start` is the same for the state that the chain starts in.

    Chains keep it apart from their values, which then stay of the size of the replacement costs,
    so that a huge penalty does not drown the residual in rounding.
    """

    def __init__(self, dynamics: Dynamics, tariff: Tariff, discount: float, start: int) -> None:
        self._dynamics, self.tariff = dynamics, tariff
        self._worst = _worst_period(dynamics, tariff)
        # Counts of rare events are later multiplied by the model's prices, so those set the cut.
        own = system_tariff(dynamics.system)
        share = lowest_price(own) / (_worst_period(dynamics, own) or 1)
        self._cut = _RUNNING_COST_ERROR * min(1.0, share)
        self.running = np.zeros(dynamics.size)
        self.start, self.error, self.at_start = start, 0.0, 0.0
        self._later: list[Floats | float] = []
        if self._worst:
            costs = state_costs(dynamics, tariff)
            self.at_start = float(costs[start])
            self.error = self._worst * dynamics.expect(costs, self.running, self._cut)
            self.running *= discount

    def later(self, longest: int) -> list[Floats | float]:
        """For intervals of 1, 2, ... periods: the running cost of all periods but the first."""
        if not self._worst or longest == 1:
            return [0.0] * longest
        if len(self._later) < longest:
            self._later = [0.0]
            lengths, costs = range(2, longest + 1), state_costs(self._dynamics, self.tariff)
            for _, cost, _ in self._dynamics.expect_after(costs, lengths, self._cut):
                self._later.append(self._later[-1] + cost)
        return self._later

    def by_level(self) -> Floats:
        """The price of renewing one component, for the levels of all axes in order."""
        prices: list[float] = []
        for axis in self._dynamics.space.axes:
            working, failed = (
                action_price(self._dynamics.system, self.tariff, axis.group, REPLACE, failed)
                for failed in (False, True)
            )
            prices += [working] * axis.top + [failed]
        return np.array(prices)
