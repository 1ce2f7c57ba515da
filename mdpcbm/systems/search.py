"""What a rule can use to find its best setting for a system."""

import copy
import dataclasses
from collections.abc import Callable
from functools import cache, cached_property, partial
from typing import Any, cast

import numpy as np

from mdpcbm.core.results import Row, Solution
from mdpcbm.engine.settings import Settings
from mdpcbm.systems import supplies
from mdpcbm.systems.effort import seconds
from mdpcbm.systems.grid import Marks, default_cells
from mdpcbm.systems.lattice import Builder, Found, Lattice
from mdpcbm.systems.model import System
from mdpcbm.systems.rule import SystemRule
from mdpcbm.systems.simulated import SimulatedLattice
from mdpcbm.systems.site import Supplies
from mdpcbm.systems.table import SystemPolicy

# Searches on a grid start coarse and end fine. These sizes give thresholds that read well.
_ROUND_CELLS = (100, 40, 20, 10, 8)
_FINE_STATES, _COARSE_STATES = 80_000, 2_000
_GRID_TOLERANCE = 1e-5
# In seconds. A search that would take longer on a chain is simulated instead.
_SLOW, _INTERACTIVE, _TRIES_A_GROUP = 25.0, 3.0, 300
# The scan over intervals ends after this many in a row that are clearly dearer than the best.
_PATIENCE, _CLEARLY = 2, 1.02


