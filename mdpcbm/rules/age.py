"""Replacement by age (Barlow and Hunter 1960)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import Annotated, ClassVar

import numpy as np

from mdpcbm.base.arrays import Floats, Records
from mdpcbm.base.checks import whole_number
from mdpcbm.base.errors import InputError
from mdpcbm.base.periods import duration
from mdpcbm.core.results import Row
from mdpcbm.core.rule import Levels, OptionalLevels
from mdpcbm.rules.opportunistic import Opportunistic
from mdpcbm.systems.component import Component
from mdpcbm.systems.lattice import Found
from mdpcbm.systems.model import System
from mdpcbm.systems.phrases import reached
from mdpcbm.systems.rule import (
    SystemRule,
    check_interval,
    for_groups,
    group_failure_levels,
    inspect_every,
    when_to_replace,
)
from mdpcbm.systems.search import Search

_TRIGGER, _JOIN, _AGE, _JOIN_AGE, _INTERVAL = range(5)


@dataclass(frozen=True)
class AgeReplacement(SystemRule):
    """Replace a component when it fails or reaches `age`, and then all from `join_age` on.

    Ages apply to the groups whose law depends on age. `trigger` and `join` add wear levels as in
    `Opportunistic`, and with inspections `interval` is the time between them.
    """

    name: ClassVar[str] = "age"
    complexity: ClassVar[int] = 4
    meaning: ClassVar[str] = "Replace each component at a fixed age, or when it fails."
    script: ClassVar[str] = "age"
    age: Levels
    join_age: OptionalLevels = None
    trigger: OptionalLevels = None
    join: OptionalLevels = None
    interval: Annotated[int | None, partial(whole_number, least=1)] = None

    def parameters(self, system: System) -> Floats:
        if not system.needs_ages:
            raise InputError(
                "age", "needs a wear law that depends on age; use a threshold or block"
            )
        trigger = group_failure_levels(system).tolist() if self.trigger is None else self.trigger
        wear = Opportunistic(trigger, trigger if self.join is None else self.join).limits(system)
        age = _ages(system, "age", self.age)
        join_age = age if self.join_age is None else _ages(system, "join_age", self.join_age)
        if (join_age > age).any():
            raise InputError("join_age", "is above age; lower it to age or below")
        check_interval(system, "interval", self.interval or 1)
        intervals = np.full(len(age), self.interval or 1)
        return np.column_stack([wear.trigger, wear.join, age, join_age, intervals])

    def ages(self, system: System) -> list[list[float]]:
        rows = self.parameters(system)[:, [_AGE, _JOIN_AGE]].tolist()
        return [[age for age in row if age < math.inf] for row in rows]

    @staticmethod
    def act(parameters: Floats, lots: Records, now: Records) -> int:
        visit = now.visit
        for lot in lots:
            own = parameters[lot.group]
            visit |= lot.wear >= own[_TRIGGER] or lot.age >= own[_AGE]
        for lot in lots:
            own = parameters[lot.group]
            if visit and (lot.wear >= own[_JOIN] or lot.age >= own[_JOIN_AGE]):
                lot.replace = lot.count
        return int(parameters[0, _INTERVAL])

    def instructions(self, system: System) -> list[str]:
        def when(group: Component, wear: float, age: float) -> str:
            old = group.wear.needs_age and duration(math.ceil(age), system.period)
            return reached(group, wear) + (f" or from an age of {old}" if old else "")

        texts = [
            when_to_replace(
                system, when(group, *own[[_TRIGGER, _AGE]]), when(group, *own[[_JOIN, _JOIN_AGE]])
            )
            for group, own in zip(system.components, self.parameters(system), strict=True)
        ]
        return for_groups(system, texts) + inspect_every(system, self.interval)

    @classmethod
    def tuned(cls, search: Search) -> Iterator[Row]:
        """Lifetimes go by age, and any other groups by wear."""
        system = search.system
        lifetime = np.array([group.wear.lifetime for group in system.components])
        if not lifetime.any():
            return
        by_age, failure = search.by_age(), group_failure_levels(system)
        oldest = np.ceil([g.wear.oldest(g.failure_level, 1) for g in system.components])
        never = np.where([group.wear.needs_age for group in system.components], oldest, 0)

        def build(interval: int | None, join: Levels, trigger: Levels | None = None) -> SystemRule:
            due, along = (join, None) if trigger is None else (trigger, join)
            if lifetime.all():
                return cls(due, None if along == due else along, interval=interval)
            levels = (due, due if along is None else along)
            ages = (np.where(lifetime, each, never).tolist() for each in levels)
            wear = (np.where(lifetime, failure, each).tolist() for each in levels)
            return cls(*ages, *wear, interval=interval)  # type: ignore[misc]

        @cache
        def best(interval: int) -> Found:
            given = interval if system.inspection else None
            return by_age.coarse.search(partial(build, given), min(system.size, 2))

        found = best(search.interval(lambda interval: best(interval).cost))
        sampled = system.max_interval > search.short
        yield by_age.settle("age", found._replace(exhaustive=found.exhaustive and not sampled))


def _ages(system: System, field: str, ages: Levels) -> Floats:
    groups = system.components
    if np.ndim(ages) and len(np.array(ages)) != len(groups):
        raise InputError(field, f"needs one entry, or one for each of {len(groups)} groups")
    return np.where([group.wear.needs_age for group in groups], np.array(ages), np.inf)
