"""What a given policy costs: exactly, or by simulation."""

from mdpcbm.base.errors import InputError, warn
from mdpcbm.base.threads import capped
from mdpcbm.core.evaluation import Evaluation, check_pricing, decided, evaluation, is_simulated
from mdpcbm.core.policy import AnyPolicy, horizon_of
from mdpcbm.core.simulation import Simulation, run_simulation
from mdpcbm.engine.settings import ACCELERATED, MAX_SWEEPS, TOLERANCE, Settings
from mdpcbm.families import Model, family_of
from mdpcbm.studies.solve import regime_of

# The cost, and about so many of its parts.
_PRICINGS = 4


@capped
def evaluate(
    model: Model,
    policy: AnyPolicy | str,
    *,
    tolerance: float = TOLERANCE,
    method: str = ACCELERATED,
    discount: float | None = None,
    horizon: int | None = None,
    max_sweeps: int = MAX_SWEEPS,
    progress: bool | None = None,
    exact: bool | None = None,
    seed: int = 0,
) -> Evaluation:
    """Price a policy: exactly where that is within reach, and otherwise by simulation.

    Parameters
    ----------
    model
        A System or a Fleet. A fleet with gamma stage times is simulated, with a warning and
        regardless of `tolerance`.
    policy
        A rule, or its text as `compare` prints it; a solved Policy, also of another model of the
        same shape; or a function that takes a state and returns what to replace, as a Policy does.
    exact, seed
        As for `compare`.
    tolerance, method, discount, horizon, max_sweeps, progress
        As for `solve`, but without the method "mdptoolbox".
    """
    settings = Settings(tolerance, method, max_sweeps, discount, horizon, progress, exact, seed)
    regime = regime_of(family_of(model, settings), policy, settings)
    if not horizon_of(regime.policy):  # that has been solved, and cannot be simulated
        settings = decided(regime.family, settings, _PRICINGS)
    check_pricing(regime, settings)
    if exact is None and is_simulated(regime, settings):
        message = f"{regime.family.wording.why_simulated}, so this is simulated"
        warn(message)
    return evaluation(regime, settings)


@capped
def simulate(
    model: Model,
    policy: AnyPolicy | str,
    *,
    seed: int = 0,
    steps: int | None = None,
    progress: bool | None = None,
) -> Simulation:
    """Estimate a policy's long-run cost by simulation.

    Parameters
    ----------
    model, policy
        As for `evaluate`. Gamma wear is drawn as it is, without a grid.
    seed
        The same seed gives the same result.
    steps
        Periods of a system or visits to a fleet, shared among 40 runs from all new, each with a
        warm-up on top. The default is a million, or more if components live long.
    progress
        Whether long runs show a bar; by default, if standard error is a terminal.
    """
    settings = Settings(progress=progress, seed=seed)
    regime = regime_of(family_of(model, settings), policy, settings)
    if horizon_of(regime.policy):
        raise InputError("policy", "is for a finite horizon, but simulation estimates the long run")
    return run_simulation(regime, settings, steps)
