"""Replacement by the calendar."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from mdpcbm.base.tables import counted
from mdpcbm.core.results import Row
from mdpcbm.rules.periodic import PeriodicInspection
from mdpcbm.systems.model import System
from mdpcbm.systems.rule import Dial, LevelRule, Limits
from mdpcbm.systems.search import Search


@dataclass(frozen=True)
class Block(LevelRule):
    """Replace everything every `interval` periods."""

    name: ClassVar[str] = "block"
    complexity: ClassVar[int] = 2
    interval: int

    def limits(self, system: System) -> Limits:
        return PeriodicInspection(self.interval, 0, 0).limits(system)

    def thresholds(self, system: System) -> dict[str, Dial]:
        return {}

    def instructions(self, system: System) -> list[str]:
        return [f"Replace everything at intervals of {counted(self.interval, 'period')}."]

    @classmethod
    def tuned(cls, search: Search) -> Iterator[Row]:
        if search.system.inspection:
            best = search.interval(lambda interval: search.fine.estimate(cls(interval)).cost)
            yield search.row("block", cls(best), search.system.max_interval <= search.short)
