"""Everything that a report says, worked out before any of it is put in words."""

from datetime import date
from functools import cached_property

from mdpcbm.base.errors import ConvergenceError, InputError
from mdpcbm.base.periods import each
from mdpcbm.core.evaluation import decided, evaluation
from mdpcbm.core.family import Briefing, Family, Regime
from mdpcbm.core.policy import AnyPolicy
from mdpcbm.core.results import OPTIMAL, Row
from mdpcbm.engine.settings import Settings
from mdpcbm.studies.compare import COMPARING, CURRENT, burden, compare_with
from mdpcbm.studies.sensitivity import Ranges, fit_ranges, misjudgements


class Findings:
    """The `chosen` row is recommended. Its saving is over the `baseline`: the current policy, or
    else the simplest rule. `on_paper` is the row that the work card shows."""

    def __init__(self, family: Family, settings: Settings, current: AnyPolicy | str | None) -> None:
        self.family, self.wording, self.date = family, family.wording, date.today()
        self.cautions = [*family.cautions(), *settings.cautions()]
        self.comparison = comparison = compare_with(family, settings, current)
        pricing = decided(family, settings, COMPARING).for_pricing()
        self.chosen, self.best_rule = (
            comparison[comparison.recommended],
            comparison[comparison.best_rule],
        )
        self.optimum = comparison[OPTIMAL] if comparison.solution else None
        self.baseline = min(comparison.rows, key=burden) if current is None else comparison[CURRENT]
        regime = self.regime(self.chosen)
        printable = self.chosen is not self.optimum or regime.charted()
        self.on_paper = self.chosen if printable else self.best_rule
        self.priced = evaluation(regime, pricing)
        if self.priced.availability < 0.5 and self.priced.component_availability is not None:
            self.cautions.append(
                "the plant stands still most of the time under this policy, which is cheap only "
                "if a stop costs little; set failure_penalty or downtime_cost to what it does cost"
            )
        self.risks, self.notes = misjudgements(regime, pricing)
        self.ranges: Ranges | None = None
        try:
            stated = self.chosen.cost, self.saving(self.baseline)
            self.ranges = fit_ranges(regime, self.baseline.policy, stated, pricing)
        except (InputError, ConvergenceError):
            self.notes.append("The fit's errors are too large to give a range of cost.")

    def regime(self, row: Row) -> Regime:
        return self.family.follow(row.policy)

    @cached_property
    def briefing(self) -> Briefing:
        return self.family.briefing()

    @cached_property
    def instructions(self) -> list[str]:
        return self.regime(self.chosen).instructions()

    @cached_property
    def remarks(self) -> list[str]:
        chosen = self.chosen
        if chosen is self.optimum:
            return self.family.remarks(chosen.policy, chosen.bounds)
        return self.regime(chosen).remarks()

    def saving(self, other: Row) -> float:
        """Of the chosen policy, as a share of the other's cost; 0 within the errors."""
        same = not other.cost or other.excess == self.chosen.excess
        return 0.0 if same else 1 - self.chosen.cost / other.cost

    @property
    def is_total(self) -> bool:
        return bool(self.priced.discount or self.priced.horizon)

    @property
    def per(self) -> str:
        """ "per 30 days"."""
        return f"per {each(self.wording.period)}" if self.wording.period else self.wording.per

    @property
    def cost_name(self) -> str:
        return self.priced.cost_name if self.is_total else f"cost {self.per}"

    @property
    def periods_a_year(self) -> float | None:
        """None where a figure per year would mean nothing, or nothing new."""
        periods = self.wording.yearly(1.0, self.priced.discount, self.priced.horizon)
        return None if periods == 1 else periods

    def budget(self, *costs: float) -> str:
        """A cost, or a range of them, over the time that a manager budgets for."""
        periods = self.periods_a_year
        amounts = " to ".join(self.wording.money(cost * (periods or 1)) for cost in costs)
        return amounts + ("" if self.is_total else " a year" if periods else f" {self.per}")


def title_of(row: Row) -> str:
    """A row's name within a sentence."""
    if row.name in (OPTIMAL, CURRENT):
        return f"the {row.name} policy"
    return f"the \u201c{row.name}\u201d rule"
