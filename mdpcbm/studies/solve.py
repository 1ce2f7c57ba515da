"""The optimal policy of a model."""

from mdpcbm.base.threads import capped
from mdpcbm.core.family import Family, Regime
from mdpcbm.core.policy import AnyPolicy
from mdpcbm.core.results import OPTIMAL, Solution
from mdpcbm.core.rule import parse_rule
from mdpcbm.engine.iteration import note_rounding
from mdpcbm.engine.settings import ACCELERATED, MAX_SWEEPS, TOLERANCE, Settings
from mdpcbm.families import Model, family_of


@capped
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
        both, from the model's `start`. By default the long-run average per period is minimised.
    max_sweeps
        Raise ConvergenceError, with the bounds reached, after this many sweeps.
    progress
        Whether long runs show a bar; by default, if standard error is a terminal.
    """
    settings = Settings(tolerance, method, max_sweeps, discount, horizon, progress)
    return find_optimum(family_of(model, settings), settings)


def regime_of(family: Family, policy: AnyPolicy | str, settings: Settings) -> Regime:
    """Text stands for the policy that `compare` prints it for."""
    if not isinstance(policy, str):
        return family.follow(policy)
    if policy.strip() == OPTIMAL:
        return family.follow(find_optimum(family, settings).policy)
    return family.follow(family.named_rules().get(policy.strip()) or parse_rule(policy))


def find_optimum(family: Family, settings: Settings) -> Solution:
    if refusal := family.no_optimum():
        raise refusal
    found = family.optimum(settings)
    cost, bounds = found.estimate.cost, found.estimate.bounds
    note_rounding(found.estimate, settings)
    name = family.wording.cost_name(settings.discount, settings.horizon)
    money = family.wording.in_money(cost, settings.discount, settings.horizon)
    sentences = [f"The optimal {name} is {cost:.7g}{money}.", *family.remarks(found.policy, bounds)]
    return Solution(
        cost=cost,
        bounds=bounds,
        policy=found.policy,
        states=found.states,
        sweeps=found.estimate.sweeps,
        method=settings.method,
        cells=found.cells,
        grid_error=found.grid_error,
        discount=settings.discount,
        horizon=settings.horizon,
        summary=" ".join(sentences),
    )
