"""The optimal policy of a model."""

from __future__ import annotations

from dataclasses import dataclass, field

from mdpcbm.base.errors import InputError
from mdpcbm.base.result import NOT_IN_JSON, Result
from mdpcbm.base.tables import Table
from mdpcbm.chains.grid import default_cells
from mdpcbm.chains.space import StateSpace
from mdpcbm.model import Fleet, Model, check_model
from mdpcbm.policies.deciders import check_plain
from mdpcbm.policies.table import Policy
from mdpcbm.solvers.iteration import Estimate, note_rounding
from mdpcbm.solvers.problems import FleetProblem, SystemProblem
from mdpcbm.solvers.refinement import Refined, refine
from mdpcbm.solvers.settings import (
    ACCELERATED,
    MAX_SWEEPS,
    TOLERANCE,
    TOOLBOX,
    Settings,
    cost_name,
)
from mdpcbm.solvers.summary import remarks
from mdpcbm.solvers.toolbox import solve_with_toolbox


@dataclass(frozen=True, kw_only=True)
class Solution(Result):
    """The optimum.

    Attributes
    ----------
    cost, bounds
        The optimal cost, and (lower, upper) bounds on it.
    policy
        Call it with a state to learn what to do there.
    states, sweeps, method
        The size of the chain, the exact sweeps over it, and how it was solved.
    cells, grid_error
        With gamma wear: the cells per component, and the estimated distance of `cost` from the
        continuous model's, which `bounds` do not include. Otherwise None.
    discount, horizon
        The criterion, if it is not the long-run average.
    summary
        The result in plain words.
    """

    cost: float
    bounds: tuple[float, float]
    policy: Policy = field(metadata=NOT_IN_JSON)
    states: int
    sweeps: int
    method: str
    cells: int | None
    grid_error: float | None
    discount: float | None
    horizon: int | None
    summary: str

    def _blocks(self) -> list[Table | str]:
        rows = [
            ("lower bound", f"{self.bounds[0]:.9g}"),
            ("upper bound", f"{self.bounds[1]:.9g}"),
            ("estimated grid error", self.grid_error and f"{self.grid_error:.2g}"),
            ("cells per component", self.cells),
            ("states", self.states),
            ("sweeps", self.sweeps),
        ]
        return [self.summary, Table(["solver", "value"], [r for r in rows if r[1] is not None])]


def solve(
    model: Model,
    *,
    tolerance: float = TOLERANCE,
    method: str = ACCELERATED,
    discount: float | None = None,
    horizon: int | None = None,
    max_sweeps: int = MAX_SWEEPS,
    progress: bool | None = None,
) -> Solution:
    """Find the policy of least cost.

    Parameters
    ----------
    model
        A System or a Fleet.
    tolerance
        The bounds close to this share of the cost.
    method
        "accelerated", "value-iteration" (damped, without acceleration) or "mdptoolbox"
        (pymdptoolbox on the written-out matrices of a small system).
    discount, horizon
        Minimise the present value at this factor per period, the total over this many periods, or
        both, from all new. By default the long-run average per period is minimised.
    max_sweeps
        Raise ConvergenceError, with the bounds reached, after this many sweeps.
    progress
        Whether long runs show a bar; by default, if standard error is a terminal.
    """
    settings = Settings(tolerance, method, max_sweeps, discount, horizon, progress)
    return find_optimum(check_model(model), settings)


def has_optimum(model: Model) -> bool:
    try:
        _check_solvable(model)
    except InputError:
        return False
    return True


def _check_solvable(model: Model) -> None:
    if not isinstance(model, Fleet):
        return
    fix = "use compare to find the best rule"
    check_plain(model, "detection" if model.detection else "repair", fix)
    if len(model.types()) > 1:
        raise InputError("weak", f"the optimum needs the units' type to be known; {fix}")
    if not model.exponential:
        raise InputError(
            "signals.variation", f"the optimum needs exponential times (variation = 1); {fix}"
        )


def find_optimum(model: Model, settings: Settings) -> Solution:
    settings.check(model)
    _check_solvable(model)
    (estimate, policy, states), cells, grid_error = _optimum(model, settings)
    note_rounding(estimate, settings)
    name = cost_name(isinstance(model, Fleet), settings.discount, settings.horizon)
    sentences = [f"The optimal {name} is {estimate.cost:.7g}.", *remarks(policy, estimate.bounds)]
    return Solution(
        cost=estimate.cost,
        bounds=estimate.bounds,
        policy=policy,
        states=states,
        sweeps=estimate.sweeps,
        method=settings.method,
        cells=cells,
        grid_error=grid_error,
        discount=settings.discount,
        horizon=settings.horizon,
        summary=" ".join(sentences),
    )


def _optimum(model: Model, settings: Settings) -> Refined[tuple[Estimate, Policy, int]]:
    if settings.method == TOOLBOX:
        system, estimate = solve_with_toolbox(model, settings)
        problem = SystemProblem(system, StateSpace.of(system), settings, planned=False)
        return Refined(
            (estimate, problem.policy_from(estimate), problem.space.ordered().size), None, None
        )
    if isinstance(model, Fleet):
        fleet_problem = FleetProblem(model, settings, planned=False)
        return Refined((*fleet_problem.optimum(), fleet_problem.states), None, None)

    def run(space: StateSpace) -> tuple[float, tuple[Estimate, Policy, int]]:
        estimate, policy = SystemProblem(model, space, settings, planned=False).optimum()
        return estimate.cost, (estimate, policy, space.size)

    return refine(
        model,
        default_cells(model) if model.continuous else 0,
        run,
        planned=False,
        periods=settings.horizon or 0,
    )
