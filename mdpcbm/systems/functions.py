"""A user's function of the state as a policy. For a chain it is tabulated."""

import inspect
import itertools
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.base.errors import InputError
from mdpcbm.core.family import Priced
from mdpcbm.engine.settings import Settings
from mdpcbm.systems.actions import Decisions, Plan, breaches
from mdpcbm.systems.answers import AnswerReader
from mdpcbm.systems.calling import FunctionRun
from mdpcbm.systems.deciders import RULE_CELLS, Decider
from mdpcbm.systems.grid import Marks, default_cells, grid_space
from mdpcbm.systems.logistics import NOT_BOOKED, Situation, first_situation, visit_situation
from mdpcbm.systems.lots import single_lots
from mdpcbm.systems.model import System
from mdpcbm.systems.refinement import OnGrid, Run, refine
from mdpcbm.systems.simulator import SystemRun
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
        self._function, self._keywords = function, set[str]()
        with suppress(ValueError):  # built-in functions may have no signature
            parameters = inspect.signature(function).parameters
            takes_all = any(each.kind == each.VAR_KEYWORD for each in parameters.values())
            self._keywords = (
                {"ages", "stock", "on_order", "booked"} if takes_all else set(parameters)
            )
        self._takes_ages, self._read = (
            "ages" in self._keywords and system.needs_ages,
            AnswerReader(system),
        )
        self._kinds = [float if group.continuous else int for group in system.members]
        self._limited, self._may_not_wait = system.explicit, system.must_replace_failed
        self._failure = np.array(system.failure_levels)

    def instructions(self) -> list[str]:
        return ["Follow the given function."]

    def _told(self, situation: Situation) -> dict[str, Any]:
        """The keywords that the function takes, as `advise` takes them."""
        system, told = self.system, dict[str, Any]()
        stocks = {name: situation.stock[at].tolist() for name, at in self._read.stocked.items()}
        if stocks:
            told["stock"] = {name: each[0] for name, each in stocks.items()}
            told["on_order"] = {name: tuple(each[1:]) for name, each in stocks.items()}
        if system.lead_time:
            told["booked"] = None if situation.booked == NOT_BOOKED else situation.booked
        return {key: value for key, value in told.items() if key in self._keywords}

    def decide(
        self, wear: Floats, ages: Floats, situation: Situation, period: int = 0
    ) -> Decisions:
        system, told, intervals = self.system, self._told(situation), np.ones(len(wear), np.int16)
        made = Decisions.of(system, np.empty(wear.shape, np.int8), intervals)
        for row, levels in enumerate(wear.tolist()):
            if self._takes_ages:
                told["ages"] = tuple(ages[row].astype(int).tolist())
            self._read(made, row, state := self._state(levels), self._function(state, **told))
        # To do nothing breaks no limit, unless it leaves a failure.
        done = self._limited and (made.actions.any() or made.orders.any() or made.book.any())
        doubtful = done or (self._may_not_wait and (wear >= self._failure).any())
        for breach, rows in breaches(system, wear, situation, made).items() if doubtful else ():
            if rows.any():
                problem, _, fix = breach.partition("; ")
                state = self._state(wear[rows][0].tolist())
                raise InputError("policy", f"{problem} in state {state}; {fix}")
        if not system.inspection:
            return Decisions(made.actions, None, made.orders, made.book)
        if system.lead_time:  # a booked visit is an inspection
            visit = np.where(made.book, system.lead_time, situation.booked)
            np.copyto(intervals, visit, "same_kind", (visit > 0) & (visit < intervals))
        return made

    def _state(self, wear: list[float]) -> tuple[float, ...]:
        return tuple([kind(each) for kind, each in zip(self._kinds, wear, strict=True)])

    def plan(self, space: StateSpace, period: int = 0) -> Plan:
        plan = super().plan(space, period)
        if any(axis.count > 1 for axis in space.axes):
            other = super().plan(_Shuffled(space.scales), period)
            arrays = ([*each.counts.values(), each.after, each.intervals] for each in (plan, other))
            if not all(map(np.array_equal, *arrays)):
                raise InputError(
                    "policy",
                    "tells identical components apart, which is exact only up to "
                    f"{_ORDERED_STATES:,} ordered states; decide by wear alone, or give those "
                    "components groups of their own",
                )
        return plan

    def run(self, settings: Settings) -> SystemRun:
        return FunctionRun(self.system, self.decide, settings)

    def refined(self, price: Run[Priced]) -> Priced:
        system, cells = self.system, default_cells(self.system, RULE_CELLS)
        require_system(system, grid_space(system, system.cells or cells))
        marks = self._switch_points()
        last: list[StateSpace] = []

        def run(space: StateSpace) -> OnGrid[Priced]:
            last[:] = [space := _told_apart(space)]
            return price(space)._replace(kept=lambda: None)

        priced = refine(system, cells, run, lambda _: marks)
        if not system.continuous:
            return priced
        # A boundary that still cuts through cells can fall on the same side in every grid. Asking
        # at either end of each cell shows how much that could matter.
        low, high = (price(last[0].probed_at(at)).outcome.estimate.cost for at in (0.02, 0.98))
        return priced._replace(grid_error=max(priced.grid_error or 0.0, abs(high - low) / 2))

    def _switch_points(self) -> Marks:
        """By group, the continuous wear at which the answer changes while the other components
        are new, half worn or failed. As cell edges, they keep its thresholds exact."""
        system, failure = self.system, np.array(self.system.failure_levels)
        whole = np.array([not group.continuous for group in system.members])
        marks: list[list[float]] = [[] for _ in system.components]
        groups = single_lots(system)["group"]
        situations = [
            first_situation(system),
            *([visit_situation(system)] if system.lead_time else []),
        ]
        for member, share in itertools.product(np.flatnonzero(~whole).tolist(), (0, 0.5, 1)):
            others = np.where(whole, (share * failure).round(), share * failure)

            def answer(wear: float, member: int = member, others: Floats = others) -> bytes:
                state = np.where(np.arange(system.size) == member, wear, others)
                made = [self.decide(state[None], np.ones((1, system.size)), x) for x in situations]
                return b"".join(
                    part.tobytes() for each in made for part in each if part is not None
                )

            probes = np.linspace(1e-9, 1 - 1e-9, _PROBES) * failure[member]
            for low, high in itertools.pairwise(probes):
                if (first := answer(low)) != answer(high):
                    for _ in range(_BISECTIONS):
                        middle = (low + high) / 2
                        low, high = (middle, high) if answer(middle) == first else (low, middle)
                    marks[groups[member]].append(float(high))
        return Marks([sorted(set(found)) for found in marks])


class _Shuffled(StateSpace):
    """Lists pooled components in any order."""

    def levels(self, index: Ints) -> Ints:
        levels, shuffle = super().levels(index), np.random.default_rng(0)
        for axis in self.axes:
            levels[:, axis.members] = shuffle.permuted(levels[:, axis.members], axis=1)
        return levels
