"""Every simple rule at its best setting, beside the optimum."""

import dataclasses
import math
from dataclasses import dataclass, field

from mdpcbm.base.progress import Progress
from mdpcbm.base.result import NOT_IN_JSON
from mdpcbm.base.tables import Table
from mdpcbm.core.evaluation import check_pricing
from mdpcbm.core.family import Family
from mdpcbm.core.policy import AnyPolicy
from mdpcbm.core.results import OPTIMAL, AlertLead, BreakEven, Row, Solution, Worded, Wording
from mdpcbm.core.rule import RULES
from mdpcbm.engine.settings import ACCELERATED, MAX_SWEEPS, TOLERANCE, Settings
from mdpcbm.families import Model, family_of
from mdpcbm.studies.solve import find_optimum

CURRENT = "current"
_FORMATS = {"saving": "z.2%", "visits": ".4g", "units_per_visit": ".3f", "availability": ".6f"}


@dataclass(frozen=True, kw_only=True)
class Comparison(Worded):
    """`rows` holds the optimum and then the rules, cheapest first; ``comparison["threshold"]``
    finds one by name. `best_rule` names the cheapest rule, and `recommended` the row to use.
    A fleet has `break_even` set-up costs, and on request its best `alert_lead`."""

    rows: list[Row]
    best_rule: str
    recommended: str
    summary: str
    break_even: list[BreakEven]
    alert_lead: AlertLead | None
    discount: float | None
    horizon: int | None
    solution: Solution | None = field(metadata=NOT_IN_JSON, repr=False)

    def __getitem__(self, name: str) -> Row:
        return {row.name: row for row in self.rows}[name]

    def table(self) -> Table:
        def cell(row: Row, column: str) -> str:
            if column == "setting":
                return row.setting if row.exhaustive else f"{row.setting} (best found)"
            value = getattr(row, column)
            return "" if value is None else format(value, _FORMATS.get(column, "z.2%"))

        columns = ["excess", *self.wording.columns]
        header = ["policy", self.wording.cost_name(self.discount, self.horizon)]
        rows = [[row.label, row.cost, *(cell(row, c) for c in columns)] for row in self.rows]
        return Table([*header, *(column.replace("_", " ") for column in columns)], rows)

    def _blocks(self) -> list[Table | str]:
        blocks: list[Table | str] = [self.summary, self.table()]
        if switches := [
            (f"{b.setup_cost:.5g}", b.below, b.above) for b in self.break_even if b.switch
        ]:
            blocks.append(Table(["break-even set-up cost", "best below", "best above"], switches))
        if lead := self.alert_lead:
            blocks.append(
                f"The best mean lead of {lead.signal} over the last signal is {lead.lead:.4g}: "
                f"clustering from it then costs {lead.cost:.7g} and saves {lead.saving:.2%}."
            )
        return blocks


def compare(
    model: Model,
    *,
    current: AnyPolicy | None = None,
    lead: bool = False,
    tolerance: float = TOLERANCE,
    method: str = ACCELERATED,
    discount: float | None = None,
    horizon: int | None = None,
    max_sweeps: int = MAX_SWEEPS,
    progress: bool | None = None,
) -> Comparison:
    """Find each rule's best setting and set it beside the optimum.

    Parameters
    ----------
    model
        A System or a Fleet. An imperfect fleet has rules but no optimum.
    current
        A policy of your own to add as the row "current".
    lead
        For a fleet, also find the best lead of the last signal but one.
    tolerance, method, discount, horizon, max_sweeps, progress
        As for `solve`. The method "mdptoolbox" applies to the optimum only.
    """
    settings = Settings(tolerance, method, max_sweeps, discount, horizon, progress)
    return compare_with(family_of(model, settings), settings, current, lead)


