"""One level that causes a visit, and a lower one that joins it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from mdpcbm.core.results import Row
from mdpcbm.core.rule import Levels
from mdpcbm.systems.model import System
from mdpcbm.systems.rule import LevelRule, Limits, by_group
from mdpcbm.systems.search import Search


@dataclass(frozen=True)
class Opportunistic(LevelRule):
    """When a component reaches `trigger`, replace all at `join` or beyond."""

    name: ClassVar[str] = "opportunistic"
    complexity: ClassVar[int] = 5
    meaning: ClassVar[str] = (
        "Visit when one component reaches a limit, and replace other worn ones too."
    )
    trigger: Levels
    join: Levels

    def limits(self, system: System) -> Limits:
        trigger = by_group(system, "trigger", self.trigger)
        return Limits.of(trigger, by_group(system, "join", self.join))

    @classmethod
    def tuned(cls, search: Search) -> Iterator[Row]:
        if search.sees_wear and not search.system.inspection:
            yield search.levels("opportunistic", lambda join, trigger: cls(trigger, join), 2)
