"""One level for each group."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from mdpcbm.core.results import Row
from mdpcbm.core.rule import Levels
from mdpcbm.systems.model import System
from mdpcbm.systems.rule import JOIN, TRIGGER, Dial, LevelRule, Limits, by_group
from mdpcbm.systems.search import Search


@dataclass(frozen=True)
class Threshold(LevelRule):
    """Replace every component at `level` or beyond."""

    name: ClassVar[str] = "threshold"
    complexity: ClassVar[int] = 3
    meaning: ClassVar[str] = "Replace each component on its own, once its wear reaches a limit."
    level: Levels

    def limits(self, system: System) -> Limits:
        level = by_group(system, "level", self.level)
        return Limits.of(level, level)

    def thresholds(self, system: System) -> dict[str, Dial]:
        return {"level": Dial([TRIGGER, JOIN], [], [])}

    @classmethod
    def tuned(cls, search: Search) -> Iterator[Row]:
        if search.sees_wear and not search.system.inspection:
            yield search.levels("threshold", cls)
