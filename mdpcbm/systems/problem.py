"""A system on one state space, ready to be solved or to have plans priced on it."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.core.events import Tariff
from mdpcbm.core.family import Optimum, Priced
from mdpcbm.engine.classes import ClosedClasses
from mdpcbm.engine.horizon import backward_induction
from mdpcbm.engine.iteration import Estimate, iterate, tie_margin
from mdpcbm.engine.occupancy import long_run_shares
from mdpcbm.engine.settings import Settings
from mdpcbm.systems.actions import Effects, Plan, action_costs, system_tariff
from mdpcbm.systems.calendar import CalendarChain
from mdpcbm.systems.deciders import Decider, TableDecider
from mdpcbm.systems.extrapolation import extrapolated, extrapolation_weight, trusted
from mdpcbm.systems.model import System
from mdpcbm.systems.plain import PlainChain
from mdpcbm.systems.refinement import OnGrid
from mdpcbm.systems.space import StateSpace
from mdpcbm.systems.table import SystemPolicy
from mdpcbm.systems.tiled.chain import SystemChain
from mdpcbm.systems.tiled.dynamics import Dynamics, by_cycles
from mdpcbm.systems.tiled.footprint import require_system
from mdpcbm.systems.tiled.prices import Prices, state_costs

if TYPE_CHECKING:
    from pandas import DataFrame

Chain = SystemChain | PlainChain
# The change in one cycle at which a distribution is roughly right; and, as a share of the
# tolerance, at which it has settled.
_ROUGHLY, _SETTLED = 1e-3, 1e-3


class SystemProblem:
    def __init__(
        self, system: System, space: StateSpace, settings: Settings, planned: bool = True
    ) -> None:
        require_system(system, space, planned, 0 if planned else settings.horizon or 0)
        self.system, self.space, self.settings = system, space, settings
        self.tariff, self.discount = system_tariff(system), settings.discount or 1.0
        self._dynamics = Dynamics(system, space)
        self.size, self.start = self._dynamics.size, self._start()
        self._prices = Prices(self._dynamics, self.tariff, self.discount, self.start)

    @property
    def effects(self) -> Effects:
        return self._dynamics.effects

    def _start(self) -> int:
        """The long run is always counted from all new."""
        system, space, start = self.system, self.space, self.space.size - 1
        if (self.settings.discount or self.settings.horizon) and (
            system.start or system.start_ages
        ):
            wear, ages = (
                np.array([x or [0] * system.size]) for x in (system.start, system.start_ages)
            )
            start = int(space.index(space.levels_of(wear, ages))[0])
        if system.has_logistics:
            start += space.size * self._dynamics.effects.logistics.first
        return start

    def chains(self, tariff: Tariff | None = None) -> Callable[[Plan | None], Chain]:
        """What makes the chain for a plan, or for None: the one place that picks its kind."""
        prices = self._prices
        if tariff is not None:
            prices = Prices(self._dynamics, tariff, self.discount, self.start)
        return lambda plan: SystemChain(self._dynamics, prices, plan, self.discount)

    def occupancy(self, after: Ints, tolerance: float, discount: float = 1.0) -> Floats | None:
        """As `Cycles.occupancy`, if the chain has those."""
        if not by_cycles(self.system) or self.settings.horizon:
            return None
        return self._dynamics.cycles.occupancy(after, self.start, discount, tolerance)

    def cost_of(self, plan: Plan, occupancy: Floats, tariff: Tariff) -> float:
        costs = action_costs(tariff, plan.counts) + state_costs(self._dynamics, tariff)
        return float(occupancy @ costs)

    def kept(self, after: Ints) -> Floats | None:
        """Roughly, the long-run share of each state after the decision."""
        found = self.occupancy(after, _ROUGHLY)
        return None if found is None else np.bincount(after, found, self.size).astype(float)

    def optimum(self, estimate: Estimate | None = None) -> Optimum:
        """Solve, unless another solver's `estimate` is given, and read off the policy."""
        system, settings, chain = self.system, self.settings, self.chains()(None)
        if settings.horizon:
            return self._optimum_by_period(chain, settings.horizon)
        estimate = estimate or iterate(chain, settings)
        rate = estimate.cost / settings.periods
        margin = tie_margin(rate, estimate.values, system.size, settings)
        after, intervals, explicit = chain.best_choices(estimate.values, margin)
        values = (estimate.values + chain.offset)[None]
        policy = SystemPolicy(system, self.space, after[None], values, intervals, settings.discount)
        policy.explicit = explicit and explicit.each(lambda array: array[None])
        return Optimum(estimate, policy, chain.size)

    def _optimum_by_period(self, chain: Chain, horizon: int) -> Optimum:
        after, table = np.empty((horizon, chain.size), np.int32), np.empty((horizon, chain.size))
        discount = self.settings.discount
        policy = SystemPolicy(self.system, self.space, after, table, None, discount, horizon)

        def keep(period: int, values: Floats) -> None:
            table[period] = values + chain.offset
            after[period], _, made = chain.best_choices(values, 1e-12 * float(np.abs(values).max()))
            if made and not policy.explicit:
                policy.explicit = made.each(lambda row: np.empty((horizon, *row.shape), row.dtype))
            for array, row in zip(policy.explicit or (), made or (), strict=True):
                array[period] = row

        # Nothing is left at the end, so the values are only what they leave out.
        estimate = backward_induction(lambda _: chain, -chain.offset, self.settings, keep)
        return Optimum(estimate, policy, chain.size)


