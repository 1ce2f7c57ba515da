"""Taking others along at a visit, by the signals that they have given (de Jonge et al. 2016)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from mdpcbm.base.errors import InputError, brief
from mdpcbm.base.spelling import suggest
from mdpcbm.core.results import Row
from mdpcbm.core.rule import OptionalLevels
from mdpcbm.fleets.model import NO_SIGNAL, Fleet
from mdpcbm.fleets.rule import StageRule
from mdpcbm.systems.model import System
from mdpcbm.systems.rule import LevelRule, Limits, by_group
from mdpcbm.systems.search import Search
from mdpcbm.systems.supplies import SETTINGS


@dataclass(frozen=True)
class Clustering(LevelRule, StageRule):
    """At a visit, take along every unit that has given `signal`; with "none", take none along.

    On a system the signals "alert" and "alarm" are wear levels, and a visit happens when a
    component reaches `due`. With whole levels, `alarm` defaults to one below `due` and `alert` to
    one below `alarm`, but neither to less than 1.
    """

    name: ClassVar[str] = "clustering"
    complexity: ClassVar[int] = 7
    meaning: ClassVar[str] = (
        "Visit when one unit is due, and take along those that have given a chosen signal."
    )
    signal: str = NO_SIGNAL
    due: OptionalLevels = None
    alarm: OptionalLevels = None
    alert: OptionalLevels = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "signal", NO_SIGNAL if self.signal is None else str(self.signal))
        super().__post_init__()

    def burden(self) -> float:
        """To take none along is hardly more than a threshold."""
        return 3.5 if self.signal == NO_SIGNAL else self.complexity

    def explained(self) -> str:
        alone = "Visit when one unit is due, and maintain only what is due."
        return alone if self.signal == NO_SIGNAL else self.meaning

    def stage(self, fleet: Fleet) -> int | None:
        for field in ("due", "alarm", "alert", *SETTINGS):
            if getattr(self, field) is not None:
                raise InputError(
                    field, "a fleet has signals, not wear levels or spares; leave it out"
                )
        return None if self.signal == NO_SIGNAL else fleet.stage_of(self.signal, "signal")

    def limits(self, system: System) -> Limits:
        signals = [NO_SIGNAL, "alarm", "alert"]
        if self.signal not in signals:
            fix = suggest(self.signal, signals)
            raise InputError("signal", f"a system has no signal {brief(self.signal)}; {fix}")
        if self.due is None:
            raise InputError("due", "is missing; give the wear level at which a visit is due")
        levels = {NO_SIGNAL: by_group(system, "due", self.due)}
        for signal, later in zip(signals[1:], signals, strict=False):
            if (given := getattr(self, signal)) is not None:
                levels[signal] = by_group(system, signal, given)
            elif not system.continuous:
                levels[signal] = np.maximum(levels[later] - 1, np.minimum(levels[later], 1))
            elif signal == self.signal:
                raise InputError(signal, "is missing; give the wear at which this signal comes")
            else:
                levels[signal] = levels[later]
            if (levels[signal] > levels[later]).any():
                raise InputError(signal, "is out of order; keep alert <= alarm <= due")
        return Limits.of(levels[NO_SIGNAL], levels[self.signal])

    @classmethod
    def tuned(cls, search: Search) -> Iterator[Row]:
        if not search.system.inspection and not search.system.gridded:
            for signal, name in (("alert", "alert"), ("alarm", "alarm"), (NO_SIGNAL, "no")):
                yield search.levels(f"{name} clustering", partial(cls, signal))

    @classmethod
    def candidates(cls, fleet: Fleet) -> dict[str, StageRule]:
        by_signal = {f"{name} clustering": cls(name) for name in reversed(fleet.stages[1:])}
        # A signal may be called "no".
        return {"no clustering*" if "no" in fleet.stages else "no clustering": cls(), **by_signal}
