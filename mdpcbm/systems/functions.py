"""A user's function of the state as a policy. Compiled code cannot call it, so it is tabulated."""

import inspect
import itertools
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.base.checks import is_number
from mdpcbm.base.errors import InputError, brief
from mdpcbm.core.family import Priced
from mdpcbm.core.policy import Action, whole_answer
from mdpcbm.systems.actions import Plan
from mdpcbm.systems.deciders import RULE_CELLS, Decider, Decisions
from mdpcbm.systems.grid import Marks, default_cells, grid_space
from mdpcbm.systems.lots import Compiled, layout_of, single_lots
from mdpcbm.systems.model import System
from mdpcbm.systems.refinement import refine
from mdpcbm.systems.space import StateSpace
from mdpcbm.systems.tiled.footprint import require_system

# A function may tell identical components apart. Up to this many states, so does the chain.
_ORDERED_STATES = 50_000
_PROBES, _BISECTIONS = 65, 24


def _told_apart(space: StateSpace) -> StateSpace:
    return ordered if (ordered := space.ordered()).size <= _ORDERED_STATES else space


class FunctionDecider(Decider):
    def __init__(self, system: System, function: Callable[..., Any]) -> None:
        super().__init__(system)
        self._function, self._takes_ages = function, False
        with suppress(ValueError):  # built-in functions may have no signature
            self._takes_ages = "ages" in inspect.signature(function).parameters

    def instructions(self) -> list[str]:
        return ["Follow the given function."]

    def decide(self, wear: Floats, ages: Floats, period: int = 0) -> Decisions:
        system = self.system
        kinds = [float if group.continuous else int for group in system.members]
        replace, intervals = np.empty(wear.shape, bool), np.ones(len(wear), np.int16)
        for row, levels in enumerate(wear.tolist()):
            state = tuple(kind(level) for kind, level in zip(kinds, levels, strict=True))
            function = self._function
            if self._takes_ages and system.needs_ages:
                function = partial(function, ages=tuple(ages[row].astype(int).tolist()))
            replace[row], intervals[row] = _ask(system, function, state)
        if system.must_replace_failed:
            left = ((wear >= system.failure_levels) & ~replace).any(axis=1)
            if left.any():
                raise InputError(
                    "policy",
                    f"leaves a failed component in state {tuple(wear[left][0].tolist())}; "
                    "replace it, or set inspection.leave_failed",
                )
        return replace, intervals if system.inspection else None

    def plan(self, space: StateSpace, period: int = 0) -> Plan:
        return self.asked_plan(space, period)

    def outcome(self, space: StateSpace, levels: Ints, period: int) -> tuple[Ints, Ints, Ints]:
        found, shuffle = super().outcome(space, levels, period), np.random.default_rng(0)
        if any(axis.count > 1 for axis in space.axes):
            for axis in space.axes:
                levels[:, axis.members] = shuffle.permuted(levels[:, axis.members], axis=1)
            if not all(map(np.array_equal, found, super().outcome(space, levels, period))):
                raise InputError(
                    "policy",
                    "tells identical components apart, which is exact only up to "
                    f"{_ORDERED_STATES:,} ordered states; decide by wear alone, or give those "
                    "components groups of their own",
                )
        return found

    def compiled(self, period: int = 0) -> Compiled:
        cells = self.system.cells or default_cells(self.system)
        require_system(self.system, grid_space(self.system, cells), planned=True)
        space = _told_apart(grid_space(self.system, cells, self._switch_points()))
        plan, worn = self.plan(space), [space.at_least(at, 1) for at in range(len(space.scales))]
        replaced_new = plan.replaced.sum(axis=1, dtype=np.int16) - [n - n[plan.after] for n in worn]
        table = Compiled(layout=layout_of(space), after=plan.after, replaced_new=replaced_new)
        return table if plan.intervals is None else table._replace(intervals=plan.intervals)

    def refined(self, price: Callable[[StateSpace], Priced]) -> Priced:
        system, cells = self.system, default_cells(self.system, RULE_CELLS)
        require_system(system, grid_space(system, system.cells or cells))
        marks = self._switch_points()
        priced = refine(system, cells, lambda space: price(_told_apart(space)), lambda _: marks)
        if not system.continuous:
            return priced
        # A boundary that still cuts through cells can fall on the same side in every grid. Asking
        # at either end of each cell shows how much that could matter.
        space = _told_apart(grid_space(system, priced.cells or cells, marks))
        low, high = (price(space.probed_at(probe)).estimate.cost for probe in (0.02, 0.98))
        return priced._replace(grid_error=max(priced.grid_error or 0.0, abs(high - low) / 2))

    def _switch_points(self) -> Marks:
        """By group, the continuous wear at which the answer changes while the other components
        are new, half worn or failed. As cell edges, they keep its thresholds exact."""
        system, failure = self.system, np.array(self.system.failure_levels)
        whole = np.array([not group.continuous for group in system.members])
        marks: list[list[float]] = [[] for _ in system.components]
        groups = single_lots(system)["group"]
        for member, share in itertools.product(np.flatnonzero(~whole).tolist(), (0, 0.5, 1)):
            others = np.where(whole, (share * failure).round(), share * failure)

            def answer(wear: float, member: int = member, others: Floats = others) -> bytes:
                state = np.where(np.arange(system.size) == member, wear, others)
                replace, intervals = self.decide(state[None], np.ones((1, system.size)))
                return replace.tobytes() + (b"" if intervals is None else intervals.tobytes())

            probes = np.linspace(1e-9, 1 - 1e-9, _PROBES) * failure[member]
            for low, high in itertools.pairwise(probes):
                if (first := answer(low)) != answer(high):
                    for _ in range(_BISECTIONS):
                        middle = (low + high) / 2
                        low, high = (middle, high) if answer(middle) == first else (low, middle)
                    marks[groups[member]].append(float(high))
        return Marks([sorted(set(found)) for found in marks])


def _ask(system: System, function: Callable[..., Any], state: tuple[Any, ...]) -> tuple[Any, int]:
    answer = function(state)
    interval = answer.interval if isinstance(answer, Action) else None
    flags = whole_answer(answer, [1] * len(state))
    if flags is None:
        raise InputError(
            "policy",
            f"returned {brief(answer)} for {state}; return true or false for each component",
        )
    if interval is None and not system.inspection:
        return flags, 1
    if not is_number(interval) or interval not in range(1, system.max_interval + 1):
        raise InputError(
            "policy",
            f"gave the interval {brief(interval)} for {state}; return Action(replace, interval) "
            f"with an interval from 1 to {system.max_interval}",
        )
    return flags, int(interval or 1)
