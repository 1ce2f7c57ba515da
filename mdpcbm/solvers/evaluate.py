"""The exact price of a given policy."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mdpcbm.base.errors import InputError, InputWarning
from mdpcbm.base.tables import Table
from mdpcbm.chains.footprint import require_system
from mdpcbm.chains.grid import default_cells, grid_space
from mdpcbm.chains.interface import Tariff
from mdpcbm.chains.space import StateSpace
from mdpcbm.chains.visits import fleet_tariff
from mdpcbm.model import Fleet, Model, System, check_model
from mdpcbm.policies.deciders import AnyPolicy, check_policy
from mdpcbm.policies.performance import COUNTED, Performance, performance_fields
from mdpcbm.policies.plans import space_for, switch_points
from mdpcbm.policies.rules import Clustering, Rule
from mdpcbm.policies.table import Policy, SystemPolicy
from mdpcbm.simulation.simulate import simulate
from mdpcbm.solvers.iteration import Estimate, note_rounding
from mdpcbm.solvers.problems import (
    FleetProblem,
    Pricer,
    SystemPricer,
    SystemProblem,
    unclustered_pricer,
)
from mdpcbm.solvers.refinement import Refined, refine
from mdpcbm.solvers.settings import (
    ACCELERATED,
    MAX_SWEEPS,
    TOLERANCE,
    TOOLBOX,
    Settings,
    cost_name,
)

# A rule's thresholds lie on cell edges, so it needs fewer cells than the optimum does.
_RULE_CELLS = 40
# A rare event is followed until its error is this share of the cost's, not to its own sixth digit.
_RARE = 1e-2
_SIMULATED = "stage times with a variation other than 1 have no exact chain, so this is simulated"


@dataclass(frozen=True, kw_only=True)
class Evaluation(Performance):
    """A Performance with (lower, upper) `bounds` on its cost. The other fields are as in Solution.

    If `simulated` is true the model has no exact chain, and `bounds` is a 95% confidence interval.
    Under a discount or horizon, `cost` and `split` are totals from all new, and the frequencies
    are averages with the same weights.
    """

    bounds: tuple[float, float]
    states: int
    sweeps: int
    simulated: bool = False
    cells: int | None = None
    grid_error: float | None = None
    discount: float | None = None
    horizon: int | None = None

    @property
    def cost_name(self) -> str:
        return cost_name(self.saving is not None, self.discount, self.horizon)

    def _blocks(self) -> list[Table | str]:
        kind = "simulated; 95% confidence interval" if self.simulated else "bounds"
        digits = 6 if self.simulated else 9
        detail = f"{kind} {self.bounds[0]:.{digits}g} to {self.bounds[1]:.{digits}g}"
        if self.grid_error is not None:
            detail += f"; estimated grid error {self.grid_error:.2g} with {self.cells} cells"
        return [
            f"The {self.cost_name} is {self.cost:.7g} ({detail}).",
            self.cost_table(),
            self.activity_table(),
        ]


def evaluate(
    model: Model,
    policy: AnyPolicy,
    *,
    tolerance: float = TOLERANCE,
    method: str = ACCELERATED,
    discount: float | None = None,
    horizon: int | None = None,
    max_sweeps: int = MAX_SWEEPS,
    progress: bool | None = None,
) -> Evaluation:
    """Price a policy exactly, starting from all new.

    Parameters
    ----------
    model
        A System or a Fleet. A fleet with gamma stage times is simulated, with a warning and
        regardless of `tolerance`.
    policy
        A rule; a solved Policy, also of another model of the same shape; or a function that takes
        a state and returns what to replace, as a Policy does.
    tolerance, method, discount, horizon, max_sweeps, progress
        As for `solve`, but without the method "mdptoolbox".
    """
    settings = Settings(tolerance, method, max_sweeps, discount, horizon, progress)
    return price_in_full(check_model(model), policy, settings)


class Priced(NamedTuple):
    """A policy's cost, with the means to count its events on the same chain."""

    estimate: Estimate
    pricer: Pricer
    tariff: Tariff
    states: int

    def frequency(self, kind: str, settings: Settings) -> float:
        """How often events of `kind` happen, in the unit of the cost: per period, or in total."""
        prices = self.tariff[kind]
        dearest = max(float(each.max(initial=0.0)) for each in self.tariff.values())
        # How often the dearest event could happen at this cost: a scale free of any unit.
        often = min(self.estimate.cost / dearest, settings.periods) if dearest else 0.0
        floor = _RARE * settings.tolerance * often
        return self.pricer({kind: np.ones_like(prices)}, floor=floor).cost

    def part(self, kind: str, settings: Settings) -> float:
        """The cost of the events of `kind`."""
        if not self.tariff[kind].any():
            return 0.0
        floor = _RARE * settings.tolerance * self.estimate.cost
        return self.pricer({kind: self.tariff[kind]}, floor=floor).cost


