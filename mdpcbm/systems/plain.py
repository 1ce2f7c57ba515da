"""The plain chain for systems: every action and every transition, written out.

It handles every feature on a few thousand states, and the tiled chain is tested against it. Read
it first, and add a feature here first. A period runs as the manual's page on model files says.
"""

import itertools
from functools import cache, reduce

import numpy as np

from mdpcbm.base.arrays import Floats, Ints, Mask, dense
from mdpcbm.core import events
from mdpcbm.core.events import Tariff, lowest_price, price_of
from mdpcbm.engine.chain import ROUNDING, Accelerator, Swept
from mdpcbm.systems.actions import Plan, action_costs, count_replaced
from mdpcbm.systems.model import System
from mdpcbm.systems.space import StateSpace


class PlainChain:
    """Under `plan`, or else under the best policy."""

    shortest_step = 1.0

    def __init__(
        self, system: System, space: StateSpace, tariff: Tariff, plan: Plan | None, discount: float
    ) -> None:
        self.system, self.space, self.tariff, self.plan = system, space, tariff, plan
        self.size, self.discount, self.lowest_price = space.size, discount, lowest_price(tariff)
        self.offset = np.zeros(space.size)  # these values leave nothing out
        self.wear = cache(self._wear)
        self._states = np.arange(space.size)
        self._levels = space.levels(self._states)
        self._failed = space.wear_of(self._levels) >= system.failure_levels
        self._working = system.size - self._failed.sum(axis=1)

        # What is paid for the state that a period begins in.
        downtime = [price_of(tariff, events.DOWNTIME, at) for at in range(len(space.scales))]
        self.running = self._failed @ np.repeat(downtime, [s.count for s in space.scales])
        self.running += price_of(tariff, events.FAILURE_PENALTY) * (self._working < system.required)

        # Where each action leads from each state, and its cost. Action a replaces component i if
        # bit i of a is set.
        masks = (np.arange(2**system.size)[:, None] >> np.arange(system.size)) & 1 > 0
        plans = [plan] if plan else [self._always(mask) for mask in masks]
        self.after = np.array([each.after for each in plans])
        self.costs = np.array([action_costs(tariff, each.replaced) for each in plans])
        if system.must_replace_failed:
            self.costs[self._working[self.after] < system.size] = np.inf

    def _always(self, replace: Mask) -> Plan:
        replaced = count_replaced(self.system, self.space.wear_of(self._levels), replace)
        return Plan(replaced, self.space.index(np.where(replace, 0, self._levels)), None)

    def _wear(self, periods: int) -> Floats:
        """The chances of going from state to state in `periods` periods."""
        system, space = self.system, self.space
        if periods > 1 and system.wear_varies_with_working:
            return self.wear(periods - 1) @ self.wear(1)
        groups = [at for at, scale in enumerate(space.scales) for _ in range(scale.count)]
        outcomes = itertools.product(*(range(space.scales[at].top + 1) for at in groups))
        landing, matrices = space.index(np.array(list(outcomes))), space.matrices(system, periods)
        matrices = [[dense(matrix) for matrix in by_group] for by_group in matrices]
        wear = np.empty((self.size, self.size))
        for state, levels in enumerate(self._levels):
            matrix_of = matrices[min(self._working[state], len(matrices)) - 1]
            rows = (matrix_of[at][level] for at, level in zip(groups, levels, strict=True))
            wear[state] = np.bincount(landing, reduce(np.multiply.outer, rows).ravel(), self.size)
        return wear

    def _rates(self, values: Floats) -> tuple[Floats, Floats]:
        """The values before the decision, and the residual for each interval from 1 up."""
        before = self.running + (self.costs + values[self.after]).min(axis=0)
        rates, unseen = [], price_of(self.tariff, events.INSPECTION)
        for length in range(1, self.system.max_interval + 1):
            rates.append((unseen + self.discount * self.wear(length) @ before - values) / length)
            unseen = unseen + self.wear(length) @ self.running
        return before, np.array(rates)

    def sweep(self, values: Floats, accuracy: float) -> Swept:
        before, rates = self._rates(values)
        residual = rates[self._intervals() - 1, self._states] if self.plan else rates.min(axis=0)
        return Swept(residual, 0.0, ROUNDING * float(np.abs(before).max()), float(before[-1]))

    def accelerators(self) -> list[Accelerator]:
        return []

    def best_choices(self, values: Floats, margin: float) -> tuple[Ints, Ints | None]:
        """The state after the best action, and the best interval. Ties go to the first."""
        totals, rates = self.costs + values[self.after], self._rates(values)[1]
        action, wait = ((x <= x.min(axis=0) + margin).argmax(axis=0) for x in (totals, rates))
        intervals = (wait + 1).astype(np.int16) if self.system.inspection else None
        return self.after[action, self._states].astype(np.int32), intervals

    def _intervals(self) -> Ints:
        assert self.plan is not None
        return np.ones(self.size, int) if self.plan.intervals is None else self.plan.intervals

    def _step(self) -> Floats:
        """Under the plan, the chances of each state at the next decision."""
        return np.array([self.wear(n)[state] for state, n in enumerate(self._intervals().tolist())])

    def push(self, distribution: Floats) -> Floats:
        return np.bincount(self.after[0], distribution @ self._step(), self.size).astype(float)

    def pull(self, targets: Mask) -> Mask:
        return self._step() @ targets[self.after[0]] > 0
