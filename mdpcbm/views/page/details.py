"""The body of a report: other policies, the split of the cost, risks and assumptions."""

from mdpcbm.base.tables import Table, amount, digits
from mdpcbm.core.results import OPTIMAL, Row
from mdpcbm.core.rule import Rule
from mdpcbm.views.page import markup
from mdpcbm.views.page.findings import Findings
from mdpcbm.views.page.markup import paragraph, section, tag

# Beyond these lengths a setting is folded away, and a table of assumptions too.
_LONGEST_WORDS, _LONGEST_SETTING, _MOST_ROWS = 420, 240, 40
_ROUGH = 0.002


def _in(found: Findings, heading: str) -> str:
    return f"{heading}, {found.wording.currency}" if found.wording.currency else heading


def _cost_headings(found: Findings) -> list[str]:
    names = [found.cost_name, *(["cost per year"] if found.periods_a_year else [])]
    return [_in(found, name) for name in names]


def _costs(found: Findings, cost: float) -> list[str]:
    return [amount(cost), *([amount(cost * found.periods_a_year)] if found.periods_a_year else [])]


def _folded(summary: str, inside: str) -> str:
    return f"<details>{tag('summary', summary)}{inside}</details>"


def _explained(found: Findings, row: Row, shared: set[str]) -> str:
    if not isinstance(row.policy, Rule):
        best = "The best decision in every state, looked up in a table."
        return paragraph(best if row.name == OPTIMAL else "A solved table or a function, as given.")
    regime, setting = found.regime(row), tag("code", row.setting)
    words = " ".join(line for line in regime.instructions() if line not in shared)
    if regime.card():
        words = "Its points are on the work card." if row is found.on_paper else ""
    if len(row.setting) > _LONGEST_SETTING:
        setting = _folded("Its setting", setting)
    words = words if len(words) <= _LONGEST_WORDS else ""
    return paragraph(row.policy.explained()) + paragraph(words, "note") + setting


def other_policies(found: Findings) -> str:
    headings = [*_cost_headings(found), "difference"]
    head = tag("th", "policy") + "".join(tag("th", each, "number") for each in headings)
    bodies, chosen = [], found.chosen
    rules = [row for row in found.comparison.rows if isinstance(row.policy, Rule)]
    # What holds for every rule, such as a crew's limit, tells none of them apart.
    lines = [set(found.regime(row).instructions()) for row in rules]
    shared = set.intersection(*lines) if lines[1:] else set()
    for row in found.comparison.rows:
        against = "same" if row.excess == chosen.excess else ""
        against = against or (f"{row.cost / chosen.cost - 1:+z,.1%}" if chosen.cost else "")
        cells = [*_costs(found, row.cost), "" if row is chosen else against]
        about = _explained(found, row, shared)
        label = tag("span", row.label) + (tag("small", "recommended") if row is chosen else "")
        bodies.append(
            f"<tbody{' class=chosen' if row is chosen else ''}><tr><th>{label}</th>"
            f"{''.join(tag('td', cell, 'number') for cell in cells)}</tr>"
            f'<tr><td colspan="{len(headings) + 1}">{about}</td></tr></tbody>'
        )
    table = f'<table class="policies"><thead><tr>{head}</tr></thead>{"".join(bodies)}</table>'
    lead = "Each rule has the best setting found for it. Differences are from the recommended."
    return section("Other policies", paragraph(lead), table)


def money(found: Findings) -> str:
    split, periods = found.priced.cost_table(), found.periods_a_year
    rows = [(name, *_costs(found, part), share) for name, part, share in split.rows]
    activity = []
    for name, value in found.priced.activity_table().rows:
        if name.endswith(found.wording.per):
            name = name.replace(found.wording.per, "per year" if periods else found.per)
            value *= periods or 1
        if not name.startswith("availability"):
            shown = value if isinstance(value, str) else digits(round(value, 6), 3)
            activity.append((name, shown))
    return section(
        "Where the money goes",
        markup.table(Table(["cause", *_cost_headings(found), "share"], rows)),
        markup.table(Table(["activity", "on average"], activity)),
    )


def risks(found: Findings) -> str:
    periods = found.periods_a_year or 1
    best = "best possible" if found.optimum else "best found"
    rows = []
    for risk in found.risks:
        loss = f"{risk.cost / risk.least - 1:,.1%}" if risk.least else ""
        rows.append((risk.truth, amount(risk.cost * periods), amount(risk.least * periods), loss))
    cost = "cost per year" if found.periods_a_year else found.cost_name
    cost += f" in {found.wording.currency}" if found.wording.currency else ""
    lead = f"The {cost} of keeping to this policy, beside the best had the truth been known."
    return section(
        "If the model is wrong",
        paragraph(lead),
        markup.table(Table(["in truth", "this policy", best, "loss"], rows)),
        *(paragraph(note) for note in found.notes),
        *(paragraph(note, "note") for note in found.family.notes_on_doubts()),
    )


def assumptions(found: Findings) -> str:
    told = found.briefing.assumptions
    sentences = [part for part in told if isinstance(part, str)]
    if periods := found.periods_a_year:
        sentences.append(f"The plant runs all year, which is {digits(periods, 4)} periods.")
    if not found.is_total:
        sentences.append(
            "Costs are averages over the long run. Any one stretch will be above or below."
        )
    parts = [markup.bullets(sentences[:_MOST_ROWS])]
    if rest := sentences[_MOST_ROWS:]:
        parts.append(_folded(f"{len(rest):,} more", markup.bullets(rest)))
    for table in (part for part in told if isinstance(part, Table)):
        long, shown = len(table.rows) > _MOST_ROWS, markup.table(table)
        parts.append(_folded(f"All {len(table.rows):,} components", shown) if long else shown)
    return section(
        "What was assumed", *parts, paragraph(_accuracy(found) + _roughest(found), "note")
    )


def _roughest(found: Findings) -> str:
    errors = [r.grid_error / r.cost for r in found.comparison.rows if r.grid_error and r.cost]
    rough = max(errors, default=0) > _ROUGH
    return f" The costs of the policies compared may be off by {max(errors):.1%}." if rough else ""


def _accuracy(found: Findings) -> str:
    priced = found.priced
    error = (priced.bounds[1] - priced.bounds[0]) / 2 + (priced.grid_error or 0)
    share = digits(max(100 * error / priced.cost, 0.001), 1) if priced.cost else "0.001"
    if priced.simulated:
        return f"Simulated with mdpcbm. The cost is good to {share}%, at 95% confidence."
    if priced.grid_error is not None:
        return (
            f"Computed with mdpcbm on a grid, with an estimated error of {share}% for this model."
        )
    return f"Computed with mdpcbm. For this model the cost is exact to {share}%."