def best_row(family: Family, settings: Settings) -> Row:
    """The optimum, or the cheapest rule where there is no optimum or that rule beats it."""
    if not family.no_optimum():
        solution = find_optimum(family, settings)
        if not family.beaten(solution.bounds):
            return Row.of(OPTIMAL, solution.policy, solution)
    comparison = compare_with(family, settings)
    return comparison[comparison.best_rule]


def compare_with(
    family: Family, settings: Settings, current: AnyPolicy | None = None, lead: bool = False
) -> Comparison:
    pricing = settings.for_pricing()
    if today := None if current is None else family.follow(current):
        check_pricing(today, pricing)
    alert_lead = family.best_lead(pricing) if lead else None
    solution = None if family.no_optimum() else find_optimum(family, settings)
    rows = []
    with Progress("comparing", settings.progress) as bar:
        for row in family.rows(solution, pricing):
            rows.append(row)
            bar.update(len(rows) / len(RULES), row.name)
    break_even = family.break_evens([row for row in rows if row.name != OPTIMAL])
    rows += [today.row(CURRENT, pricing)] if today else []
    rows = _ranked(rows, settings.tolerance)
    best_rule = next(row for row in rows if row.name not in (OPTIMAL, CURRENT))
    # A rule that matches the optimum is the easier of the two to follow.
    recommended = rows[0] if best_rule.excess is None or best_rule.excess > 0 else best_rule
    return Comparison(
        rows=rows,
        best_rule=best_rule.name,
        recommended=recommended.name if solution else best_rule.name,
        summary=_summary(solution, best_rule, rows, family.wording),
        break_even=break_even,
        alert_lead=alert_lead,
        discount=settings.discount,
        horizon=settings.horizon,
        solution=solution,
        wording=family.wording,
    )


def _ranked(rows: list[Row], tolerance: float) -> list[Row]:
    """Rows in order, with their excess. A difference within the errors is no difference."""
    optimum = next((row for row in rows if row.name == OPTIMAL), None)
    base = optimum or min((row for row in rows if row.name != CURRENT), key=lambda row: row.cost)

    def excess(row: Row) -> float | None:
        slack = 2 * tolerance * base.cost + (row.grid_error or 0) + (base.grid_error or 0)
        if abs(row.cost - base.cost) <= slack:
            return 0.0
        return row.cost / base.cost - 1 if base.cost else None

    ranked = [dataclasses.replace(row, excess=excess(row)) for row in rows]
    rules = sorted((row for row in ranked if row.name != OPTIMAL), key=lambda row: row.cost)

    def place(row: Row) -> tuple[float, float]:
        """Among rules that cost the same, the simplest comes first."""
        same = (
            r
            for r in rules
            if r.excess == row.excess == 0 or r.cost >= row.cost * (1 - 2 * tolerance)
        )
        complexity = math.inf if row.name == CURRENT else getattr(row.policy, "complexity", 0)
        return next(same).cost, complexity

    return [row for row in ranked if row.name == OPTIMAL] + sorted(rules, key=place)


def _summary(solution: Solution | None, best: Row, rows: list[Row], wording: Wording) -> str:
    rule = best.setting if "setting" in wording.columns else best.name
    if solution is None:
        sentences = [f"Use {rule}: at {best.cost:.7g} {wording.per} it is the cheapest rule."]
        rivals = [row for row in rows if row is not best and row.bounds[0] <= best.bounds[1]]
        if any(row.simulated for row in rows):
            sentences.append(f"Each marked row was simulated, as {wording.why_simulated}.")
            sentences += [f"The simulation cannot tell it from {row.name}." for row in rivals]
    elif best.excess is None:
        sentences = [solution.summary, f"The best simple rule is {rule}, at {best.cost:.7g}."]
    elif best.excess > 0:
        more = f"which costs {best.excess:.2%} more"
        sentences = [solution.summary, f"The best simple rule is {rule}, {more}."]
    else:
        why = "it costs no more" if best.excess == 0 else f"it costs {-best.excess:.2%} less"
        sentences = [solution.summary, f"Use {rule}: {why}."]
    return " ".join(sentences)
