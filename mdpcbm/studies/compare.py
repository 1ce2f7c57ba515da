"""Every simple rule at its best setting, beside the optimum."""

import math
from dataclasses import dataclass, field, replace

from mdpcbm.base.errors import InputError
from mdpcbm.base.result import NOT_IN_JSON
from mdpcbm.base.tables import Table
from mdpcbm.base.threads import capped
from mdpcbm.core.evaluation import check_pricing, decided
from mdpcbm.core.family import Family, Floor
from mdpcbm.core.policy import AnyPolicy
from mdpcbm.core.results import OPTIMAL, AlertLead, BreakEven, Row, Solution, Worded, Wording
from mdpcbm.core.rule import BEST_FOUND, Rule
from mdpcbm.engine.settings import ACCELERATED, MAX_SWEEPS, TOLERANCE, Settings
from mdpcbm.families import Model, family_of
from mdpcbm.studies.solve import find_optimum, regime_of

CURRENT = "current"
# About so many solves' time goes into a comparison.
COMPARING = 20
# The simplest policy that costs at most this share more than the best is recommended.
CLOSE = 0.01
_LONGEST_SETTING, _LONGEST_LINE, _LONGEST_CARD = 72, 2000, 40
_FORMATS = {"saving": "z.2%", "visits": ".4g", "units_per_visit": ".3f", "availability": ".6f"}


@dataclass(frozen=True, kw_only=True)
class Comparison(Worded):
    """`rows` holds the optimum and then the rules, cheapest first; ``comparison["threshold"]``
    finds one by name. `best_rule` names the cheapest rule, and `recommended` the simplest policy
    within 1% of the best.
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
                setting = "see below" if long else row.setting
                return setting if row.exhaustive else setting + BEST_FOUND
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
        for row in (row for row in self.rows if len(row.setting) > _LONGEST_SETTING):
            too_long = f"The setting of {row.name} is too long to print; see --json or --save."
            blocks.append(row.setting if len(row.setting) <= _LONGEST_LINE else too_long)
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


@capped
def compare(
    model: Model,
    *,
    current: AnyPolicy | str | None = None,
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
    family: Family, settings: Settings, current: AnyPolicy | str | None = None, lead: bool = False
) -> Comparison:
    asked, settings = settings.exact, decided(family, settings, COMPARING)
    pricing = settings.for_pricing()
    if today := None if current is None else regime_of(family, current, settings):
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
    chosen = _simplest_near_the_best(rows)
    guarantee = _gap_sentence(best_rule, floor) if floor.method and not solution else ""
    why = "that was asked for" if asked is False else family.wording.why_simulated
    return Comparison(
        rows=rows,
        best_rule=best_rule.name,
        recommended=chosen.name,
        summary=_summary(
            solution, best_rule, chosen, rows, guarantee, family.wording._replace(why_simulated=why)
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


def burden(row: Row) -> float:
    """How hard a row is to follow. The current policy comes last, as it is no candidate."""
    return row.policy.burden() if isinstance(row.policy, Rule) and row.name != CURRENT else math.inf


def _simplest_near_the_best(rows: list[Row]) -> Row:
    rows = [row for row in rows if row.name != CURRENT]
    best = min(rows, key=lambda row: row.cost)
    near = (r for r in rows if r.cost <= (1 + CLOSE) * best.cost or r.excess == best.excess)
    return min(near, key=lambda row: (burden(row), row.cost))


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
        return next(same).cost, burden(row)

    return [row for row in ranked if row.name == OPTIMAL] + sorted(rules, key=place)


def _summary(
    solution: Solution | None,
    best: Row,
    chosen: Row,
    rows: list[Row],
    guarantee: str,
    wording: Wording,
) -> str:
    def named(row: Row) -> str:
        if "setting" not in wording.columns:
            return row.name
        return row.setting if len(row.setting) <= _LONGEST_SETTING else f"the {row.name}"

    use = f"Use {named(chosen)}: it is the simplest policy within {CLOSE:.0%} of the best."
    if solution is None:
        sentences = _without_optimum(named(best), best, rows, wording)
        return " ".join(filter(None, [*sentences, guarantee, use if chosen is not best else ""]))
    if chosen.name == OPTIMAL:
        more = (
            f"at {best.cost:.7g}" if best.excess is None else f"which costs {best.excess:.2%} more"
        )
        return f"{solution.summary} The best simple rule is {named(best)}, {more}."
    if (excess := chosen.excess or 0) > 0:
        return f"{solution.summary} {use} The optimum would save {excess / (1 + excess):.2%}."
    why = f"it costs {-excess:.2%} less" if excess else "it costs no more"
    return f"{solution.summary} Use {named(chosen)}: {why}."


def _without_optimum(rule: str, best: Row, rows: list[Row], wording: Wording) -> list[str]:
    if not any(row.simulated for row in rows):
        return [f"The cheapest rule is {rule}, at {best.cost:.7g} {wording.per}."]
    cost = (
        f"{best.cost:.5g} \u00b1 {(best.bounds[1] - best.bounds[0]) / 2:.2g}"
        if best.simulated
        else f"{best.cost:.7g}"
    )
    rivals = [row for row in rows if row is not best and row.bounds[0] <= best.bounds[1]]
    return [
        f"The cheapest rule{'' if best.exhaustive else ' found'} is {rule}, at {cost}.",
        f"Each marked row was simulated, as {wording.why_simulated}.",
        *(f"The simulation cannot tell it from {row.name}." for row in rivals),
    ]


def gap(row: Row, floor: float) -> float:
    """In percent, from the upper end of the row's interval and rounded up, so that it is true."""
    return math.ceil(1000 * max(1 - floor / row.bounds[1], 0)) / 10 if row.cost else 0


def _gap_sentence(best: Row, floor: Floor) -> str:
    if floor.cost <= 0 < best.cost:
        return f"No floor above 0 could be proved: {floor.method}."
    return (
        f"The proven floor is {floor.cost:.5g} ({floor.method}), so no policy can be more than "
        f"{gap(best, floor.cost):g}% cheaper."
    )
