"""The decision in one state of a system."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.base.errors import InputError, first_few, warn
from mdpcbm.base.periods import duration
from mdpcbm.base.tables import counted, listed_names
from mdpcbm.core.advice import Advice, Arrangements, next_best_sentence
from mdpcbm.core.policy import state_entries
from mdpcbm.core.results import Wording
from mdpcbm.systems.actions import Decisions, as_action
from mdpcbm.systems.alternatives import next_best
from mdpcbm.systems.component import FIRST_REPAIR, KEEP, REPLACE
from mdpcbm.systems.deciders import Decider
from mdpcbm.systems.logistics import Situation, first_situation
from mdpcbm.systems.model import System
from mdpcbm.systems.phrases import gauge_of, reading
from mdpcbm.systems.states import system_ages, system_situation

_MOST_NAMED = 5
_URGENT_FIRST = "The most urgent are listed first."


def system_advice(
    decider: Decider,
    labels: list[str],
    wear: Floats,
    period: int,
    given_ages: Any,
    arrangements: Arrangements,
) -> Advice:
    system, table = decider.system, decider.table
    aged = system.needs_ages or bool(table and table.model.needs_ages)
    ages, situation = system_ages(system, given_ages, aged), system_situation(system, *arrangements)
    due_in = len(decider.calendar) - 1 - period
    if arrangements.booked is None and period and 0 <= due_in < system.lead_time:
        situation = situation._replace(booked=due_in)  # as the calendar would have booked it
    for name, level, group in zip(labels, wear, system.members, strict=True):
        if level > 2 * group.failure_level:
            message = f"{name} is at over twice its failure level; a state is wear, not a reading"
            warn(message)
    made = decider.decide(wear[None], ages[None], situation, period)
    action, (work, *errands) = as_action(system, made), _clauses(system, labels, made)
    sentences = [f"{text[0].upper()}{text[1:]}." for text in (f"{work} now", *errands)]
    if action.interval is not None:
        sentences.append(f"Inspect again in {_time(system, action.interval)}.")
    sentences += decider.reasons(wear, ages)
    other = extra_cost = None
    if table and table.model != system:
        sentences.append("The policy was solved for other costs or wear than this model's.")
    elif table and (found := next_best(table, wear, ages, situation, made, period)):
        other, extra_cost = found
        money = Wording(currency=system.currency).money(extra_cost)
        sentences.append(next_best_sentence(_contrast(system, labels, other, made), money))
    sentences += _on_waiting(decider, situation, period)
    sentences += _on_assumptions(system, situation, arrangements) + _on_noise(system)
    if many := system.size > _MOST_NAMED:
        sentences.append(_URGENT_FIRST)
    pairs = zip(wear.tolist(), system.members, strict=True)
    return Advice(
        names=labels,
        state=[level if group.continuous else int(level) for level, group in pairs],
        replace=list(action),
        interval=action.interval,
        next_best=other and list(as_action(system, other)),
        extra_cost=extra_cost,
        summary=" ".join(sentences),
        ages=ages.astype(int).tolist() if aged else None,
        actions=_named(system, made.actions[0]),
        next_best_actions=other and _named(system, other.actions[0]),
        orders=dict(action.orders) if action.orders else None,
        book=action.book,
        urgency=_by_urgency(system, wear, ages, made.actions[0]) if many else None,
        readings=_readings(system, wear),
    )


def _by_urgency(system: System, wear: Floats, ages: Floats, actions: Ints) -> list[int]:
    """Those with work first, and within each part the failed and then the nearest to failure."""
    used, load = np.minimum(wear / system.failure_levels, 1), system.load(system.size)
    for at, group in enumerate(system.members):
        if group.wear.lifetime and not used[at]:
            used[at] = ages[at] / (ages[at] + group.wear.life(1, load))
    return np.lexsort((-ages, -used, actions == KEEP)).tolist()


def _readings(system: System, wear: Floats) -> list[str] | None:
    pairs = zip(system.members * (len(wear) // system.size), wear.tolist(), strict=True)
    shown = [reading(group, level, finer=1) if gauge_of(group) else "" for group, level in pairs]
    return shown if any(shown) else None


def _time(system: System, periods: int) -> str:
    """In periods, as the flags take them, and in the model's own unit."""
    plain, own = counted(periods, "period"), duration(periods, system.period)
    return plain if own.replace(",", "") == plain else f"{plain} ({own})"


def _some(names: list[str], of: int, kind: str) -> str:
    """The table has the names of many."""
    return listed_names(names) if len(names) <= _MOST_NAMED else f"{len(names)} of the {of} {kind}"


