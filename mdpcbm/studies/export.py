"""What lies behind a cost, for researchers' own tools."""

from typing import TYPE_CHECKING

from mdpcbm.base.errors import InputError
from mdpcbm.base.threads import capped
from mdpcbm.core.policy import AnyPolicy, horizon_of
from mdpcbm.engine.settings import MAX_SWEEPS, TOLERANCE, Settings
from mdpcbm.families import Model, family_of
from mdpcbm.studies.solve import regime_of

if TYPE_CHECKING:
    from pandas import DataFrame

    from mdpcbm.core.sparse import SparseModel


@capped
def long_run_distribution(
    model: Model,
    policy: AnyPolicy | str = "optimal",
    *,
    tolerance: float = TOLERANCE,
    max_sweeps: int = MAX_SWEEPS,
    progress: bool | None = None,
) -> "DataFrame":
    """How often each state is found under a policy, in the long run from all new.

    A row is a state before the decision, as in `Policy.to_csv`. The last column is its `share` of
    the periods, of the inspections or of a fleet's visits. The likeliest state comes first, and
    those that never occur are left out.

    Parameters
    ----------
    model, policy
        As for `evaluate`, but the chain must fit in memory.
    tolerance, max_sweeps, progress
        As for `solve`. The shares' errors are estimated to add up to less than `tolerance`.
    """
    settings = Settings(tolerance, max_sweeps=max_sweeps, progress=progress)
    regime = regime_of(family_of(model, settings), policy, settings)
    if not regime.exact:
        raise InputError("model", f"{regime.family.wording.why_simulated}; use simulate")
    if horizon_of(regime.policy):
        raise InputError(
            "policy", "is for a finite horizon, and has no long run; solve without one"
        )
    if not (shares := regime.price(settings).shares):
        problem = (
            "is priced unit by unit, and has no chain of states; choose a signal to cluster on"
        )
        raise InputError("policy", problem)
    table = shares()
    return table.iloc[(-table.iloc[:, -1]).argsort(kind="stable")].reset_index(drop=True)


@capped
def export_sparse(model: Model) -> "SparseModel":
    """Write a system or a fleet out on count states, with every choice, for other solvers.

    Gamma wear and ages get an even grid: the model's `cells`, or else a few thousand states.
    """
    return family_of(model).sparse()
