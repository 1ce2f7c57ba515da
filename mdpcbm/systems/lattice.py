"""Pricing a system's rules on a lattice of levels, and descending to the cheapest (a compass
search; Hooke and Jeeves 1961)."""

from __future__ import annotations

import copy
import dataclasses
import itertools
import math
import operator
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.base.errors import ConvergenceError
from mdpcbm.engine.iteration import Estimate
from mdpcbm.engine.settings import Settings
from mdpcbm.systems.component import Component
from mdpcbm.systems.deciders import RuleDecider
from mdpcbm.systems.grid import Marks, grid_space
from mdpcbm.systems.logistics import situation_count
from mdpcbm.systems.model import System
from mdpcbm.systems.problem import SystemPricer, SystemProblem
from mdpcbm.systems.rule import SystemRule
from mdpcbm.systems.sketch import Sketch, sketch_of
from mdpcbm.systems.trials import Trials

# Every setting is tried if there are few, and their number times the states stays moderate.
_FEW_SETTINGS, _ALWAYS_TRIED, _MOST_WORK = 500, 21, 3_000_000
# Up to so many groups, a search by simulation can tell each group's own settings from noise.
FEW_GROUPS = 14
_SCAN_STEPS, _QUICK_SWEEPS = 10, 300
# Rules with many levels have long intervals and are slow to price, so they get fewer tries.
_MOST_TRIES, _FEWEST_TRIES = 12_000, 24

# Makes a rule from its levels, the lowest first.
Builder = Callable[..., SystemRule]


class Found(NamedTuple):
    """`point` has a row per group. Its last column is the trigger; the first of several is the
    join level, and those between are inspection levels."""

    cost: float
    point: Ints
    build: Builder
    exhaustive: bool = False


