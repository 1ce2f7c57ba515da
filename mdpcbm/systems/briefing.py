"""A system in sentences, for those who will not read its model file."""

from collections.abc import Iterator
from typing import Any

from mdpcbm.base.periods import duration, each
from mdpcbm.base.tables import Table, amount, counted, digits, listed_names
from mdpcbm.core.results import Wording
from mdpcbm.systems import phrases
from mdpcbm.systems.component import Component
from mdpcbm.systems.model import System

# More groups than this go into a table.
_MOST_TOLD = 4


def _money(system: System, cost: float) -> str:
    return Wording(currency=system.currency).price(cost)


def _life(system: System, group: Component) -> str:
    life = group.wear.life(group.failure_level, system.load(system.size))
    return duration(life, system.period, 2) if life < 1e12 else "for ever"


def _condition(system: System, node: Any, inner: bool = False) -> str:
    if isinstance(node, str):
        group = next(group for group in system.components if group.name == node)
        return node if group.count == 1 else f"{group.required} of {group.count} {node}"
    parts = [_condition(system, each, True) for each in node.nodes]
    text = " and ".join(parts) if node.all else " or ".join(parts)
    text = f"at least {node.at_least} of {listed_names(parts)}" if node.of else text
    return f"({text})" if inner and len(parts) > 1 else text


def _works_while(system: System) -> str:
    if system.works_if:
        return f"these work: {_condition(system, system.works_if)}"
    if system.size == 1:
        return f"the {system.components[0].name} works"
    if system.required == system.size:
        return f"all {system.size:,} components work"
    verb = "works" if system.required == 1 else "work"
    return f"at least {system.required:,} of the {system.size:,} components {verb}"


def availability(system: System) -> list[str]:
    whole = f"Availability is the share of periods at whose start {_works_while(system)}."
    parts = "Component availability is the mean share of components that are working then."
    return [whole, *([parts] if system.size > 1 else []), "Work itself is taken to take no time."]


def assumptions(system: System) -> list[Table | str]:
    blocks: list[Table | str] = [*_whole(system)]
    if len(system.components) <= _MOST_TOLD:
        told = (
            (group, [*_basics(system, group), *_extras(system, group)])
            for group in system.components
        )
    else:
        blocks.append(_table(system))
        told = ((group, list(_extras(system, group))) for group in system.components)
    for group, sentences in told:
        name = group.name + (f" ({group.count:,} alike)" if group.count > 1 else "")
        blocks += [f"{name}: {' '.join(sentences)}"] if sentences else []
    return blocks


def _whole(system: System) -> Iterator[str]:
    per = f"per {each(system.period)}"
    if look := system.inspection:
        cost = _money(system, look.cost)
        yield (
            f"Wear and failures are seen only at inspections. Each costs {cost}, and they are at "
            f"most {duration(look.max_interval, system.period)} apart."
        )
    else:
        yield f"The condition of every component is known every {each(system.period)}, at no cost."
    penalty = _money(system, system.failure_penalty)
    stop = (
        f"Otherwise it costs {penalty} {per}."
        if system.failure_penalty
        else "A stop has no cost of its own."
    )
    yield f"The plant runs while {_works_while(system)}. {stop}"
    visit = f"A visit costs {_money(system, system.setup_cost)}, on top of the work done at it."
    if system.lead_time:
        visit += f" It must be booked {duration(system.lead_time, system.period)} ahead."
    if system.crew:
        visit += f" The crew can work on at most {counted(system.crew, 'component')}."
    yield visit
    waits = (
        "must be dealt with once it is found"
        if system.must_replace_failed
        else "may be left failed"
    )
    yield f"Work takes no time, and a replaced component is as good as new. A failed one {waits}."
    if system.load_sharing and system.size > 1:
        faster = system.load(system.size - 1) / system.load(system.size) - 1
        yield f"The load is shared: once one has failed, the others wear {faster:.0%} faster."
    if system.start or system.start_ages:
        yield "A total or present value counts from the condition that the model file gives."


