"""Every simple rule at its best setting, beside the optimum."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from mdpcbm.base.progress import Progress
from mdpcbm.base.result import NOT_IN_JSON, Result
from mdpcbm.base.tables import Table
from mdpcbm.model import Fleet, Model, System, check_model
from mdpcbm.policies.deciders import AnyPolicy
from mdpcbm.policies.rules import Rule
from mdpcbm.policies.table import SystemPolicy
from mdpcbm.solvers.evaluate import (
    Evaluation,
    check_pricing,
    price,
    price_in_full,
    quiet_simulation,
)
from mdpcbm.solvers.settings import ACCELERATED, MAX_SWEEPS, TOLERANCE, Settings, cost_name
from mdpcbm.solvers.solve import Solution, find_optimum, has_optimum
from mdpcbm.studies import fleets
from mdpcbm.studies.search import best_rules

OPTIMAL, CURRENT = "optimal", "current"
_MOST_RULES = 7
_SIMPLEST = (
    "run to failure",
    "failure-based",
    "block",
    "threshold",
    "periodic inspection",
    "opportunistic",
)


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


@dataclass(frozen=True, kw_only=True)
class Comparison(Result):
    """`rows` holds the optimum and then the rules, cheapest first; ``comparison["threshold"]``
    finds one by name. `best_rule` names the cheapest rule, and `recommended` the row to use.
    A fleet has `break_even` set-up costs, and on request its best `alert_lead`."""

    rows: list[Row]
    best_rule: str
    recommended: str
    summary: str
    break_even: list[fleets.BreakEven]
    alert_lead: fleets.AlertLead | None
    discount: float | None
    horizon: int | None
    solution: Solution | None = field(metadata=NOT_IN_JSON, repr=False)

    def __getitem__(self, name: str) -> Row:
        return {row.name: row for row in self.rows}[name]

    def table(self) -> Table:
        fleet = self.rows[0].saving is not None
        header = ["policy", cost_name(fleet, self.discount, self.horizon), "excess"]
        header += ["saving", "visits", "units per visit", "availability"] if fleet else ["setting"]
        rows = []
        for row in self.rows:
            cells: list[Any] = [row.name + " (simulated)" * row.simulated, row.cost]
            cells.append("" if row.excess is None else f"{row.excess:z.2%}")
            if fleet:
                cells += [f"{row.saving:z.2%}", f"{row.visits:.4g}"]
                cells += [f"{row.units_per_visit:.3f}", f"{row.availability:.6f}"]
            else:
                cells.append(row.setting + " (best found)" * (not row.exhaustive))
            rows.append(cells)
        return Table(header, rows)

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
    return compare_with(check_model(model), settings, current, lead)


def compare_with(
    model: Model, settings: Settings, current: AnyPolicy | None = None, lead: bool = False
) -> Comparison:
    settings.check(model)
    pricing = settings.for_pricing()
    if current is not None:
        check_pricing(model, current, pricing)
    if lead:
        fleets.check_lead(model)
    solution = find_optimum(model, settings) if has_optimum(model) else None
    break_even: list[fleets.BreakEven] = []
    alert_lead = None
    if isinstance(model, Fleet):
        rows, break_even = _fleet_rows(model, solution, current, pricing)
        alert_lead = fleets.best_alert_lead(model, pricing) if lead else None
    else:
        assert solution is not None
        rows = []
        with Progress("comparing", settings.progress) as bar:
            for row in _system_rows(model, solution, current, pricing):
                rows.append(row)
                bar.update(len(rows) / _MOST_RULES, row.name)
    rows = _ranked(rows, settings.tolerance)
    best_rule = next(row for row in rows if row.name not in (OPTIMAL, CURRENT))
    # A rule that matches the optimum is the easier of the two to follow.
    recommended = rows[0] if best_rule.excess is None or best_rule.excess > 0 else best_rule
    return Comparison(
        rows=rows,
        best_rule=best_rule.name,
        recommended=recommended.name if solution else best_rule.name,
        summary=_summary(solution, best_rule, rows),
        break_even=break_even,
        alert_lead=alert_lead,
        discount=settings.discount,
        horizon=settings.horizon,
        solution=solution,
    )


def _setting(name: str, policy: AnyPolicy) -> str:
    return str(policy) if isinstance(policy, Rule) else OPTIMAL * (name == OPTIMAL)


def _system_rows(
    system: System, solution: Solution, current: AnyPolicy | None, settings: Settings
) -> Iterator[Row]:
    def row(name: str, policy: AnyPolicy, priced: Any, error: float | None, **more: Any) -> Row:
        setting = _setting(name, policy)
        more |= {"cost": priced.cost, "bounds": priced.bounds, "grid_error": error}
        return Row(name=name, setting=setting, policy=policy, **more)

    def priced_row(name: str, policy: AnyPolicy, **more: Any) -> Row:
        priced, _, error = price(system, policy, settings)
        return row(name, policy, priced.estimate, error, **more)

    assert isinstance(solution.policy, SystemPolicy)
    yield row(OPTIMAL, solution.policy, solution, solution.grid_error)
    for name, rule, exhaustive, estimate in best_rules(system, solution.policy, settings):
        if estimate is None:
            yield priced_row(name, rule, exhaustive=exhaustive)
        else:
            yield row(name, rule, estimate, None, exhaustive=exhaustive)
    if current is not None:
        yield priced_row(CURRENT, current)


def _fleet_rows(
    fleet: Fleet, solution: Solution | None, current: AnyPolicy | None, settings: Settings
) -> tuple[list[Row], list[fleets.BreakEven]]:
    rules = fleets.clustering_rules(fleet)
    policies: dict[str, AnyPolicy] = {OPTIMAL: solution.policy} if solution else {}
    policies |= rules
    policies |= {} if current is None else {CURRENT: current}
    with quiet_simulation():
        priced = {name: price_in_full(fleet, policy, settings) for name, policy in policies.items()}
    shared = Row.__dataclass_fields__.keys() & Evaluation.__dataclass_fields__.keys()
    rows = [
        Row(
            name=name,
            setting=_setting(name, policy),
            policy=policy,
            **{key: getattr(priced[name], key) for key in shared},
        )
        for name, policy in policies.items()
    ]
    return rows, fleets.break_evens(fleet, {name: priced[name] for name in rules})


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

    def place(row: Row) -> tuple[float, int]:
        """Among rules that cost the same, the simplest comes first."""
        same = (
            r
            for r in rules
            if r.excess == row.excess == 0 or r.cost >= row.cost * (1 - 2 * tolerance)
        )
        return next(same).cost, [*_SIMPLEST, row.name].index(row.name)

    return [row for row in ranked if row.name == OPTIMAL] + sorted(rules, key=place)


def _summary(solution: Solution | None, best: Row, rows: list[Row]) -> str:
    rule = best.name if best.saving is not None else best.setting
    if solution is None:
        sentences = [f"Use {rule}: at {best.cost:.7g} per unit of time it is the cheapest rule."]
        rivals = [row for row in rows if row is not best and row.bounds[0] <= best.bounds[1]]
        if any(row.simulated for row in rows):
            sentences.append("The stage times are not exponential, so clustering was simulated.")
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
