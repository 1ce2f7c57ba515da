"""The top of a report: what to follow, what it costs and saves, and how sure that is."""

from collections.abc import Iterator

from mdpcbm.core.rule import Rule
from mdpcbm.studies.compare import CLOSE, CURRENT, gap
from mdpcbm.views.page import markup
from mdpcbm.views.page.findings import Findings, title_of

# Longer instructions stand on the work card alone.
_MOST_LINES = 4


def recommendation(found: Findings) -> str:
    chosen = found.chosen
    meaning = chosen.policy.explained() if isinstance(chosen.policy, Rule) else ""
    if chosen is not found.on_paper:
        meaning = "It depends on the whole state, so look each day's decision up. In outline:"
    lead = markup.tag("strong", f"Follow {title_of(chosen)}.")
    brief = len(found.instructions) <= _MOST_LINES and not found.regime(chosen).card()
    shown = found.instructions if brief or chosen is not found.on_paper else []
    return markup.section(
        "Recommendation",
        f"<p>{lead} {markup.tag('span', meaning)}</p>",
        markup.bullets([*shown, *found.remarks]),
        markup.paragraph(" ".join(cost_and_saving(found))),
        markup.paragraph(" ".join(_why(found))),
    )


def cost_and_saving(found: Findings) -> Iterator[str]:
    cost = found.wording.money(found.chosen.cost)
    if found.is_total:
        yield f"Its {found.cost_name} is {cost}."
    else:
        yearly = f", or {found.budget(found.chosen.cost)}" if found.periods_a_year else ""
        yield f"It costs {cost} {found.per}{yearly}."
    other, share = found.baseline, found.saving(found.baseline)
    money = found.budget(abs(other.cost - found.chosen.cost))
    if share > 0:
        yield f"It saves {percent(share)} over {title_of(other)}: {money}."
    elif other.name == CURRENT and share < 0:
        less = percent(1 - other.cost / found.chosen.cost)
        yield f"The current policy costs {less} less ({money}), so there is no need to change."
    elif other.name == CURRENT:
        yield "The current policy costs the same, so there is no need to change."


def _why(found: Findings) -> Iterator[str]:
    chosen, rule, comparison = found.chosen, found.best_rule, found.comparison
    if chosen is found.optimum:
        more = percent(rule.cost / chosen.cost - 1) if chosen.cost else found.budget(rule.cost)
        yield (
            f"No simple rule comes within {CLOSE:.0%} of it. The best, {title_of(rule)}, costs "
            f"{more} more."
        )
        return
    best = min((row for row in comparison.rows if row.name != CURRENT), key=lambda row: row.cost)
    best = found.optimum if found.optimum and (best.excess or 0) >= 0 else best
    if found.saving(best) < 0:
        tried = "" if found.optimum else " found"
        yield f"It is the simplest policy within {CLOSE:.0%} of the best{tried}."
        yield (
            f"The best{tried} is {title_of(best)}, which would save another "
            f"{percent(1 - best.cost / chosen.cost)}: {found.budget(chosen.cost - best.cost)}."
        )
    elif found.optimum:
        yield "The optimal policy would add nothing that the computation can tell apart."
    else:
        yield "It is the cheapest of the rules that were tried."
    if not found.optimum and chosen.simulated:
        yield f"Costs were simulated, as {found.wording.why_simulated}."
    if comparison.guarantee and comparison.lower_bound > 0:
        floor = comparison.lower_bound
        yield (
            f"No policy can cost less than {found.budget(floor)}, so none is more than "
            f"{gap(chosen, floor):g}% cheaper."
        )
    elif not found.optimum:
        yield "How much an optimal policy would add is not known."


def percent(share: float) -> str:
    return "under 0.1%" if 0 < share < 0.0005 else f"{share:z,.1%}"


def _availability(share: float) -> str:
    """Just enough digits to show what is missing from 100%."""
    if share > 0.99999:
        return "over 99.999%"
    return f"{share:.{1 if share < 0.99 else 2 if share < 0.999 else 3}%}"


def figures(found: Findings) -> str:
    priced, cost, money = found.priced, found.chosen.cost, found.wording.money
    shown = [(money(cost * found.periods_a_year), "cost per year")] if found.periods_a_year else []
    shown.append((money(cost), found.cost_name))
    if (saving := found.saving(found.baseline)) > 0:
        shown.append((percent(saving), f"saved over {title_of(found.baseline)}"))
    parts, whole = priced.component_availability, priced.availability
    shown.append(("100%" if whole == 1 and parts is None else _availability(whole), "availability"))
    if parts is not None and len(found.briefing.form["labels"]) > 1:
        shown.append((_availability(parts), "component availability"))
    tiles = (f"<div>{markup.tag('b', x)}{markup.tag('span', name)}</div>" for x, name in shown)
    notes = [*found.briefing.availability]
    if found.is_total:
        notes.append(
            "Availability and activities are averages from the start, weighted as the cost is. "
            "The long run may be worse."
        )
    if not found.wording.currency:
        notes.append("Costs are in the model's own unit of money, as it names no currency.")
    if not found.wording.period and not found.is_total:
        notes.append("For costs per year, give the model a period, such as \u201c1 month\u201d.")
    return (
        f'<div class="figures">{"".join(tiles)}</div>\n{markup.paragraph(" ".join(notes), "note")}'
    )


def certainty(found: Findings) -> str:
    """What the fit left open, if the model came from one."""
    warnings, text = found.family.model.warnings or (), ""
    if ranges := found.ranges:
        text = (
            "The wear was fitted to readings. Its standard errors put the cost at "
            f"{found.budget(*ranges.cost)}"
        )
        if found.baseline is not found.chosen:
            low, high = ranges.saving
            text += f", and the saving over {title_of(found.baseline)} at {low:z.1%} to {high:z.1%}"
        text += " (a 95% range, a little narrow if readings are few). "
        text += "This takes the prices and the kind of wear law as right."
    if not (text or warnings or found.cautions):
        return ""
    checks = (markup.paragraph(f"Check the model: {caution}.") for caution in found.cautions)
    cautions = [markup.tag("h3", "Warnings from the fit"), markup.bullets(warnings)]
    parts = *checks, markup.paragraph(text), *(cautions if warnings else ())
    return markup.section(
        "How sure this is", *parts, kind="warned" if warnings or found.cautions else ""
    )
