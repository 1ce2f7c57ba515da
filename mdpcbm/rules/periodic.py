"""Inspections at a fixed interval."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from mdpcbm.core.results import Row
from mdpcbm.core.rule import Levels
from mdpcbm.rules.opportunistic import Opportunistic
from mdpcbm.systems.lattice import Found
from mdpcbm.systems.model import System
from mdpcbm.systems.rule import LevelRule, Limits, check_interval, group_failure_levels
from mdpcbm.systems.search import Search


@dataclass(frozen=True)
class PeriodicInspection(LevelRule):
    """Inspect every `interval` periods, and replace as `Opportunistic` does."""

    name: ClassVar[str] = "periodic"
    complexity: ClassVar[int] = 4
    meaning: ClassVar[str] = "Inspect at fixed intervals, and replace from a fixed level."
    interval: int
    trigger: Levels
    join: Levels

    def limits(self, system: System) -> Limits:
        levels = Opportunistic(self.trigger, self.join).limits(system)
        check_interval(system, "interval", self.interval)
        never = [group_failure_levels(system)] * (self.interval - 1)
        return Limits.of(levels.trigger, levels.join, never)

    @classmethod
    def tuned(cls, search: Search) -> Iterator[Row]:
        if search.system.inspection:
            found, _ = search.once(best_periodic)
            yield search.settle("periodic inspection", found)


def best_periodic(search: Search) -> tuple[Found, int]:
    """The best periodic rule on the coarse lattice, and its interval."""
    lattice = search.coarse
    found: dict[int, Found] = {}

    def cost_at(interval: int) -> float:
        def build(join: Levels, trigger: Levels) -> PeriodicInspection:
            return PeriodicInspection(interval, trigger, join)

        if interval not in found and interval <= search.short:
            found[interval] = lattice.search(build, 2)
        elif interval not in found:
            neighbour = found[min(found, key=lambda n: abs(n - interval))]
            found[interval] = lattice.descend(lattice.cheapest(build, [neighbour.point]), 1)
        return found[interval].cost

    cost_at(1)
    best, all_tried = search.interval(cost_at), search.system.max_interval <= search.short
    exhaustive = all_tried and all(each.exhaustive for each in found.values())
    return found[best]._replace(exhaustive=exhaustive), best