def _basics(system: System, group: Component) -> Iterator[str]:
    fails = ""
    if not group.wear.lifetime:
        fails = f"has failed at {_failure(group)}, and "
    yield f"It {group.wear.in_words()}."
    yield f"It {fails}lasts roughly {_life(system, group)} if left alone."
    costs = (_money(system, cost) for cost in (group.preventive_cost, group.corrective_cost))
    yield "To replace one costs {} while it works, and {} once it has failed.".format(*costs)
    if group.downtime_cost:
        yield f"A failed one costs {_money(system, group.downtime_cost)} per {each(system.period)}."


def _failure(group: Component) -> str:
    shown = phrases.reading(group, group.failure_level)
    return (
        shown if phrases.gauge_of(group) else f"{'wear' if group.continuous else 'level'} {shown}"
    )


def _extras(system: System, group: Component) -> Iterator[str]:
    per = f"per {each(system.period)}"
    if group.gauge and group.gauge.noise:
        noise = " ".join(filter(None, [digits(group.gauge.noise, 2), group.gauge.unit]))
        yield f"Its readings scatter by about {noise}, but the costs take its wear as known."
    if group.setup_cost:
        yield f"Any work on it adds {_money(system, group.setup_cost)} to a visit."
    if running := group.running_cost:
        new, worn = (_money(system, cost) for cost in (running[0], running[-1]))
        yield f"Running it costs {new} {per} when new, and {worn} just before failure."
    if group.shock:
        yield f"It can also fail without warning, with a chance of {100 * group.shock:.2g}% {per}."
    if group.feels:
        yield f"Its wear depends on that of {listed_names(group.feels)}."
    for repair in group.repairs:
        effect = (
            f"by {repair.by:g}" if repair.by else f"to {phrases.condition(group, repair.to or 0)}"
        )
        failed = ", even after failure" if repair.when_failed else ""
        cost = _money(system, repair.cost)
        yield f"\u201c{repair.name}\u201d costs {cost} and takes wear back {effect}{failed}."
    if spares := group.spares:
        holding, order = (_money(system, cost) for cost in (spares.holding_cost, spares.order_cost))
        yield (
            f"Up to {counted(spares.max, 'spare')} can be held, at {holding} each {per}. An order "
            f"costs {order} and takes {duration(spares.lead_time, system.period)}."
        )


def _table(system: System) -> Table:
    header = ["component", "law", "rough life", "to replace", "if failed", "downtime"]
    rows = [
        [
            group.name + (f" ({group.count:,})" if group.count > 1 else ""),
            group.wear.distribution,
            _life(system, group),
            *(
                amount(cost, 6, padded=False)
                for cost in (group.preventive_cost, group.corrective_cost, group.downtime_cost)
            ),
        ]
        for group in system.components
    ]
    shown = len(header) - (not any(group.downtime_cost for group in system.components))
    return Table(header[:shown], [row[:shown] for row in rows])


def measuring(system: System) -> list[Table | str]:
    """Groups that are read in the same way share a row."""
    names: dict[tuple[str, str, str], list[str]] = {}
    for group in system.components:
        what = phrases.measured(group)
        if group.wear.lifetime:
            key = "age, and whether it has failed", "", ""
        else:
            what += ", and age" if group.wear.needs_age else ""
            key = what, phrases.reading(group, 0), phrases.reading(group, group.failure_level)
        count = f" (each of {group.count:,})" if group.count > 1 else ""
        names.setdefault(key, []).append(group.name + count)
    when = "At each inspection" if system.inspection else f"Every {each(system.period)}"
    also = ["the spares on hand and on order"] if system.stocked else []
    also += ["whether a visit is booked"] if system.lead_time else []
    rows = [[", ".join(group), *key] for key, group in names.items()]
    shown = 4 if any(row[2] for row in rows) else 2
    hints = [f"{when}, note {listed_names(['the readings below', *also])}."]
    if system.needs_ages:
        hints.append(f"Count ages from the last renewal, to the nearest {each(system.period)}.")
    if any(group.gauge and group.gauge.noise for group in system.components):
        hints.append("The gauge is noisy, so near a limit take the mean of several readings.")
    return [
        " ".join(hints),
        Table(["component", "measure", "new", "failed at"][:shown], [row[:shown] for row in rows]),
    ]
