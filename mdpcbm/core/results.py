"""What a family hands to the studies."""

from dataclasses import InitVar, dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from mdpcbm.base.periods import periods_a_year
from mdpcbm.base.result import NOT_IN_JSON, Result
from mdpcbm.base.tables import Table, amount
from mdpcbm.core.policy import AnyPolicy, Policy, setting_of

OPTIMAL = "optimal"


class Wording(NamedTuple):
    """How a family's results are put. The defaults are a system's."""

    per: str = "per period"
    steps: str = "periods"  # of a simulation
    # What a comparison shows beside costs. Without the setting, the row's name stands for a rule.
    columns: tuple[str, ...] = ("setting",)
    why_simulated: str = ""
    currency: str | None = None
    period: str | None = None  # its length, as the model gives it

    def yearly(
        self, cost: float, discount: float | None = None, horizon: int | None = None
    ) -> float | None:
        """A cost per period as a cost per year, if a period is a calendar time."""
        periods = None if discount or horizon else periods_a_year(self.period)
        return periods and periods * cost

    def in_money(
        self, cost: float, discount: float | None = None, horizon: int | None = None
    ) -> str:
        """What follows a cost in a sentence: its currency, and what that is in a year."""
        currency, yearly = (
            f" {self.currency}" if self.currency else "",
            self.yearly(cost, discount, horizon),
        )
        return currency + (f", or {self.money(yearly)} a year" if yearly else "")

    def money(self, cost: float, figures: int = 4) -> str:
        return " ".join(filter(None, [amount(cost, figures, padded=False), self.currency]))

    def price(self, cost: float) -> str:
        """One that the user gave, and will want to recognise."""
        return self.money(cost, 6)

    def cost_name(self, discount: float | None = None, horizon: int | None = None) -> str:
        if not discount and not horizon:
            return f"cost {self.per}" + (f" ({self.period})" if self.period else "")
        name = f"present value at discount {discount:g}" if discount else "total cost"
        return f"{name} over {horizon:,} periods" if horizon else name


@dataclass(frozen=True, kw_only=True)
class Worded(Result):
    """A result that prints in its family's words, which are not among its fields."""

    if TYPE_CHECKING:
        wording: Wording
    else:
        wording: InitVar[Wording] = Wording()

        def __post_init__(self, wording: Wording) -> None:
            object.__setattr__(self, "wording", wording)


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


@dataclass(frozen=True, kw_only=True)
class Row:
    """One policy of a Comparison.

    Attributes
    ----------
    setting
        The rule as ``--policy`` takes it; `policy` is the object.
    excess
        The share by which `cost` is above the optimum's, or without one above the best rule's.
        None if that is 0.
    exhaustive
        False if the setting is the best that a local search found.
    saving, visits, units_per_visit, availability
        For fleets, as in Evaluation.
    """

    name: str
    setting: str
    policy: AnyPolicy = field(metadata=NOT_IN_JSON, repr=False)
    cost: float
    bounds: tuple[float, float]
    excess: float | None = None
    exhaustive: bool = True
    simulated: bool = False
    grid_error: float | None = None
    saving: float | None = None
    visits: float | None = None
    units_per_visit: float | None = None
    availability: float | None = None

    @property
    def label(self) -> str:
        return f"{self.name} (simulated)" if self.simulated else self.name

    @classmethod
    def of(cls, name: str, policy: AnyPolicy, priced: Any, **more: Any) -> Self:
        """Takes whichever of its fields `priced` has."""
        shared = {key: getattr(priced, key) for key in _MEASURES if hasattr(priced, key)}
        setting = OPTIMAL if name == OPTIMAL else setting_of(policy)
        return cls(name=name, setting=setting, policy=policy, **shared | more)


_MEASURES = Row.__dataclass_fields__.keys() - {"name", "setting", "policy"}


@dataclass(frozen=True)
class BreakEven:
    """Up to `setup_cost` the rule `below` is the cheaper of the two, and from there `above`.
    `switch` is true if no third rule beats both there."""

    setup_cost: float
    below: str
    above: str
    switch: bool


@dataclass(frozen=True)
class AlertLead:
    """The mean time by which `signal` should precede the last, and what clustering from it then
    costs and saves over No Clustering. The mean time to the last signal stays as it is."""

    signal: str
    lead: float
    cost: float
    saving: float
