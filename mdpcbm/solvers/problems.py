"""A model on a state space, ready to be solved or to have policies priced on it."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Protocol

import numpy as np

from mdpcbm.base.arrays import Floats
from mdpcbm.chains.dynamics import Dynamics
from mdpcbm.chains.fleet import FleetChain, FleetDynamics
from mdpcbm.chains.footprint import require_fleet, require_system
from mdpcbm.chains.interface import Tariff
from mdpcbm.chains.prices import Prices, system_tariff
from mdpcbm.chains.space import StateSpace
from mdpcbm.chains.system import SystemChain
from mdpcbm.chains.visits import fleet_tariff, unclustered_rate
from mdpcbm.model import Fleet, System
from mdpcbm.policies.deciders import AnyPolicy
from mdpcbm.policies.plans import fleet_table, system_plan
from mdpcbm.policies.rules import Clustering
from mdpcbm.policies.table import FleetPolicy, Policy, SystemPolicy
from mdpcbm.solvers.classes import ClosedClasses
from mdpcbm.solvers.horizon import induct
from mdpcbm.solvers.iteration import Estimate, iterate
from mdpcbm.solvers.settings import Settings


class Pricer(Protocol):
    """Prices one policy: at the model's own tariff, or at another. See `iterate` for the rest."""

    def __call__(
        self,
        tariff: Tariff | None = None,
        floor: float = 0.0,
        ceiling: float = math.inf,
        values: Floats | None = None,
    ) -> Estimate: ...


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
        chain = SystemChain(self._dynamics, self._prices, None, self._discount)
        if self.settings.horizon:
            return self._optimum_by_period(chain, self.settings.horizon)
        estimate = iterate(chain, self.settings)
        return estimate, self.policy_from(estimate, chain)

    def policy_from(self, estimate: Estimate, chain: SystemChain | None = None) -> SystemPolicy:
        """The policy that an estimate's values, net of the running cost, suggest."""
        system, settings = self.system, self.settings
        chain = chain or SystemChain(self._dynamics, self._prices, None, self._discount)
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

    def pricer(self, policy: AnyPolicy) -> Pricer:
        settings, dynamics, discount = self.settings, self._dynamics, self._discount
        by_period = isinstance(policy, Policy) and policy.horizon is not None
        plan = lru_cache(1)(lambda period: system_plan(self.system, self.space, policy, period))

        @cache
        def classes() -> ClosedClasses:
            chain = SystemChain(dynamics, self._prices, plan(0), discount)
            return ClosedClasses(chain, settings.max_sweeps)

        def price(
            tariff: Tariff | None = None,
            floor: float = 0.0,
            ceiling: float = math.inf,
            values: Floats | None = None,
        ) -> Estimate:
            prices = self._prices if tariff is None else Prices(dynamics, tariff, discount)
            chain: Callable[[int], SystemChain] = lru_cache(1)(
                lambda period: SystemChain(dynamics, prices, plan(period), discount)
            )
            if settings.horizon:
                return induct(lambda period: chain(period if by_period else 0), settings)
            return iterate(
                chain(0),
                settings,
                values=values,
                floor=floor,
                ceiling=ceiling,
                find_classes=classes if discount == 1 else None,
            )

        return price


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

        def price(
            tariff: Tariff | None = None,
            floor: float = 0.0,
            ceiling: float = math.inf,
            values: Floats | None = None,
        ) -> Estimate:
            bounds, sweeps = np.zeros(2), 0
            for chance, dynamics in self._types:
                chain = FleetChain(dynamics, tariff or self.tariff, plan)
                estimate = iterate(chain, self.settings, floor=floor)
                bounds, sweeps = (
                    bounds + chance * np.array(estimate.bounds),
                    sweeps + estimate.sweeps,
                )
            return Estimate((float(bounds[0]), float(bounds[1])), sweeps, np.zeros(0))

        return price


def unclustered_pricer(fleet: Fleet) -> Pricer:
    """No Clustering, in closed form."""
    types = fleet.types()

    def price(
        tariff: Tariff | None = None,
        floor: float = 0.0,
        ceiling: float = math.inf,
        values: Floats | None = None,
    ) -> Estimate:
        tariff = tariff or fleet_tariff(fleet)
        rate = sum(chance * unclustered_rate(known, tariff) for chance, known in types)
        return Estimate((rate, rate), 0, np.zeros(0))

    return price