def _named(system: System, actions: Ints) -> list[str] | None:
    groups = system.members * (len(actions) // system.size)
    named = [group.actions[action] for group, action in zip(groups, actions, strict=True)]
    return named if system.explicit else None


def _clauses(system: System, labels: list[str], made: Decisions) -> list[str]:
    """What is done to components, and then each order and the booking."""
    taken: dict[str, list[str]] = defaultdict(list)
    for label, group, action in zip(labels, system.members, made.actions[0], strict=True):
        if action != KEEP:
            taken[group.actions[action]].append(label)
    # A name of several words is no verb.
    verbs = {name: f"do {name} on" if " " in name else name for name in taken}
    work = ", and ".join(
        f"{verbs[name]} {_some(names, system.size, 'components')}" for name, names in taken.items()
    )
    clauses = [work or "replace nothing"]
    for name, at in system.stocked.items():
        if amount := int(made.orders[0, at]):
            clauses.append(f"order {counted(amount, 'spare')} for {name}")
    if made.book[0]:
        clauses.append(f"book a visit, which comes in {_time(system, system.lead_time)}")
    return clauses


def _contrast(system: System, labels: list[str], other: Decisions, made: Decisions) -> str:
    """The `other` choice, with what it leaves out."""
    clauses, changed = (
        _clauses(system, labels, other),
        np.flatnonzero(other.actions != made.actions),
    )
    if np.count_nonzero(other.actions) > _MOST_NAMED >= len(changed):
        changes = [
            f"{system.members[at].actions[other.actions[0, at]]} {labels[at]}" for at in changed
        ]
        clauses[0] = f"do the same but {listed_names(changes)}" if changes else "do the same work"
    clauses += ["order nothing"] if made.orders.any() and not other.orders.any() else []
    clauses += ["book no visit"] if made.book[0] and not other.book[0] else []
    return listed_names(clauses)


def _on_waiting(decider: Decider, situation: Situation, period: int) -> list[str]:
    if (booked := int(situation.booked)) > 0:
        return [f"The booked visit is in {counted(booked, 'period')}."]
    if (wait := len(decider.calendar) - 1 - period) > 0:
        since = "" if period else "; give the period for the time since the last"
        return [f"The calendar's next visit is in {counted(wait, 'period')}{since}."]
    return []


def _on_assumptions(system: System, situation: Situation, arrangements: Arrangements) -> list[str]:
    given = arrangements.stock
    assumed = [
        f"{counted(int(situation.stock[at, 0]), 'spare')} for {name} on hand"
        for name, at in system.stocked.items()
        if given is None or (isinstance(given, Mapping) and name not in given)
    ]
    if system.lead_time and arrangements.booked is None:
        assumed.append("no open booking" if situation.booked < 0 else "the calendar's booking")
    return [f"This assumes {listed_names(assumed)}."] if assumed else []


def advice_for_each(
    decider: Decider, names: list[str], wear: Floats, period: int, given_ages: Any
) -> Advice:
    """Many units under a model of one component, the most urgent first."""
    system, table = decider.system, decider.table
    aged = system.needs_ages or bool(table and table.model.needs_ages)
    if system.has_logistics:
        problem = f"has {len(names)} units, but the model's spares and visits are those of one"
        raise InputError("state", f"{problem}; set its count to {len(names)}")
    entries = [None] * len(names)
    if aged and given_ages is not None:
        entries = state_entries(given_ages, names, "one for each unit", "ages")
    ages = np.array([system_ages(system, age, aged) for age in entries])
    actions, intervals, *_ = decider.decide(wear[:, None], ages, first_situation(system), period)
    replace = actions == REPLACE
    # What it would cost to go on, or else how far gone a unit is.
    urgency = table.values_after(wear[:, None], period, ages) if table else 0 * wear
    failed = wear >= system.failure_levels[0]
    order = np.lexsort((-ages[:, 0], -wear, -urgency, ~failed, actions[:, 0] == KEEP)).tolist()
    due = [names[at] for at in order if replace[at, 0]]
    sentences = [f"Replace {_some(due, len(names), 'units')} now."]
    sentences = sentences if due else [f"Replace none of the {len(names)} units now."]
    for action, repair in enumerate(system.components[0].repairs, FIRST_REPAIR):
        if due := [names[at] for at in order if actions[at, 0] == action]:
            sentences.append(f"Give {repair.name} to {_some(due, len(names), 'units')}.")
    interval = None if intervals is None else int(intervals.min())
    if intervals is not None:
        first = first_few((names[at] for at in order if intervals[at] == interval), _MOST_NAMED)
        sentences.append(
            f"The next inspection is of {first}, in {counted(interval or 0, 'period')}."
        )
    return Advice(
        names=[names[at] for at in order],
        state=wear[order].tolist() if system.continuous else wear[order].astype(int).tolist(),
        replace=replace[order, 0].astype(int).tolist(),
        interval=interval,
        next_best=None,
        extra_cost=None,
        summary=" ".join([*sentences, _URGENT_FIRST, *_on_noise(system)]),
        ages=ages[order, 0].astype(int).tolist() if aged else None,
        actions=_named(system, actions[order, 0]),
        readings=_readings(system, wear[order]),
    )


def _on_noise(system: System) -> list[str]:
    noisy = any(group.gauge and group.gauge.noise for group in system.components)
    remark = (
        "Readings are noisy: from a file, wear is estimated from each unit's whole history. The "
        "policy treats it as known."
    )
    return [remark] if noisy else []
