"""The exact price of a given policy, split by cause."""

from dataclasses import dataclass, replace

import numpy as np

from mdpcbm.base.errors import InputError
from mdpcbm.base.tables import Table
from mdpcbm.core.events import COUNTED
from mdpcbm.core.family import Family, Priced, Regime
from mdpcbm.core.performance import Performance, performance_fields
from mdpcbm.core.policy import horizon_of
from mdpcbm.core.simulation import run_simulation
from mdpcbm.engine.iteration import note_rounding
from mdpcbm.engine.settings import TOOLBOX, Settings

# A rare event is followed until its error is this share of the cost's, not to its own sixth digit.
_RARE = 1e-2
# The share of the usual work for a simulated cost that is only set beside others.
ROUGH = 0.2


@dataclass(frozen=True, kw_only=True)
class Evaluation(Performance):
    """A Performance with (lower, upper) `bounds` on its cost. The other fields are as in Solution.

    If `simulated` is true no chain is within reach, and `bounds` is a 95% confidence interval.
    Under a discount or horizon, `cost` and `split` are totals from the start, and the frequencies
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
        return self.wording.cost_name(self.discount, self.horizon)

    def _blocks(self) -> list[Table | str]:
        kind = "simulated; 95% confidence interval" if self.simulated else "bounds"
        digits = 6 if self.simulated else 9
        detail = f"{kind} {self.bounds[0]:.{digits}g} to {self.bounds[1]:.{digits}g}"
        if self.grid_error is not None:
            detail += f"; estimated grid error {self.grid_error:.2g} with {self.cells} cells"
        money = self.wording.in_money(self.cost, self.discount, self.horizon)
        return [
            f"The {self.cost_name} is {self.cost:.7g}{money} ({detail}).",
            self.cost_table(),
            self.activity_table(),
        ]


def check_pricing(regime: Regime, settings: Settings) -> None:
    if settings.method == TOOLBOX:
        raise InputError("method", f"{TOOLBOX} finds the optimum only; use it with solve")
    if settings.exact and not regime.exact:
        raise InputError(
            "exact", f"cannot be had, as {regime.family.wording.why_simulated}; leave it out"
        )
    if settings.exact is False and horizon_of(regime.policy):
        raise InputError(
            "exact", "a policy for a finite horizon cannot be simulated; price it exactly"
        )
    if (horizon := horizon_of(regime.policy)) not in (None, settings.horizon):
        raise InputError("horizon", f"the policy is for {horizon} periods; give that horizon")


def is_simulated(regime: Regime, settings: Settings) -> bool:
    if settings.exact is None:
        return not regime.exact or regime.too_coarse(settings)
    return not (regime.exact and settings.exact)


def policy_cost(regime: Regime, settings: Settings) -> float:
    """The cost alone, which is all that most studies need."""
    exact = not is_simulated(regime, settings)
    return (regime.price(settings).estimate if exact else evaluation(regime, settings, ROUGH)).cost


def evaluation(regime: Regime, settings: Settings, work: float = 1.0) -> Evaluation:
    """`work` scales the length of a simulation, if it comes to that."""
    if is_simulated(regime, settings):
        return _simulated(regime, settings, work)
    priced = regime.price(settings)
    note_rounding(priced.estimate, settings)
    counts = {kind: _frequency(priced, kind, settings) for kind in COUNTED if kind in priced.tariff}
    split = {
        kind: float(prices[0]) * counts[kind]
        if kind in counts and (prices == prices[0]).all()
        else _part(priced, kind, settings)
        for kind, prices in priced.tariff.items()
    }
    rates = {kind: count / settings.periods for kind, count in counts.items()}
    return Evaluation(
        **performance_fields(regime.family, priced.estimate.cost, split, rates),
        bounds=priced.estimate.bounds,
        states=priced.states,
        sweeps=priced.estimate.sweeps,
        cells=priced.cells,
        grid_error=priced.grid_error,
        discount=settings.discount,
        horizon=settings.horizon,
    )


def _simulated(regime: Regime, settings: Settings, work: float) -> Evaluation:
    run, periods = (
        run_simulation(regime, settings, work=work * regime.family.pricing_work),
        settings.periods,
    )
    shared = {name: getattr(run, name) for name in Performance.__dataclass_fields__}
    shared["cost"], shared["split"] = (
        periods * run.cost,
        {k: periods * x for k, x in run.split.items()},
    )
    low, high = run.confidence_interval
    return Evaluation(
        **shared,
        bounds=(periods * low, periods * high),
        states=0,
        sweeps=0,
        simulated=True,
        discount=settings.discount,
        horizon=settings.horizon,
    )


def decided(family: Family, settings: Settings, solves: int) -> Settings:
    """With `exact` settled, for a study of about so many `solves`. None stays None if the chain is
    within reach, which leaves a family free to simulate what has no chain."""
    if (
        settings.exact is None
        and settings.method != TOOLBOX
        and not family.within_reach(settings, solves)
    ):
        return replace(settings, exact=False)
    return settings


def _frequency(priced: Priced, kind: str, settings: Settings) -> float:
    """How often events of `kind` happen, in the unit of the cost: per period, or in total."""
    dearest = max(float(each.max(initial=0.0)) for each in priced.tariff.values())
    # How often the dearest event could happen at this cost: a scale free of any unit.
    often = min(priced.estimate.cost / dearest, settings.periods) if dearest else 0.0
    floor = _RARE * settings.tolerance * often
    return priced.pricer({kind: np.ones_like(priced.tariff[kind])}, floor=floor).cost


def _part(priced: Priced, kind: str, settings: Settings) -> float:
    """The cost of the events of `kind`."""
    if not priced.tariff[kind].any():
        return 0.0
    floor = _RARE * settings.tolerance * priced.estimate.cost
    return priced.pricer({kind: priced.tariff[kind]}, floor=floor).cost
