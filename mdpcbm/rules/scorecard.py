"""Points by condition, and a visit once they reach a bar."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, ClassVar

import numpy as np
from numpy import uint64

from mdpcbm.base.arrays import Floats, Records
from mdpcbm.base.checks import whole_number
from mdpcbm.base.errors import ConvergenceError, InputError, first_few, warn
from mdpcbm.base.periods import duration
from mdpcbm.base.tables import Table, counted
from mdpcbm.core.results import Row
from mdpcbm.core.rule import Levels, wear_levels
from mdpcbm.rules._card_layout import (
    AT_ONCE,
    BANDS,
    BAR,
    BY_AGE,
    FAILURE,
    INTERVAL,
    JOIN,
    LEAVE,
    laid_out,
)
from mdpcbm.systems.component import Component
from mdpcbm.systems.lots import in_period
from mdpcbm.systems.model import System
from mdpcbm.systems.phrases import reached
from mdpcbm.systems.rule import Dial, SystemRule, check_interval, inspect_every
from mdpcbm.systems.search import Search
from mdpcbm.systems.supplies import spare_counts

_MOST_POINTS, _MOST_BANDS = 10**9, 40
_FALLING = "Points say how much a visit is worth now, so they can fall with wear, and below 0."


def _points(field: str, value: Any, depth: int = 2) -> Any:
    if isinstance(value, list | tuple | np.ndarray) and depth:
        return tuple(_points(field, item, depth - 1) for item in value)
    if depth == 2:
        raise InputError(
            field, "must be a list, with the points for each band and then for failure"
        )
    return whole_number(field, value, -_MOST_POINTS, _MOST_POINTS)


@dataclass(frozen=True)
class Scorecard(SystemRule):
    """Each component earns points by its condition. When they add up to `bar`, visit, and replace
    what has failed or is at its group's `join` level or beyond.

    A condition is wear, or age for a lifetime. Give each setting once, or as a list by group.

    Attributes
    ----------
    points
        Whole numbers for each band, and last for failure. Below the first band there are none.
    bands
        The condition at which each band begins. By default these are the levels 1, 2, ...
    leave
        So many of a group, the most worn, are given up: they earn no points and are never replaced.
    interval
        With inspections, the periods between them.
    """

    name: ClassVar[str] = "scorecard"
    complexity: ClassVar[int] = 8
    meaning: ClassVar[str] = "Give points for wear, and visit when they add up to a bar."
    script: ClassVar[str] = "scorecard"
    builds_on_others: ClassVar[bool] = True
    points: Annotated[Sequence[int] | Sequence[Sequence[int]], _points]
    bar: Annotated[int, partial(whole_number, least=0, most=_MOST_POINTS)]
    join: Levels
    bands: Annotated[Sequence[float] | Sequence[Levels] | None, partial(wear_levels, depth=2)] = (
        None
    )
    leave: Annotated[int | Sequence[int] | None, spare_counts] = None
    interval: Annotated[int | None, partial(whole_number, least=1)] = None

    def _by_group(self, system: System) -> Iterator[tuple[Component, Any, Any, float, int]]:
        """Each group with its bands, its points, its join level and how many it leaves."""
        count = len(system.components)

        def each(field: str, depth: int) -> Sequence[Any]:
            given = getattr(self, field)
            inner = (
                given if depth == 0 else given[0] if isinstance(given, tuple) and given else None
            )
            if not isinstance(inner, tuple):
                return [given] * count
            if len(given) != count:
                fix = f"give one, or one for each of {count} groups"
                raise InputError(field, f"has {len(given)} entries; {fix}")
            return given

        settings = each("bands", 1), each("points", 1), each("join", 0), each("leave", 0)
        for group, bands, points, join, leave in zip(system.components, *settings, strict=True):
            yield group, _checked(group, bands, points), points, join, leave or 0

    def parameters(self, system: System) -> Floats:
        check_interval(system, "interval", self.interval or 1)
        groups, bands, points, join, leave = zip(*self._by_group(system), strict=True)
        if any(left > group.count for left, group in zip(leave, groups, strict=True)):
            raise InputError("leave", "is more than a group has; lower it")
        if any(leave) and system.must_replace_failed:
            raise InputError("leave", "this model may not leave failed components; remove it")
        width = max(map(len, bands))
        edges = np.array([[*each, *[np.inf] * (width - len(each))] for each in bands])
        scores = np.array(
            [[*each[:-1], *[0] * (width + 1 - len(each)), each[-1]] for each in points]
        )
        rest = np.array(join), np.array(leave), self.bar, self.interval or 1
        return laid_out(system, edges.reshape(len(groups), width), scores, *rest)

    @staticmethod
    def act(parameters: Floats, lots: Records, now: Records) -> int:
        bands, total, leaves = (parameters.shape[1] - BANDS) // 2, 0.0, False
        for lot in lots:
            group = uint64(lot.group)
            measure = lot.age if parameters[group, BY_AGE] else lot.wear
            measure = np.inf if lot.wear >= parameters[group, FAILURE] else measure
            passed = 0
            for band in range(bands):
                passed += measure >= parameters[group, uint64(BANDS + band)]
            lot.measure, lot.chosen = measure, lot.count
            lot.points = parameters[group, uint64(BANDS + bands - 1 + passed)] if passed else 0.0
            total, leaves = total + lot.count * lot.points, leaves or parameters[group, LEAVE] > 0
        first = 0 if leaves else len(lots)
        while first < len(lots):
            last, leave = first + 1, int(parameters[lots[first].group, LEAVE])
            while last < len(lots) and lots[last].group == lots[first].group:
                last += 1
            # The most worn are given up, and are then no longer among the `chosen`.
            while leave:
                worst = -1.0
                for lot in lots[first:last]:
                    worst = max(worst, lot.measure) if lot.chosen else worst
                for lot in lots[first:last]:
                    given_up = min(leave, lot.chosen) if lot.measure == worst else 0
                    lot.chosen, leave = lot.chosen - given_up, leave - given_up
                    total -= given_up * lot.points
            first = last
        if now.visit or total >= parameters[0, BAR]:
            # A bar of 0 books the next visit even while there is nothing to do at it.
            blindly = now.ahead and parameters[0, BAR] == 0
            for lot in lots:
                lot.replace = lot.chosen * (blindly or lot.measure >= parameters[lot.group, JOIN])
        return int(parameters[0, INTERVAL])

    def reasons(self, parameters: Floats, lots: Records) -> list[str]:
        self.act(parameters, lots, in_period(0).view(np.recarray)[0])
        total = lots.points @ lots.chosen
        return (
            [f"The points add up to {total:.0f}, against a bar of {self.bar}."]
            if total < AT_ONCE / 2
            else []
        )

    def marks(self, parameters: Floats) -> Sequence[Sequence[float]]:
        return [() if own[BY_AGE] else _changes(own) for own in parameters]

    def ages(self, system: System) -> Sequence[Sequence[float]]:
        return [_changes(own) if own[BY_AGE] else () for own in self.parameters(system)]

    def thresholds(self, system: System) -> dict[str, Dial]:
        lifetimes = any(group.wear.lifetime for group in system.components)
        return {} if lifetimes else {"join": Dial([JOIN], [], [])}

    def instructions(self, system: System) -> list[str]:
        call = "book a visit. At the visit," if system.lead_time else "make a visit, and"
        lines = [
            "Give each component the points of the worst condition that it has reached, or else "
            "none, and add them up.",
            f"At {counted(self.bar, 'point')} or more, {call} replace what the table says.",
        ]
        if self.bar == 0 and system.lead_time:
            lines = ["Always have a visit booked. At each, replace what the table says."]
        if system.must_replace_failed:
            lines.append("A failed component always calls for a visit.")
        aside = []
        for group, _, points, _, leave in self._by_group(system):
            if 0 < leave < group.count:
                aside.append(
                    f"{group.name}: first set {_most_worn(leave)} aside, counting failed ones. "
                    "Give no points for those, and never replace them."
                )
            if leave < group.count and (np.diff([0, *points]) < 0).any() and _FALLING not in lines:
                lines.append(_FALLING)
        return aside + lines + inspect_every(system, self.interval)

    def remarks(self, system: System) -> list[str]:
        left = [(group.name, leave) for group, *_, leave in self._by_group(system) if leave]
        total, names = sum(leave for _, leave in left), first_few((name for name, _ in left), 8)
        remark = (
            f"It leaves {total} of the {system.size} components ({names}) failed for good, as "
            "replacing them would cost more than it saves."
        )
        return [remark] if left else []

    def card(self, system: System) -> Table:
        rows, leaves = [], any(leave for *_, leave in self._by_group(system))
        for group, bands, points, join, leave in self._by_group(system):
            earlier, parts = 0, []
            for begins, earned in zip(bands, points, strict=False):
                when = _reached(system, group, begins)
                parts += [f"{earned} {when}"] if earned != earlier else []
                earlier = earned
            scores = ", ".join([*parts, f"{points[-1]} if failed"])
            beyond = join >= (_oldest(group) if group.wear.lifetime else group.failure_level)
            row = [group.name, scores, "if failed" if beyond else _reached(system, group, join)]
            if leave == group.count:
                row[1:] = "none", "never"
            left = "all" if leave == group.count else _most_worn(leave) if leave else ""
            rows.append([*row, left] if leaves else row)
        return Table(["component", "points", "replace at a visit", *["set aside"][:leaves]], rows)

    @classmethod
    def tuned(cls, search: Search) -> Iterator[Row]:
        from mdpcbm.rules._card_search import best_card

        # The other rows stand even if this one cannot be priced.
        try:
            yield search.row("scorecard", best_card(search, cls), exhaustive=False)
        except ConvergenceError as error:
            warn(f"the scorecard is left out: {error}")


def _most_worn(count: int) -> str:
    return "the most worn" if count == 1 else f"the {count} most worn"


def _checked(group: Component, bands: Any, points: Any) -> Sequence[float]:
    """A group's bands."""
    if not isinstance(points, tuple) or not 0 < len(points) <= _MOST_BANDS or np.ndim(points[-1]):
        raise InputError(
            "points", f"needs 1 to {_MOST_BANDS} numbers for {group.name}, or lists by group"
        )
    if bands is None:
        if group.continuous or group.wear.lifetime:
            measure = "age" if group.wear.lifetime else "wear"
            raise InputError("bands", f"is missing; give the {measure} at which each band begins")
        if len(points) != group.failure_level:
            fix = f"give {group.failure_level:g}, for levels 1 to failure, or give bands"
            raise InputError("points", f"has {len(points)} entries for {group.name}; {fix}")
        return range(1, len(points))
    if not isinstance(bands, tuple) or len(bands) != len(points) - 1 or any(map(np.ndim, bands)):
        fix = f"give a list of {len(points) - 1} for {group.name}, one less than its points"
        raise InputError("bands", f"does not fit the points; {fix}")
    if (np.diff(bands) <= 0).any():
        raise InputError("bands", f"must rise for {group.name}; sort them")
    if bands and not group.wear.lifetime and bands[-1] >= group.failure_level:
        raise InputError("bands", f"must lie below the failure level of {group.name}; lower them")
    return bands


def _changes(own: Floats) -> list[float]:
    edges = own[BANDS : BANDS + (len(own) - BANDS) // 2]
    return [own[JOIN], *edges[edges < np.finfo(float).max]]


def _oldest(group: Component) -> float:
    return group.wear.oldest(group.failure_level, 1.0)


def _reached(system: System, group: Component, condition: float) -> str:
    if group.wear.lifetime:
        return f"from an age of {duration(math.ceil(condition), system.period)}"
    return reached(group, condition).replace("a reading of ", "")  # the card has many
