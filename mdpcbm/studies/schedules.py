"""Searches over the rules that also choose when to inspect."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from mdpcbm.base.arrays import Ints
from mdpcbm.policies import rules
from mdpcbm.policies.rules import Levels, Rule
from mdpcbm.policies.table import SystemPolicy
from mdpcbm.studies.lattice import Found, Lattice

# Intervals up to this are searched in full. Each evaluation slows down in step with the interval,
# so longer ones are sampled and start from a neighbour's levels.
_SHORT = 8
# The scan over intervals ends after this many in a row that are clearly dearer than the best.
_PATIENCE, _CLEARLY = 2, 1.02


def _best_interval(cost_at: Callable[[int], float], longest: int) -> int:
    """Scan intervals in growing steps, then close in on the best."""
    best = interval = 1
    misses = 0
    while interval < longest and (misses < _PATIENCE or interval < _SHORT):
        interval = min(interval + 1 if interval < _SHORT else int(1.4 * interval), longest)
        misses = misses + 1 if cost_at(interval) > _CLEARLY * cost_at(best) else 0
        best = min(best, interval, key=cost_at)
    step = best // 6 if best >= _SHORT else 0
    while step:
        nearest = min(best, max(best - step, 1), min(best + step, longest), key=cost_at)
        best, step = nearest, step // 2 if nearest == best else step
    return best


def best_block(lattice: Lattice) -> tuple[Rule, bool]:
    """The best block rule, and whether every interval was tried."""
    longest = lattice.system.max_interval
    best = _best_interval(lambda n: lattice.estimate(rules.Block(n)).cost, longest)
    return rules.Block(best), longest <= _SHORT


def best_periodic(lattice: Lattice) -> tuple[Found, int]:
    """The best periodic rule, and its interval."""
    longest = lattice.system.max_interval
    found: dict[int, Found] = {}

    def cost_at(interval: int) -> float:
        if interval not in found:
            build = partial(_periodic, interval)
            if interval <= _SHORT:
                found[interval] = lattice.search(build, 2)
            else:
                neighbour = found[min(found, key=lambda n: abs(n - interval))]
                found[interval] = lattice.descend(lattice.cheapest(build, [neighbour.point]), 1)
        return found[interval].cost

    cost_at(1)
    best = _best_interval(cost_at, longest)
    exhaustive = longest <= _SHORT and all(each.exhaustive for each in found.values())
    return found[best]._replace(exhaustive=exhaustive), best


def best_multi_threshold(
    lattice: Lattice, optimum: SystemPolicy, periodic: Found, periodic_interval: int
) -> Found:
    """Starts from the levels at which the optimum changes its mind, and from the periodic rule."""

    @cache
    def start(longest: int) -> Found:
        points = [_imitate(lattice, optimum, longest), np.repeat(periodic.point, [1, longest], 1)]
        found = lattice.cheapest(_multi_threshold, points)
        return lattice.descend(found) if longest <= _SHORT else found

    best = _best_interval(lambda longest: start(longest).cost, lattice.system.max_interval)
    return lattice.descend(min(start(best), start(periodic_interval), key=lambda f: f.cost))


def _periodic(interval: int, levels: list[Levels]) -> Rule:
    return rules.PeriodicInspection(interval, trigger=levels[1], join=levels[0])


def _multi_threshold(levels: list[Levels]) -> Rule:
    inspection = np.array(levels[1:-1]).T.tolist()
    return rules.MultiThreshold(inspection, trigger=levels[-1], join=levels[0])


def _imitate(lattice: Lattice, optimum: SystemPolicy, longest: int) -> Ints:
    """The optimum's levels for one component, with the others new or with one of them failed."""
    system, rows = lattice.system, []
    failed = system.failure_levels
    for top, members in zip(lattice.tops, optimum.space.members, strict=True):
        member, other = members.start, (members.start + 1) % system.size
        alone, helped = np.zeros((2, top + 1, system.size))
        helped[:, other] = failed[other]
        # Continuous wear is probed inside the cell that ends at each step.
        inside = 0.5 * system.members[member].continuous
        wear = np.maximum(np.arange(top + 1) - inside, 0) * failed[member] / top
        alone[:, member] = helped[:, member] = wear
        replace, intervals = optimum.decide(alone)
        assert intervals is not None
        trigger = max(1, int(np.count_nonzero(~replace[:-1, member]) - 2 * inside))
        kept = np.count_nonzero(~optimum.decide(helped)[0][:-1, member])
        join = min(trigger, max(int(kept - 2 * inside), 0))
        waits = np.minimum.accumulate(intervals[: trigger + int(2 * inside)])
        passed = (int(np.count_nonzero(waits >= wait)) for wait in range(longest, 1, -1))
        rows.append([join, *(max(count - 1, 0) for count in passed), trigger])
    return np.array(rows)
