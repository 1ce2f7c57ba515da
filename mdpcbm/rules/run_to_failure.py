"""No preventive replacement at all."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from mdpcbm.core.results import Row
from mdpcbm.systems.model import System
from mdpcbm.systems.rule import Dial, LevelRule, Limits, group_failure_levels
from mdpcbm.systems.search import Search


@dataclass(frozen=True)
class RunToFailure(LevelRule):
    """Replace a component when it is found failed: the failure-based policy."""

    name: ClassVar[str] = "run-to-failure"
    complexity: ClassVar[int] = 1
    meaning: ClassVar[str] = "Replace a component only once it has failed."

    def limits(self, system: System) -> Limits:
        return Limits.of(group_failure_levels(system), group_failure_levels(system))

    def thresholds(self, system: System) -> dict[str, Dial]:
        return {}

    @classmethod
    def tuned(cls, search: Search) -> Iterator[Row]:
        yield search.row("failure-based" if search.system.inspection else "run to failure", cls())
