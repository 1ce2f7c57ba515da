"""The decision in one state of a system."""

import warnings
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from mdpcbm.base.arrays import Floats, Ints, Mask
from mdpcbm.base.errors import InputWarning, first_few
from mdpcbm.base.tables import counted, listed_names
from mdpcbm.core.advice import Advice, next_best_choice, next_best_sentence
from mdpcbm.core.policy import state_entries
from mdpcbm.systems.actions import action_costs, count_replaced, system_tariff
from mdpcbm.systems.deciders import Decider
from mdpcbm.systems.model import System
from mdpcbm.systems.states import system_ages
from mdpcbm.systems.table import SystemPolicy


def system_advice(
    decider: Decider, labels: list[str], wear: Floats, period: int, given_ages: Any
) -> Advice:
    system, table = decider.system, decider.table
    aged = system.needs_ages or bool(table and table.model.needs_ages)
    ages = system_ages(system, given_ages, aged)
    for name, level, group in zip(labels, wear, system.members, strict=True):
        if level > 2 * group.failure_level:
            message = f"{name} is at over twice its failure level; a state is wear, not a reading"
            warnings.warn(message, InputWarning, stacklevel=4)
    replaced, intervals = decider.decide(wear[None], ages[None], period)
    interval = None if intervals is None else int(intervals[0])

    def phrase(replace: Sequence[int]) -> str:
        return listed_names([label for label, taken in zip(labels, replace, strict=True) if taken])

    replace = replaced[0].astype(int).tolist()
    sentences = [f"Replace {phrase(replace)} now."]
    if interval is not None:
        sentences.append(f"Inspect again in {counted(interval, 'period')}.")
    next_best = extra_cost = None
    if table and table.model != system:
        sentences.append("The policy was solved for other costs or wear than this model's.")
    elif table and (other := _other_choice(table, wear, ages, replaced[0], period)):
        next_best, extra_cost = other
        sentences.append(next_best_sentence(phrase(next_best), extra_cost))
    sentences += _on_noise(system)
    pairs = zip(wear.tolist(), system.members, strict=True)
    return Advice(
        names=labels,
        state=[level if group.continuous else int(level) for level, group in pairs],
        replace=replace,
        interval=interval,
        next_best=next_best,
        extra_cost=extra_cost,
        summary=" ".join(sentences),
        ages=ages.astype(int).tolist() if aged else None,
    )


def advice_for_each(
    decider: Decider, names: list[str], wear: Floats, period: int, given_ages: Any
) -> Advice:
    """Many units under a model of one component, the most urgent first."""
    system, table = decider.system, decider.table
    aged = system.needs_ages or bool(table and table.model.needs_ages)
    entries = [None] * len(names)
    if aged and given_ages is not None:
        entries = state_entries(given_ages, names, "one for each unit", "ages")
    ages = np.array([system_ages(system, age, aged) for age in entries])
    replace, intervals = decider.decide(wear[:, None], ages, period)
    # What it would cost to go on, or else how far gone a unit is.
    urgency = table.values_after(wear[:, None], period, ages) if table else 0 * wear
    failed = wear >= system.failure_levels[0]
    order = np.lexsort((-ages[:, 0], -wear, -urgency, ~failed, ~replace[:, 0])).tolist()
    due = [names[at] for at in order if replace[at, 0]]
    sentences = [f"Replace {len(due)} of {len(names)} units now: {first_few(due, 10)}."]
    sentences = sentences if due else [f"Replace none of the {len(names)} units now."]
    interval = None if intervals is None else int(intervals.min())
    if intervals is not None:
        first = first_few((names[at] for at in order if intervals[at] == interval), 10)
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
        summary=" ".join([*sentences, "The most urgent are listed first.", *_on_noise(system)]),
        ages=ages[order, 0].astype(int).tolist() if aged else None,
    )


def _on_noise(system: System) -> list[str]:
    noisy = any(group.gauge and group.gauge.noise for group in system.components)
    remark = (
        "Readings are noisy: from a file, wear is estimated from each unit's whole history. The "
        "policy treats it as known."
    )
    return [remark] if noisy else []


def _other_choice(
    policy: SystemPolicy, wear: Floats, ages: Floats, replace: Mask, period: int
) -> tuple[list[int], float] | None:
    """Equally worn components of a group are one kind: swapping them is no other choice."""
    system, tariff = policy.model, system_tariff(policy.model)
    failure = np.array(system.failure_levels)
    forced = (wear >= failure) & system.must_replace_failed
    levels = policy.space.levels_of(wear[None], ages[None])[0]
    kinds: dict[tuple[float, ...], list[int]] = defaultdict(list)
    for group, positions in enumerate(policy.space.members):
        for member in range(positions.start, positions.stop):
            if levels[member] > 0 and not forced[member]:
                age = ages[member] if policy.space.scales[group].ages else 0
                working = wear[member] < failure[member]
                kinds[(group, wear[member], age) if working else (group,)].append(member)

    def masks(choices: Ints) -> Mask:
        taken = np.tile(forced, (len(choices), 1))
        for column, alike in enumerate(kinds.values()):
            taken[:, alike] = np.arange(len(alike)) < choices[:, column, None]
        return taken

    def cost_of(choices: Ints) -> Floats:
        taken = masks(choices)
        now = action_costs(tariff, count_replaced(system, wear, taken))
        return now + policy.values_after(wear * ~taken, period, ages * ~taken)

    chosen = np.array([replace[alike].sum() for alike in kinds.values()])
    other = next_best_choice([len(alike) for alike in kinds.values()], chosen, cost_of)
    return other and (masks(other[0][None])[0].astype(int).tolist(), other[1])
