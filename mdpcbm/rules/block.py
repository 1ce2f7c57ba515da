"""Replacement by the calendar."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np

from mdpcbm.base.arrays import Floats, Records
from mdpcbm.base.checks import whole_number, yes_or_no
from mdpcbm.base.errors import InputError
from mdpcbm.base.periods import duration
from mdpcbm.core.results import Row
from mdpcbm.rules.periodic import PeriodicInspection
from mdpcbm.systems.model import System
from mdpcbm.systems.rule import Limits, SystemRule, check_interval, group_failure_levels
from mdpcbm.systems.search import Search

# Everything is replaced in the periods that `_CYCLE` divides, and in between from wear `_BETWEEN`.
_CYCLE, _INSPECTION, _BETWEEN = range(3)
_LONGEST = 10_000


@dataclass(frozen=True)
class Block(SystemRule):
    """Replace everything every `interval` periods. A component that fails in between waits, unless
    `replace_failed` is true or the model forbids that."""

    name: ClassVar[str] = "block"
    complexity: ClassVar[int] = 2
    meaning: ClassVar[str] = "Replace everything at fixed intervals, whatever its condition."
    script: ClassVar[str] = "block"
    interval: int
    replace_failed: Annotated[bool | None, yes_or_no] = None

    def limits(self, system: System) -> Limits:
        """The same rule as levels, for a system with inspections."""
        return PeriodicInspection(self.interval, 0, 0).limits(system)

    def parameters(self, system: System) -> Floats:
        whole_number("interval", self.interval, 1, _LONGEST)
        if self.replace_failed and (system.inspection or system.lead_time):
            problem = "needs failures to be seen and mended at once, so no inspection or lead_time"
            raise InputError("replace_failed", f"{problem}; leave it out")
        if system.lead_time and system.inspection:
            problem = "cannot time both inspections and bookings; remove the inspection table"
            raise InputError("interval", problem)
        if self.interval < system.lead_time:
            problem = (
                f"is below lead_time, and one booking is open at a time; give {system.lead_time}"
            )
            raise InputError("interval", f"{problem} or more")
        between = group_failure_levels(system) + (0 if self._mends(system) else np.inf)
        if system.inspection:
            check_interval(system, "interval", self.interval)
            return np.array([[0, self.interval, level] for level in between])
        return np.array([[self.interval, 1, level] for level in between])

    def _mends(self, system: System) -> bool:
        return not system.inspection and (bool(self.replace_failed) or system.must_replace_failed)

    def marks(self, parameters: Floats) -> Sequence[Sequence[float]]:
        return ()

    def calendar(self, system: System) -> list[int]:
        interval, lead_time = self.interval, system.lead_time
        first: dict[tuple[bool, bool], int] = {}
        periods = []
        for period in range(0 if system.inspection else interval + 1):
            books = lead_time > 0 and (period + lead_time) % interval == 0
            periods.append(first.setdefault((period == interval, books), period))
        return periods

    @staticmethod
    def act(parameters: Floats, lots: Records, now: Records) -> int:
        cycle = int(parameters[0, _CYCLE])
        due = cycle == 0 or now.visit or (now.period > 0 and now.period % cycle == 0)
        for lot in lots:
            if due or lot.wear >= parameters[lot.group, _BETWEEN]:
                lot.replace = lot.count
        return int(parameters[0, _INSPECTION])

    def instructions(self, system: System) -> list[str]:
        lines = [f"Replace everything at intervals of {duration(self.interval, system.period)}."]
        if self._mends(system):
            lines.append("In between, replace what has failed.")
        elif not system.inspection and self.interval > 1:
            lines.append("What fails in between waits until then.")
        return lines

    @classmethod
    def tuned(cls, search: Search) -> Iterator[Row]:
        if search.system.inspection and not search.system.lead_time:
            best = search.interval(lambda interval: search.fine.estimate(cls(interval)).cost)
            yield search.row("block", cls(best), search.system.max_interval <= search.short)