def needs_simulation(model: Model, policy: AnyPolicy) -> bool:
    return isinstance(model, Fleet) and not model.exponential and not _unclustered(model, policy)


def _unclustered(fleet: Fleet, policy: AnyPolicy) -> bool:
    return isinstance(policy, Clustering) and policy.stage(fleet) is None


def check_pricing(model: Model, policy: AnyPolicy, settings: Settings) -> None:
    settings.check(model)
    check_policy(model, policy)
    if settings.method == TOOLBOX:
        raise InputError("method", f"{TOOLBOX} finds the optimum only; use it with solve")
    if isinstance(policy, Policy) and policy.horizon not in (None, settings.horizon):
        raise InputError(
            "horizon", f"the policy is for {policy.horizon} periods; give that horizon"
        )


def price(model: Model, policy: AnyPolicy, settings: Settings) -> Refined[Priced]:
    """The exact cost with its bounds and grid error, and the means to count events."""
    check_pricing(model, policy, settings)
    if isinstance(model, System):
        return _price_system(model, policy, settings)
    if _unclustered(model, policy):
        pricer, states = unclustered_pricer(model), 0
    else:
        problem = FleetProblem(model, settings)
        pricer, states = problem.pricer(policy), problem.states
    return Refined(Priced(pricer(), pricer, fleet_tariff(model), states), None, None)


def policy_cost(model: Model, policy: AnyPolicy, settings: Settings) -> float:
    """The cost alone, which is all that most studies need."""
    if needs_simulation(model, policy):
        return price_in_full(model, policy, settings).cost
    return price(model, policy, settings).outcome.estimate.cost


def _price_system(system: System, policy: AnyPolicy, settings: Settings) -> Refined[Priced]:
    def run(space: StateSpace) -> tuple[float, Priced]:
        problem = SystemProblem(system, space_for(space, policy), settings)
        pricer = SystemPricer(problem, policy)
        estimate = pricer()
        return estimate.cost, Priced(estimate, pricer, problem.tariff, problem.states)

    cells = default_cells(system, _RULE_CELLS)
    if not system.continuous:
        return refine(system, cells, run)
    if isinstance(policy, SystemPolicy):
        edges = [scale.edges or () for scale in policy.space.scales]
        own = max(scale.cells for scale in policy.space.scales)
        if policy.model == system and not system.cells:
            # Its grid was chosen for this very model, and there it gives the solved cost back.
            system = system.updated({"cells": own})
        return refine(system, own, run, lambda wanted: edges if wanted >= own else ())
    if isinstance(policy, Rule):
        return refine(system, cells, run, lambda _: policy.limits(system).marks())

    require_system(system, grid_space(system, system.cells or cells))
    marks = switch_points(system, policy)
    priced, used, error = refine(system, cells, run, lambda _: marks)
    # A boundary that still cuts through cells can fall on the same side in every grid. Asking at
    # either end of each cell shows how much that could matter.
    space = grid_space(system, used or cells, marks)
    low, high = (run(space.probed_at(probe))[0] for probe in (0.02, 0.98))
    return Refined(priced, used, max(error or 0.0, abs(high - low) / 2))


def price_in_full(model: Model, policy: AnyPolicy, settings: Settings) -> Evaluation:
    check_pricing(model, policy, settings)
    if needs_simulation(model, policy):
        return _simulated(model, policy, settings)
    priced, cells, grid_error = price(model, policy, settings)
    note_rounding(priced.estimate, settings)
    counts = {kind: priced.frequency(kind, settings) for kind in COUNTED if kind in priced.tariff}
    split = {
        kind: float(prices[0]) * counts[kind]
        if kind in counts and (prices == prices[0]).all()
        else priced.part(kind, settings)
        for kind, prices in priced.tariff.items()
    }
    rates = {kind: count / settings.periods for kind, count in counts.items()}
    return Evaluation(
        **performance_fields(model, priced.estimate.cost, split, rates),
        bounds=priced.estimate.bounds,
        states=priced.states,
        sweeps=priced.estimate.sweeps,
        cells=cells,
        grid_error=grid_error,
        discount=settings.discount,
        horizon=settings.horizon,
    )


@contextmanager
def quiet_simulation() -> Iterator[None]:
    """For callers whose own results say what was simulated."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", _SIMULATED, InputWarning)
        yield


def _simulated(model: Model, policy: AnyPolicy, settings: Settings) -> Evaluation:
    warnings.warn(_SIMULATED, InputWarning, stacklevel=4)
    run = simulate(model, policy, progress=settings.progress)
    shared = {name: getattr(run, name) for name in Performance.__dataclass_fields__}
    return Evaluation(**shared, bounds=run.confidence_interval, states=0, sweeps=0, simulated=True)