class Search:
    """`price` gives the row of a rule on a grid of its own. `once(f)` is `f(search)`, kept."""

    # Intervals up to this are searched in full. Each evaluation slows down in step with the
    # interval, so longer ones are sampled and start from a neighbour's levels.
    short = 8

    def __init__(
        self,
        system: System,
        optimum: Solution | None,
        settings: Settings,
        price: Callable[[str, SystemRule], Row],
        hasty: bool = False,
    ) -> None:
        """A `hasty` search simulates less."""
        self.system, self.settings, self._price = system, settings, price
        self.optimum: Any = optimum.policy if optimum else None
        self.least_cost = optimum.cost if optimum else 0.0
        self._hasty = hasty
        lattices = _lattices(cast(SystemPolicy, optimum.policy), settings) if optimum else None
        self.coarse, self.fine = lattices or (self._simulated, self._simulated)
        # Whether the fine lattice's costs are the true ones.
        self.exact = bool(lattices) and all(scale.exact for scale in self.fine.space.scales)
        self.sees_wear = not all(group.wear.lifetime for group in system.components)
        # The rules found so far, and the best one's settings for repairs and spares.
        self.rows: list[Row] = []
        self.supplies: dict[str, Any] = {}
        self.once = cache(lambda work: work(self))
        self.tick: Callable[[], None] = lambda: None

    @cached_property
    def _simulated(self) -> Lattice:
        return SimulatedLattice(self.system, self.settings, self._hasty)

    def for_many_tries(self) -> Lattice:
        """For a rule with a few settings for each group. Levels of lifetimes are ages."""
        tries = _TRIES_A_GROUP * len(self.system.components)
        took = tries * seconds(self.system, self.coarse.size, self.settings)
        return (self.coarse if took <= _INTERACTIVE and self.optimum else self._simulated).by_age()

    def by_age(self) -> "Search":
        """The same, but the levels of groups of lifetimes are ages."""
        other = copy.copy(self)
        other.fine = self.fine.by_age()
        other.coarse = other.fine if self.coarse is self.fine else self.coarse.by_age()
        return other

    def row(self, name: str, rule: SystemRule, exhaustive: bool = True) -> Row:
        """The row of a rule whose own settings are fixed."""
        if supplies.tunable(self.system):
            no_levels = np.zeros((len(self.system.components), 0), int)
            return self.settle(name, self.coarse.cheapest(lambda: rule, [no_levels]))
        return self._row(name, rule, exhaustive)

    def _row(self, name: str, rule: SystemRule, exhaustive: bool) -> Row:
        if self.exact:
            row = Row.of(name, rule, self.fine.estimate(rule), exhaustive=exhaustive)
        else:
            row = dataclasses.replace(self._price(name, rule), exhaustive=exhaustive)
        if all(row.cost < other.cost for other in self.rows):
            self.supplies.update({key: getattr(rule, key) for key in supplies.SETTINGS})
        self.rows.append(row)
        return row

    def settle(self, name: str, found: Found) -> Row:
        """The row for what was found on the coarse lattice, once improved on the fine one."""
        coarse, fine = self.coarse, self.fine
        if supplies.tunable(self.system):
            found = self._supplied(found)._replace(exhaustive=False)
        if fine is not coarse and found.point.size:
            step = max(1, int(fine.tops.max() / coarse.tops.max()) // 2)
            found = fine.descend(fine.adopt(found, coarse), step)
        exhaustive = found.exhaustive and self.exact
        return self._row(name, fine.rule(found.build, found.point), exhaustive)

    def _supplied(self, best: Found) -> Found:
        """Vary the repairs and the ordering, and the levels with them, while that helps."""
        system, lattice = self.system, self.coarse

        def rule() -> SystemRule:
            return lattice.rule(best.build, best.point)

        def changed(settings: dict[str, Any]) -> Builder:
            return partial(_with_settings, best.build, settings)

        # What suited the best rule is likely to suit this one.
        best = lattice.cheapest(changed(dict(self.supplies)), [best.point], best)
        step = max(1, max(Supplies.usual(system).order_up_to) // 4)
        while step:
            before = best
            for settings in supplies.other_repairs(system, rule()):
                tried = lattice.descend(lattice.cheapest(changed(settings), [best.point]))
                best = lattice.cheapest(tried.build, [tried.point], best)
            for settings in supplies.other_stocks(system, rule(), step):
                best = lattice.cheapest(changed(settings), [best.point], best)
            best = lattice.descend(best)
            step = step // 2 if best is before else step
        return best

    def levels(self, name: str, build: Builder, columns: int = 1) -> Row:
        """The row of the best rule that `build` makes from one level, or from two rising ones."""
        return self.settle(name, self.coarse.search(build, columns))

    def interval(self, cost_at: Callable[[int], float]) -> int:
        """Scan intervals in growing steps, then close in on the best."""
        best = interval = 1
        longest, misses = self.system.max_interval, 0
        while interval < longest and (misses < _PATIENCE or interval < self.short):
            interval = min(interval + 1 if interval < self.short else int(1.4 * interval), longest)
            misses = misses + 1 if cost_at(interval) > _CLEARLY * cost_at(best) else 0
            best = min(best, interval, key=cost_at)
        step = best // 6 if best >= self.short else 0
        while step:
            nearest = min(best, max(best - step, 1), min(best + step, longest), key=cost_at)
            best, step = nearest, step // 2 if nearest == best else step
        return best


def _with_settings(build: Builder, settings: dict[str, Any], *levels: Any) -> SystemRule:
    return dataclasses.replace(build(*levels), **settings)


def _lattices(optimum: SystemPolicy, settings: Settings) -> tuple[Lattice, Lattice] | None:
    """A coarse and a fine one; or none, if to search on a chain would take too long."""
    coarse, fine = _on_chains(optimum, settings)
    system, groups = optimum.model, len(optimum.model.components)
    few_settings = groups == 1 and not system.gridded
    slow = 25 * groups * seconds(system, coarse.size, settings) > _SLOW
    return None if slow and not few_settings else (coarse, fine)


def _on_chains(optimum: SystemPolicy, settings: Settings) -> tuple[Lattice, Lattice]:
    system = optimum.model
    marks = Marks(replaces=optimum.replaced_by() if system.needs_ages else ())
    if not system.continuous:
        bands = system.cells or default_cells(system, states=_FINE_STATES) if system.gridded else 0
        lattice = Lattice(system, bands, settings, marks)
        return lattice, lattice

    def round_cells(most: int, states: int) -> int:
        return next(n for n in _ROUND_CELLS if n <= default_cells(system, most, states))

    settings = dataclasses.replace(settings, tolerance=max(settings.tolerance, _GRID_TOLERANCE))
    cells = min(round_cells(100, _FINE_STATES), system.cells or 100)
    fine, rough = Lattice(system, cells, settings, marks), round_cells(20, _COARSE_STATES)
    return Lattice(system, rough, settings, marks) if rough < cells else fine, fine
