"""A model on a state space, ready to be solved or to have policies priced on it."""

from __future__ import annotations

import math
from functools import partial
from typing import Protocol

import numpy as np

from mdpcbm.base.arrays import Floats
from mdpcbm.chains.dynamics import Dynamics
from mdpcbm.chains.fleet import FleetChain, FleetDynamics
from mdpcbm.chains.footprint import require_fleet, require_system
from mdpcbm.chains.interface import Tariff
from mdpcbm.chains.prices import Plan, Prices, system_tariff
from mdpcbm.chains.space import StateSpace
from mdpcbm.chains.system import SystemChain
from mdpcbm.chains.visits import fleet_tariff
from mdpcbm.model import Fleet, System
from mdpcbm.policies.deciders import AnyPolicy
from mdpcbm.policies.performance import unclustered_cost
from mdpcbm.policies.plans import fleet_table, system_plan
from mdpcbm.policies.rules import Clustering
from mdpcbm.policies.table import FleetPolicy, Policy, SystemPolicy
from mdpcbm.solvers.classes import ClosedClasses
from mdpcbm.solvers.horizon import induct
from mdpcbm.solvers.iteration import Estimate, iterate
from mdpcbm.solvers.settings import Settings


class Pricer(Protocol):
    """Prices one policy, at the model's own tariff or at another. `floor` is as for `iterate`."""

    def __call__(self, tariff: Tariff | None = None, floor: float = 0.0) -> Estimate: ...


def _margin(cost_rate: float, values: Floats, components: int, settings: Settings) -> float:
    """Choices this close count as ties. The wrong side of each costs at most the tolerance."""
    return max(settings.tolerance * cost_rate / components, 1e-13 * float(np.abs(values).max()))


class SystemProblem:
    def __init__(
        self, system: System, space: StateSpace, settings: Settings, planned: bool = True
    ) -> None:
        require_system(system, space, planned, 0 if planned else settings.horizon or 0)
        self.system, self.space, self.settings = system, space, settings
        self.states, self.tariff = space.size, system_tariff(system)
        self._discount = settings.discount or 1.0
        self._dynamics = Dynamics(system, space)
        self._prices = Prices(self._dynamics, self.tariff, self._discount)

    def optimum(self) -> tuple[Estimate, SystemPolicy]:
        chain = self.chain(None)
        if self.settings.horizon:
            return self._optimum_by_period(chain, self.settings.horizon)
        estimate = iterate(chain, self.settings)
        return estimate, self.policy_from(estimate, chain)

    def policy_from(self, estimate: Estimate, chain: SystemChain | None = None) -> SystemPolicy:
        """The policy that an estimate's values, net of the running cost, suggest."""
        system, settings = self.system, self.settings
        chain = chain or self.chain(None)
        margin = _margin(estimate.cost / settings.periods, estimate.values, system.size, settings)
        plan = chain.best_plan(estimate.values, margin)
        values = (estimate.values + self._prices.running)[None]
        return SystemPolicy(
            system, self.space, plan.after[None], values, plan.intervals, settings.discount
        )

    def _optimum_by_period(self, chain: SystemChain, horizon: int) -> tuple[Estimate, SystemPolicy]:
        after, table = np.empty((horizon, self.states), np.int32), np.empty((horizon, self.states))

        def keep(period: int, values: Floats) -> None:
            table[period] = values + self._prices.running
            after[period] = chain.best_plan(values, 1e-12 * float(np.abs(values).max())).after

        estimate = induct(lambda _: chain, self.settings, keep)
        discount = self.settings.discount
        return estimate, SystemPolicy(
            self.system, self.space, after, table, None, discount, horizon
        )

    def chain(self, plan: Plan | None, prices: Prices | None = None) -> SystemChain:
        return SystemChain(self._dynamics, prices or self._prices, plan, self._discount)

    def prices(self, tariff: Tariff | None) -> Prices:
        return self._prices if tariff is None else Prices(self._dynamics, tariff, self._discount)


class SystemPricer:
    """A Pricer that searches can also give a `ceiling` and starting `values`."""

    def __init__(self, problem: SystemProblem, policy: AnyPolicy) -> None:
        self._problem, self._policy = problem, policy
        self._plan = system_plan(problem.system, problem.space, policy)
        self._classes: ClosedClasses | None = None

    def _find_classes(self) -> ClosedClasses:
        if self._classes is None:
            problem = self._problem
            self._classes = ClosedClasses(problem.chain(self._plan), problem.settings.max_sweeps)
        return self._classes

    def __call__(
        self,
        tariff: Tariff | None = None,
        floor: float = 0.0,
        ceiling: float = math.inf,
        values: Floats | None = None,
    ) -> Estimate:
        problem, policy, settings = self._problem, self._policy, self._problem.settings
        prices = problem.prices(tariff)
        if isinstance(policy, Policy) and policy.horizon:
            plan_for = partial(system_plan, problem.system, problem.space, policy)
            return induct(lambda period: problem.chain(plan_for(period), prices), settings)
        chain = problem.chain(self._plan, prices)
        if settings.horizon:
            return induct(lambda _: chain, settings)
        classes = None if settings.discount else self._find_classes
        return iterate(
            chain, settings, values=values, floor=floor, ceiling=ceiling, find_classes=classes
        )


class FleetProblem:
    """A fleet with exponential stage times. Costs are averaged over its possible types."""

    def __init__(self, fleet: Fleet, settings: Settings, planned: bool = True) -> None:
        require_fleet(fleet, planned)
        self.fleet, self.settings, self.tariff = fleet, settings, fleet_tariff(fleet)
        self._types = [(chance, FleetDynamics(known)) for chance, known in fleet.types()]
        self.states = self._types[0][1].space.size

    def optimum(self) -> tuple[Estimate, FleetPolicy]:
        ((_, dynamics),) = self._types
        chain = FleetChain(dynamics, self.tariff, None)
        estimate = iterate(chain, self.settings)
        per_visit = estimate.cost * chain.shortest_step
        margin = _margin(per_visit, estimate.values, self.fleet.units, self.settings)
        after = chain.best_plan(estimate.values, margin)
        return estimate, FleetPolicy(self.fleet, after, estimate.values)

    def pricer(self, policy: AnyPolicy) -> Pricer:
        fleet = self.fleet
        plan = policy.stage(fleet) if isinstance(policy, Clustering) else fleet_table(fleet, policy)
        assert plan is not None, "No Clustering has a pricer of its own"

        def price(tariff: Tariff | None = None, floor: float = 0.0) -> Estimate:
            bounds, sweeps = np.zeros(2), 0
            for chance, dynamics in self._types:
                chain = FleetChain(dynamics, tariff or self.tariff, plan)
                estimate = iterate(chain, self.settings, floor=floor)
                bounds += chance * np.array(estimate.bounds)
                sweeps += estimate.sweeps
            return Estimate((float(bounds[0]), float(bounds[1])), sweeps, np.zeros(0))

        return price


def unclustered_pricer(fleet: Fleet) -> Pricer:
    """No Clustering, in closed form."""

    def price(tariff: Tariff | None = None, floor: float = 0.0) -> Estimate:
        rate = unclustered_cost(fleet, tariff)
        return Estimate((rate, rate), 0, np.zeros(0))

    return price
