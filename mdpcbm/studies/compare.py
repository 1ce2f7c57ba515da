"""Every simple rule at its best setting, beside the optimum."""

import math
from dataclasses import dataclass, field, replace

from mdpcbm.base.errors import InputError
from mdpcbm.base.result import NOT_IN_JSON
from mdpcbm.base.tables import Table
from mdpcbm.core.evaluation import check_pricing, decided
from mdpcbm.core.family import Family, Floor
from mdpcbm.core.policy import AnyPolicy
from mdpcbm.core.results import OPTIMAL, AlertLead, BreakEven, Row, Solution, Worded, Wording
from mdpcbm.engine.settings import ACCELERATED, MAX_SWEEPS, TOLERANCE, Settings
from mdpcbm.families import Model, family_of
from mdpcbm.studies.solve import find_optimum

CURRENT = "current"
# About so many solves' time goes into a comparison.
COMPARING = 20
_WORTH_A_RULE = 0.02
_LONGEST_SETTING, _LONGEST_CARD = 72, 40
_FORMATS = {"saving": "z.2%", "visits": ".4g", "units_per_visit": ".3f", "availability": ".6f"}


@dataclass(frozen=True, kw_only=True)
class Comparison(Worded):
    """`rows` holds the optimum and then the rules, cheapest first; ``comparison["threshold"]``
    finds one by name. `best_rule` names the cheapest rule, and `recommended` the row to use.
    A fleet has `break_even` set-up costs, and on request its best `alert_lead`.

    `lower_bound` is a proven floor under the cost of every policy. Beyond exact size there is no
    optimum, rows are `simulated`, and `guarantee` says how much cheaper any policy could be.
    `card` is the best rule's table, if it is a scorecard.
    """

    rows: list[Row]
    best_rule: str
    recommended: str
    summary: str
    break_even: list[BreakEven]
    alert_lead: AlertLead | None
    discount: float | None
    horizon: int | None
    solution: Solution | None = field(metadata=NOT_IN_JSON, repr=False)
    lower_bound: float = 0.0
    guarantee: str = ""
    card: Table | None = field(default=None, metadata=NOT_IN_JSON, repr=False)

    def __getitem__(self, name: str) -> Row:
        return {row.name: row for row in self.rows}[name]

    def table(self) -> Table:
        def cell(row: Row, column: str) -> str:
            if column == "setting":
                long = len(row.setting) > _LONGEST_SETTING
                setting = row.setting[: _LONGEST_SETTING - 3] + "..." if long else row.setting
                return setting if row.exhaustive else f"{setting} (best found)"
            if column == "interval":
                return f"\u00b1 {(row.bounds[1] - row.bounds[0]) / 2:.2g}" if row.simulated else ""
            value = getattr(row, column)
            return "" if value is None else format(value, _FORMATS.get(column, "z.2%"))

        columns = ["excess", *self.wording.columns]
        columns[:0] = ["interval"] if any(row.simulated for row in self.rows) else []
        header = ["policy", self.wording.cost_name(self.discount, self.horizon)]
        rows = [[row.label, row.cost, *(cell(row, c) for c in columns)] for row in self.rows]
        return Table([*header, *(column.replace("_", " ") for column in columns)], rows)

    def _blocks(self) -> list[Table | str]:
        blocks: list[Table | str] = [self.summary, self.table()]
        if self.card and len(self.card.rows) <= _LONGEST_CARD:
            bar = getattr(self[self.best_rule].policy, "bar", None)
            blocks += [f"The {self.best_rule} calls for a visit from {bar} points:", self.card]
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
    exact: bool | None = None,
    seed: int = 0,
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
    exact, seed
        By default, a system whose chain would not fit or would take many minutes is simulated,
        from this seed. `exact=False` forces that, and `exact=True` forbids it.
    tolerance, method, discount, horizon, max_sweeps, progress
        As for `solve`. The method "mdptoolbox" applies to the optimum only.
    """
    settings = Settings(tolerance, method, max_sweeps, discount, horizon, progress, exact, seed)
    return compare_with(family_of(model, settings), settings, current, lead)


def best_row(family: Family, settings: Settings) -> Row:
    """The optimum, or the cheapest rule where there is no optimum or that rule beats it."""
    if settings.exact is False:
        return _ranked(list(family.rows(None, settings)), settings.tolerance)[0]
    if not family.no_optimum():
        solution = find_optimum(family, settings)
        if not family.beaten(solution.bounds):
            return Row.of(OPTIMAL, solution.policy, solution)
    comparison = compare_with(family, settings)
    return comparison[comparison.best_rule]


def compare_with(
    family: Family, settings: Settings, current: AnyPolicy | None = None, lead: bool = False
) -> Comparison:
    asked, settings = settings.exact, decided(family, settings, COMPARING)
    pricing = settings.for_pricing()
    if today := None if current is None else family.follow(current):
        check_pricing(today, pricing)
    alert_lead = family.best_lead(pricing) if lead else None
    solvable = settings.exact is not False and not family.no_optimum()
    solution = find_optimum(family, settings) if solvable else None
    rows = list(family.rows(solution, pricing))
    if asked and any(row.simulated for row in rows):
        raise InputError("exact", f"cannot be had, as {family.wording.why_simulated}; leave it out")
    break_even = family.break_evens([row for row in rows if row.name != OPTIMAL])
    rows += [today.row(CURRENT, pricing)] if today else []
    rows = _ranked(rows, settings.tolerance)
    best_rule = next(row for row in rows if row.name not in (OPTIMAL, CURRENT))
    if solution:
        floor = _under_the_optimum(family, solution, settings, best_rule)
    else:
        floor = family.lower_bound(pricing, best_rule.cost)
    # A rule is easier to follow than the optimum, and beyond a chart's reach by far.
    allowed = 0.0 if family.followable else _WORTH_A_RULE
    close = best_rule.excess is not None and best_rule.excess <= allowed
    guarantee = _gap_sentence(best_rule, floor) if floor.method and not solution else ""
    why = "that was asked for" if asked is False else family.wording.why_simulated
    return Comparison(
        rows=rows,
        best_rule=best_rule.name,
        recommended=OPTIMAL if solution and not close else best_rule.name,
        summary=_summary(
            solution, best_rule, rows, guarantee, family.wording._replace(why_simulated=why)
        ),
        break_even=break_even,
        alert_lead=alert_lead,
        discount=settings.discount,
        horizon=settings.horizon,
        solution=solution,
        lower_bound=floor.cost,
        guarantee=guarantee,
        card=family.follow(best_rule.policy).card(),
        wording=family.wording,
    )


def _under_the_optimum(family: Family, solution: Solution, settings: Settings, best: Row) -> Floor:
    """A grid's error is only estimated, and a fleet's optimum may be beaten."""
    if solution.grid_error is not None:
        return family.lower_bound(replace(settings, progress=False), best.cost)
    return Floor(min(solution.bounds[0], best.bounds[0]), "")


def _ranked(rows: list[Row], tolerance: float) -> list[Row]:
    """Rows in order, with their excess. A difference within the errors is no difference."""
    optimum = next((row for row in rows if row.name == OPTIMAL), None)
    base = optimum or min((row for row in rows if row.name != CURRENT), key=lambda row: row.cost)

    def excess(row: Row) -> float | None:
        slack = 2 * tolerance * base.cost + (row.grid_error or 0) + (base.grid_error or 0)
        slack += row.bounds[1] - row.cost if optimum and row.simulated else 0
        if abs(row.cost - base.cost) <= slack:
            return 0.0
        return row.cost / base.cost - 1 if base.cost else None

    ranked = [replace(row, excess=excess(row)) for row in rows]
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


def _summary(
    solution: Solution | None, best: Row, rows: list[Row], guarantee: str, wording: Wording
) -> str:
    short = "setting" in wording.columns and len(best.setting) <= _LONGEST_SETTING
    rule = (
        best.setting if short else f"the {best.name}" if "setting" in wording.columns else best.name
    )
    if solution is None:
        sentences = _without_optimum(rule, best, rows, wording)
        sentences += [guarantee] if guarantee else []
    elif best.excess is None:
        sentences = [solution.summary, f"The best simple rule is {rule}, at {best.cost:.7g}."]
    elif best.excess > 0:
        more = f"which costs {best.excess:.2%} more"
        sentences = [solution.summary, f"The best simple rule is {rule}, {more}."]
    else:
        why = "it costs no more" if best.excess == 0 else f"it costs {-best.excess:.2%} less"
        sentences = [solution.summary, f"Use {rule}: {why}."]
    return " ".join(sentences)


def _without_optimum(rule: str, best: Row, rows: list[Row], wording: Wording) -> list[str]:
    if not any(row.simulated for row in rows):
        return [f"Use {rule}: at {best.cost:.7g} {wording.per} it is the cheapest rule."]
    cost = (
        f"{best.cost:.5g} \u00b1 {(best.bounds[1] - best.bounds[0]) / 2:.2g}"
        if best.simulated
        else f"{best.cost:.7g}"
    )
    rivals = [row for row in rows if row is not best and row.bounds[0] <= best.bounds[1]]
    return [
        f"Use {rule}: at {cost} it is the cheapest rule{'' if best.exhaustive else ' found'}.",
        f"Each marked row was simulated, as {wording.why_simulated}.",
        *(f"The simulation cannot tell it from {row.name}." for row in rivals),
    ]


def _gap_sentence(best: Row, floor: Floor) -> str:
    """From the upper end of the rule's interval, and rounded up, so that it stays true."""
    if floor.cost <= 0 < best.cost:
        return f"No floor above 0 could be proved: {floor.method}."
    gap = math.ceil(1000 * max(1 - floor.cost / best.bounds[1], 0)) / 10 if best.cost else 0
    return (
        f"The proven floor is {floor.cost:.5g} ({floor.method}), so no policy can be more than "
        f"{gap:g}% cheaper."
    )