class Lattice:
    """Whole levels, or the cell edges of one grid, so that all rules share one chain. A point
    holds steps on each group's ladder."""

    # What simulates the rules, on a lattice that has no chain; and how much it does for each.
    trials: Trials | None = None
    work = 0.0

    def __init__(self, system: System, cells: int, settings: Settings, marks: Marks) -> None:
        self.system, self.settings = system, dataclasses.replace(settings, progress=False)
        self.ladders = [
            [min(float(f"{x:.10g}"), group.failure_level) for x in _ladder(group, cells)]
            for group in system.components
        ]
        # A grid is even in steady wear, and follows repairs and the start. Each may leave these
        # levels between its edges.
        uneven = [
            (g.wear.steady(np.array(each)) != each).any()
            or (g.continuous and bool(g.repairs or system.start))
            for g, each in self._pairs()
        ]
        wear = [ladder if u else () for ladder, u in zip(self.ladders, uneven, strict=True)]
        cells = cells // 2 if all(uneven) else cells
        marks = marks._replace(wear=wear, tells_new=bool(system.inspection))
        self.space = grid_space(system, cells, marks)
        self.size = self.space.size * situation_count(system)
        self._bounds: dict[object, Estimate] = {}
        self._guess: Floats | None = None

    @cached_property
    def problem(self) -> SystemProblem:
        return SystemProblem(self.system, self.space, self.settings)

    @cached_property
    def sketch(self) -> Sketch:
        return sketch_of(self.system, self.space)

    def _pairs(self) -> Iterator[tuple[Component, list[float]]]:
        return zip(self.system.components, self.ladders, strict=True)

    @property
    def tops(self) -> Ints:
        return np.array([len(ladder) - 1 for ladder in self.ladders])

    def by_age(self) -> Lattice:
        """On the same chain, with the bands of age as the ladder of each group of lifetimes."""
        if not any(group.wear.lifetime for group in self.system.components):
            return self
        other, scales = copy.copy(self), self.space.scales
        other.ladders = [
            list(scale.ages) if group.wear.lifetime and scale.ages else ladder
            for (group, ladder), scale in zip(self._pairs(), scales, strict=True)
        ]
        return other

    def rule(self, build: Builder, point: Ints) -> SystemRule:
        columns = [list(map(operator.getitem, self.ladders, column)) for column in point.T]
        shared = all(len(set(column)) == 1 for column in columns)
        return build(*(column[0] if shared else column for column in columns))

    def quick_cost(self, rule: SystemRule, ceiling: float = math.inf) -> float:
        """Infinite for a rule under which the plant takes ages to settle, as odd settings can."""
        try:
            return self.estimate(rule, ceiling, _QUICK_SWEEPS).cost
        except ConvergenceError:
            return math.inf

    def estimate(self, rule: SystemRule, ceiling: float = math.inf, sweeps: int = 0) -> Estimate:
        """A rule that is dearer than `ceiling` is priced only until that is certain."""
        decider = RuleDecider(self.system, rule)
        key = rule.act, decider.parameters.tobytes(), decider.supplies
        known = self._bounds.get(key)
        if known is None or not (known.bounds[0] > ceiling or self._closed(known)):
            # A neighbour's values are a good start where plain steps do the work.
            settings = dataclasses.replace(self.settings, max_sweeps=sweeps) if sweeps else None
            known = SystemPricer(self.problem, decider, settings)(
                ceiling=ceiling, values=self._guess
            )
            if self.system.continuous and known.bounds[0] <= ceiling and known.values.size:
                self._guess = known.values
            known = self._bounds[key] = known._replace(values=np.zeros(0))
        return known

    def _closed(self, estimate: Estimate) -> bool:
        lower, upper = estimate.bounds
        return upper - lower <= 2 * self.settings.tolerance * lower

    def cheapest(self, build: Builder, points: Iterable[Ints], best: Found | None = None) -> Found:
        """The first of the cheapest among `best` and `points`."""
        for point in points:
            ceiling = best.cost * (1 - 2 * self.settings.tolerance) if best else math.inf
            cost = self.estimate(self.rule(build, point), ceiling).cost
            if cost < ceiling:
                best = Found(cost, point, build)
        assert best is not None
        return best

    def search(self, build: Builder, columns: int) -> Found:
        """The best rule with a trigger (one column), or a join level and a trigger (two)."""
        # With booking, level 0 has a use: to keep a visit booked at all times.
        below = -1 if self.system.lead_time else 0
        count = math.prod(math.comb(top + columns - 1, columns) for top in self.tops.tolist())
        if count <= min(_FEW_SETTINGS, max(_ALWAYS_TRIED, _MOST_WORK // self.size)):
            rows = (_rising(range(top, below, -1), columns) for top in self.tops)
            points = map(np.array, itertools.product(*rows))
            return self.cheapest(build, points)._replace(exhaustive=True)
        steps = min(_SCAN_STEPS // columns, int(self.tops.max()))
        shares = _rising(range(steps, below, -1), columns)
        scan = [np.ceil(np.outer(self.tops, share) / steps).astype(int) for share in shares]
        return self.descend(self.cheapest(build, [*scan, *self.guesses(columns)]))

    def guesses(self, columns: int) -> Iterable[Ints]:
        """Further points to start from."""
        return ()

    def most_tries(self, columns: int) -> int:
        return max(_FEWEST_TRIES, _MOST_TRIES // columns**2)

    def descend(self, start: Found, step: int | None = None) -> Found:
        """Move one level at a time while that helps, with ever smaller steps."""
        if start.point.size == 0:
            return start
        best, step = start, step or max(1, int(self.tops.max()) // 10)
        budget = self.most_tries(best.point.shape[1])
        while step and budget > 0:
            before = best
            for move in _moves(*best.point.shape):
                # A move that helps is repeated at once.
                while budget > 0:
                    budget -= 1
                    tried = self.cheapest(best.build, [self._moved(best.point, step * move)], best)
                    if tried is best:
                        break
                    best = tried
            step = step // 2 if best is before else step
        return best

    def _moved(self, point: Ints, move: Ints) -> Ints:
        """`point` plus `move`, with neighbouring levels pushed along to keep their order."""
        moved = np.clip(point + move, 0, self.tops[:, None])
        chain = slice(min(1, point.shape[1] - 1), None)
        if move.max() > 0:
            moved[:, chain] = np.maximum.accumulate(moved[:, chain], axis=1)
            moved[:, -1] = np.maximum(moved[:, -1], moved[:, 0])
        else:
            moved[:, chain] = np.minimum.accumulate(moved[:, chain][:, ::-1], axis=1)[:, ::-1]
            moved[:, 0] = np.minimum(moved[:, 0], moved[:, -1])
        return moved

    def adopt(self, found: Found, other: Lattice) -> Found:
        """The nearest point to one that was found on `other`."""
        rows = zip(found.point, other.ladders, self.ladders, strict=True)
        steps = [np.interp(np.take(old, row), new, range(len(new))) for row, old, new in rows]
        point = np.rint(np.round(steps, 6)).astype(int)
        return self.cheapest(found.build, [point])


def _ladder(group: Component, cells: int) -> Floats:
    top = cells if group.continuous else int(group.failure_level)
    return np.linspace(0, group.failure_level, top + 1)


def _rising(falling: range, columns: int) -> list[tuple[int, ...]]:
    return [row[::-1] for row in itertools.combinations_with_replacement(falling, columns)]


def _moves(groups: int, columns: int) -> Iterator[Ints]:
    """Up and down, for the trigger, the join level, all levels and then each of the rest; of all
    groups together and then of each."""

    single = np.eye(columns, dtype=int)
    together = [single[0], single.sum(axis=0)] if columns > 1 else []
    for rows in [np.ones(groups, int), *(np.eye(groups, dtype=int) if groups > 1 else [])]:
        for levels in [single[-1], *together, *single[-2:0:-1]]:
            yield np.outer(rows, levels)
            yield -np.outer(rows, levels)
