"""The best decision other than a solved policy's own, in one state."""

import math
from collections import defaultdict

import numpy as np

from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.core.advice import next_best_choice
from mdpcbm.systems.actions import Decisions, action_costs, allowed, count_events, system_tariff
from mdpcbm.systems.component import KEEP, REPLACE
from mdpcbm.systems.logistics import Situation, first_situation
from mdpcbm.systems.table import SystemPolicy

# Repairs and orders multiply the choices beyond the number of states. Listing more takes seconds.
_MOST_CHOICES = 300_000


def _kinds(policy: SystemPolicy, wear: Floats, ages: Floats) -> list[tuple[list[int], int]]:
    """Components that are alike, with each action that they are offered. To swap two of them is no
    other choice."""
    system, space = policy.model, policy.space
    levels = space.levels_of(wear[None], ages[None])[0]
    alike: dict[tuple[int, float, float], list[int]] = defaultdict(list)
    for at, (group, members) in enumerate(zip(system.components, space.members, strict=True)):
        for member in range(members.start, members.stop):
            if levels[member] > 0 or group.spares:
                working = wear[member] < group.failure_level
                age = ages[member] if space.scales[at].ages and working else 0
                alike[at, min(wear[member], group.failure_level), age].append(member)
    return [
        (members, action)
        for (at, worn, _), members in alike.items()
        for action in range(REPLACE, len(system.components[at].actions))
        if not np.isnan(system.components[at].wear_after(action, np.array(worn)))
    ]


def next_best(
    policy: SystemPolicy,
    wear: Floats,
    ages: Floats,
    situation: Situation,
    made: Decisions,
    period: int,
) -> tuple[Decisions, float] | None:
    """With its extra cost. A choice is a number for each kind, the orders and the booking."""
    system, tariff = policy.model, system_tariff(policy.model)
    closed = system.lead_time and situation.booked != 0
    kinds = [] if closed else _kinds(policy, wear, ages)
    stocked = list(system.stocked.values())
    limits = [min(len(members), system.crew or system.size) for members, _ in kinds]
    limits += [*first_situation(system).stock[stocked, 0].tolist(), min(system.lead_time, 1)]
    if system.explicit and math.prod(limit + 1 for limit in limits) > _MOST_CHOICES:
        return None
    levels = policy.space.levels_of(wear[None], ages[None])

    def decisions(choices: Ints) -> Decisions:
        found = Decisions.of(system, np.zeros((len(choices), system.size), np.int8))
        for column, (members, action) in enumerate(kinds):
            held = found.actions[:, members]
            taken = (held == KEEP) & (np.cumsum(held == KEEP, axis=1) <= choices[:, column, None])
            found.actions[:, members] = np.where(taken, action, held)
        found.orders[:, stocked], found.book[:] = choices[:, len(kinds) : -1], choices[:, -1]
        return found

    def cost_of(choices: Ints) -> Floats:
        found, costs = decisions(choices), np.full(len(choices), np.inf)
        possible = (found.actions != KEEP).sum(axis=1) == choices[:, : len(kinds)].sum(axis=1)
        possible &= allowed(system, wear, situation, found)
        found = Decisions(
            found.actions[possible], None, found.orders[possible], found.book[possible]
        )
        rows = levels.repeat(len(found.book), axis=0)
        after = policy.effects.after(
            rows, policy.space.index(levels).repeat(len(rows)), situation, found
        )
        costs[possible] = action_costs(tariff, count_events(system, wear, situation, found))
        costs[possible] += policy.values[period][after]
        return costs

    taken = [int((made.actions[0, members] == action).sum()) for members, action in kinds]
    chosen = np.array([*taken, *made.orders[0, stocked], made.book[0]], int)
    other = next_best_choice(limits, chosen, cost_of)
    return other and (decisions(other[0][None]), other[1])