class SystemPricer:
    """A Pricer that searches can also give a `ceiling` and starting `values`."""

    def __init__(
        self,
        problem: SystemProblem,
        decider: Decider,
        settings: Settings | None = None,
        plans: dict[int, Plan] | None = None,
    ) -> None:
        """The decider's `plans`, by period, may be known from a chain with the same states."""
        self._problem, self._decider = problem, decider
        self._settings = settings or problem.settings
        self.plans = plans or {at: decider.plan(problem.space, at) for at in {0, *decider.calendar}}
        self._own: Estimate | None = None

    @cached_property
    def _occupancy(self) -> Floats | None:
        """It prices every tariff at once. It has no bounds of its own, so it must give a total that
        is within those of the model's tariff."""
        problem, plan, tolerance = self._problem, self.plans[0], self._settings.tolerance
        if self._own is None or self._decider.calendar:
            return None
        found = problem.occupancy(plan.after, max(_SETTLED * tolerance, 1e-14), problem.discount)
        total = math.inf if found is None else problem.cost_of(plan, found, problem.tariff)
        return found if abs(total - self._own.cost) <= tolerance * self._own.cost else None

    def kept(self) -> Floats | None:
        return None if self._decider.calendar else self._problem.kept(self.plans[0].after)

    def shares(self) -> "DataFrame":
        """Of the decisions, in the long run from all new."""
        from mdpcbm.systems.sparse import state_frame

        problem, chains = self._problem, self._chains()
        start, own = np.zeros(problem.size), self._own or self()
        start[self.plans[0].after[problem.start]] = 1.0
        kept = long_run_shares(_cycled(chains).push, start, own, self._settings)
        found, cycle = np.zeros(problem.size), chains[1:] or chains
        for chain in cycle:
            found += chain.worn(kept) / len(cycle)
            kept = chain.push(kept)
        table = state_frame(problem.effects, states := np.flatnonzero(found > 0))
        table.insert(table.shape[1], "share", found[states], allow_duplicates=True)
        return table

    def _chains(self, tariff: Tariff | None = None) -> list[Chain]:
        """For each period of the policy's calendar, or else the only one."""
        chain_for = self._problem.chains(tariff)
        chains = {period: chain_for(plan) for period, plan in self.plans.items()}
        return [chains[period] for period in self._decider.calendar or [0]]

    @cached_property
    def _classes(self) -> ClosedClasses:
        return ClosedClasses(_cycled(self._chains()), self._settings.max_sweeps)

    def __call__(
        self,
        tariff: Tariff | None = None,
        floor: float = 0.0,
        ceiling: float = math.inf,
        values: Floats | None = None,
    ) -> Estimate:
        decider, space, settings = self._decider, self._problem.space, self._settings
        if tariff is not None and self._occupancy is not None:
            cost = self._problem.cost_of(self.plans[0], self._occupancy, tariff)
            return Estimate((cost, cost), 0, np.zeros(0))
        chains = self._chains(tariff)
        if settings.horizon:
            chain_for = self._problem.chains(tariff) if decider.by_period else None

            def chain_in(period: int) -> Chain:
                if chain_for:
                    return chain_for(decider.plan(space, period))
                return chains[(period - 1) % (len(chains) - 1) + 1 if period and chains[1:] else 0]

            return backward_induction(chain_in, -chains[0].offset, settings)
        classes = None if settings.discount else lambda: self._classes
        options: Any = {"values": values, "floor": floor, "ceiling": ceiling}
        estimate = iterate(_cycled(chains), settings, find_classes=classes, **options)
        self._own = estimate if tariff is None else self._own
        return estimate


def _cycled(chains: list[Chain]) -> Chain | CalendarChain:
    return CalendarChain(chains) if len(chains) > 1 else chains[0]


def price_on(decider: Decider, settings: Settings, space: StateSpace) -> OnGrid[Priced]:
    problem = SystemProblem(decider.system, space, settings)
    pricer = SystemPricer(problem, decider)
    own = Priced(pricer(), pricer, problem.tariff, problem.size, shares=pricer.shares)
    if not (weight := extrapolation_weight(decider.system, space)):
        return OnGrid(own, 0.0, pricer.kept)
    blurred = SystemPricer(
        SystemProblem(decider.system, space.blurred(1.0), settings), decider, plans=pricer.plans
    )
    higher = blurred(values=own.estimate.values)
    weight = trusted(weight, own.estimate, higher)

    def both(tariff: Tariff | None = None, floor: float = 0.0) -> Estimate:
        return extrapolated(pricer(tariff, floor), blurred(tariff, floor), weight)

    estimate = extrapolated(own.estimate, higher, weight)
    moved = estimate.cost - own.estimate.cost
    return OnGrid(own._replace(estimate=estimate, pricer=both), moved, pricer.kept)


def solve_on(system: System, settings: Settings, space: StateSpace) -> OnGrid[Optimum]:
    def problem(space: StateSpace, planned: bool = False) -> SystemProblem:
        return SystemProblem(system, space, settings, planned)

    own = (solved := problem(space)).optimum()
    policy: Any = own.policy
    if not (weight := extrapolation_weight(system, space)):
        return OnGrid(own, 0.0, partial(solved.kept, policy.after[0]))
    del solved  # two chains at once would take twice the memory
    pricer = SystemPricer(problem(space.blurred(1.0), True), TableDecider(system, policy))
    priced = pricer(values=own.estimate.values)
    estimate = extrapolated(own.estimate, priced, trusted(weight, own.estimate, priced))
    moved = estimate.cost - own.estimate.cost
    return OnGrid(
        own._replace(estimate=estimate), moved, lambda: problem(space).kept(policy.after[0])
    )


def price_on_grids(decider: Decider, settings: Settings) -> Priced:
    return decider.refined(partial(price_on, decider, settings))
