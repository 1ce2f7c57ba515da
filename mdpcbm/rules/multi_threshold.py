"""Inspections that come sooner as wear grows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Annotated, ClassVar

import numpy as np

from mdpcbm.base.arrays import Floats, Ints, Mask
from mdpcbm.base.errors import InputError
from mdpcbm.core.results import Row
from mdpcbm.core.rule import Levels, wear_levels
from mdpcbm.rules.opportunistic import Opportunistic
from mdpcbm.rules.periodic import best_periodic
from mdpcbm.systems import rule
from mdpcbm.systems.component import KEEP
from mdpcbm.systems.lattice import Found
from mdpcbm.systems.logistics import visit_situation
from mdpcbm.systems.model import System
from mdpcbm.systems.rule import JOIN, TRIGGER, Dial, LevelRule, Limits
from mdpcbm.systems.search import Search
from mdpcbm.systems.states import usual_ages


@dataclass(frozen=True)
class MultiThreshold(LevelRule):
    """Inspect more often as wear grows, and replace as `Opportunistic` does.

    With m rising `inspection` levels the next inspection is m + 1 periods away, less one for each
    level that the most urgent component has passed after replacement. Give one list of levels for
    all components, or one list for each group.
    """

    name: ClassVar[str] = "multi-threshold"
    complexity: ClassVar[int] = 6
    meaning: ClassVar[str] = "Inspect more often as wear grows, and replace from a fixed level."
    inspection: Annotated[Sequence[float] | Sequence[Levels], partial(wear_levels, depth=2)]
    trigger: Levels
    join: Levels

    def limits(self, system: System) -> Limits:
        base = Opportunistic(self.trigger, self.join).limits(system)
        try:
            given = np.array(self.inspection, dtype=float, ndmin=1)
        except ValueError:
            raise InputError("inspection", "give every group the same number of levels") from None
        levels = [rule.by_group(system, "inspection", level.tolist()) for level in given.T]
        if (np.diff([*levels, base.trigger], axis=0) < 0).any():
            raise InputError("inspection", "the levels must rise, and not pass trigger; sort them")
        rule.check_interval(system, "inspection", len(levels) + 1)
        return Limits.of(base.trigger, base.join, levels)

    def thresholds(self, system: System) -> dict[str, Dial]:
        rising = list(range(rule.FIRST_INSPECTION, self.parameters(system).shape[1]))
        dials = super().thresholds(system) | {"trigger": Dial([TRIGGER], [JOIN, *rising], [])}
        for at, column in enumerate(rising):
            higher = [*rising[at + 1 :], TRIGGER]
            dials[f"inspection {at + 1}"] = Dial([column], rising[:at], higher)
        return dials

    @classmethod
    def tuned(cls, search: Search) -> Iterator[Row]:
        """Starts from the levels at which the optimum changes its mind, and from the periodic."""
        if not (search.system.inspection and search.sees_wear):
            return
        lattice, (periodic, periodic_interval) = search.coarse, search.once(best_periodic)

        def build(*levels: Levels) -> MultiThreshold:
            return cls(np.array(levels[1:-1]).T.tolist(), trigger=levels[-1], join=levels[0])

        @cache
        def start(longest: int) -> Found:
            points = [_imitate(search, longest)] if search.optimum else []
            points.append(np.repeat(periodic.point, [1, longest], 1))
            found = lattice.cheapest(build, points)
            return lattice.descend(found) if longest <= search.short else found

        best = search.interval(lambda longest: start(longest).cost)
        found = min(start(best), start(periodic_interval), key=lambda each: each.cost)
        yield search.settle("multi-threshold", lattice.descend(found))


def _imitate(search: Search, longest: int) -> Ints:
    """The optimum's levels for one component, with the others new or with one of them failed."""
    system, optimum, rows = search.system, search.optimum, []
    failed = system.failure_levels

    def at_a_visit(wear: Floats) -> tuple[Mask, Ints | None]:
        made = optimum.decisions(wear, usual_ages(system, wear), visit_situation(system))
        return made.actions != KEEP, made.intervals

    for top, members in zip(search.coarse.tops, optimum.space.members, strict=True):
        member, other = members.start, (members.start + 1) % system.size
        alone, helped = np.zeros((2, top + 1, system.size))
        helped[:, other] = failed[other]
        # Continuous wear is probed inside the cell that ends at each step.
        inside = 0.5 if system.members[member].continuous else 0.0
        wear = np.maximum(np.arange(top + 1) - inside, 0) * failed[member] / top
        alone[:, member] = helped[:, member] = wear
        replace, intervals = at_a_visit(alone)
        assert intervals is not None
        trigger = max(1, int(np.count_nonzero(~replace[:-1, member]) - 2 * inside))
        along, _ = at_a_visit(helped)
        kept = np.count_nonzero(~along[:-1, member])
        join = min(trigger, max(int(kept - 2 * inside), 0))
        waits = np.minimum.accumulate(intervals[: trigger + int(2 * inside)])
        passed = (int(np.count_nonzero(waits >= wait)) for wait in range(longest, 1, -1))
        rows.append([join, *(max(count - 1, 0) for count in passed), trigger])
    return np.array(rows)
