"""Each kind of policy for a system, behind the same few questions."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from mdpcbm.base import threads
from mdpcbm.base.arrays import Floats, Ints, Mask
from mdpcbm.base.errors import InputError
from mdpcbm.core.family import Priced
from mdpcbm.systems import lots
from mdpcbm.systems.actions import Plan, count_replaced
from mdpcbm.systems.grid import Marks, default_cells
from mdpcbm.systems.lots import Compiled
from mdpcbm.systems.model import System
from mdpcbm.systems.refinement import refine
from mdpcbm.systems.rule import SystemRule
from mdpcbm.systems.space import StateSpace
from mdpcbm.systems.table import SystemPolicy
from mdpcbm.systems.words import table_instructions

# A rule's thresholds lie on cell edges, so it needs fewer cells than the optimum does.
RULE_CELLS = 40
Decisions = tuple[Mask, Ints | None]


class Decider(ABC):
    by_period = False
    # The solved policy behind it, with its grid and its values, if there is one.
    table: SystemPolicy | None = None

    def __init__(self, system: System) -> None:
        self.system = system

    @abstractmethod
    def compiled(self, period: int = 0) -> Compiled: ...

    @abstractmethod
    def refined(self, price: Callable[[StateSpace], Priced]) -> Priced:
        """Call `price` on the spaces that suit this policy, and give the final answer."""

    @abstractmethod
    def instructions(self) -> list[str]: ...

    def decide(self, wear: Floats, ages: Floats, period: int = 0) -> Decisions:
        return lots.decide_rows(self.system, self.compiled(period), wear, ages)

    def plan(self, space: StateSpace, period: int = 0) -> Plan:
        policy, layout = self.compiled(period), lots.layout_of(space)
        replaced, after, waits = _blank_plan(space)

        def fill(span: tuple[int, int]) -> None:
            room = lots.single_lots(self.system)
            lots.tabulate(policy, layout, room, span, replaced, after, waits)

        count = threads.count(space.size)
        threads.run(fill, pairwise(space.size * at // count for at in range(count + 1)), count)
        return self._finished(replaced, after, waits)

    def asked_plan(self, space: StateSpace, period: int) -> Plan:
        """The same from `decide`, component by component, which is slower."""
        replaced, after, waits = _blank_plan(space)
        for index in space.chunks():
            found = self.outcome(space, space.levels(index), period)
            replaced[..., index], after[index], waits[index] = found
        return self._finished(replaced, after, waits)

    def outcome(self, space: StateSpace, levels: Ints, period: int) -> tuple[Ints, Ints, Ints]:
        wear = space.wear_of(levels)
        replace, intervals = self.decide(wear, space.ages_of(levels), period)
        waits = np.ones(len(levels), np.int16) if intervals is None else intervals
        after = space.index(np.where(replace, 0, levels))
        return count_replaced(self.system, wear, replace), after, waits

    def _finished(self, replaced: Ints, after: Ints, waits: Ints) -> Plan:
        if not self.system.inspection:
            return Plan(replaced, after, None)
        intervals = waits.copy()  # any will do in the states that no decision leads to
        intervals[after] = waits
        # A table from another grid may differ within a cell, which the grid's error covers.
        if not self.table and (intervals[after] != waits).any():
            raise InputError("policy", "must choose the interval from the wear after replacement")
        return Plan(replaced, after, intervals)


def _blank_plan(space: StateSpace) -> tuple[Ints, Ints, Ints]:
    replaced = np.zeros((len(space.scales), 2, space.size), np.min_scalar_type(space.components))
    return replaced, np.empty(space.size, np.int32), np.empty(space.size, np.int16)


class RuleDecider(Decider):
    def __init__(self, system: System, rule: SystemRule) -> None:
        super().__init__(system)
        self.rule, self.parameters = rule, np.ascontiguousarray(rule.parameters(system), float)

    def compiled(self, period: int = 0) -> Compiled:
        return Compiled(lots.ACT.address(self.rule.act), self.parameters)

    def refined(self, price: Callable[[StateSpace], Priced]) -> Priced:
        cells = default_cells(self.system, RULE_CELLS)
        ages = self.rule.ages(self.system)
        marks = Marks(self.parameters.tolist(), ages, [max(each, default=np.inf) for each in ages])
        return refine(self.system, cells, price, lambda _: marks)

    def instructions(self) -> list[str]:
        return self.rule.instructions(self.system)


class TableDecider(Decider):
    table: SystemPolicy

    def __init__(self, system: System, table: SystemPolicy) -> None:
        super().__init__(system)
        self.table, self.by_period, owner = table, table.horizon is not None, table.model
        if owner.max_interval > system.max_interval:
            problem = f"the policy may wait {owner.max_interval} periods; raise it"
            raise InputError("inspection.max_interval", problem)
        if system.must_replace_failed and not owner.must_replace_failed:
            problem = "the policy may leave failed components; set it to true"
            raise InputError("inspection.leave_failed", problem)

    def compiled(self, period: int = 0) -> Compiled:
        return self.table.compiled(period)

    def decide(self, wear: Floats, ages: Floats, period: int = 0) -> Decisions:
        return self.table.decide(wear, period, ages)

    def plan(self, space: StateSpace, period: int = 0) -> Plan:
        if space.scales != self.table.space.scales:
            return self.asked_plan(space, period)
        # On its own space a table is read for all states at once, with nothing to compile.
        after, (replaced, _, _) = self.table.after[period], _blank_plan(space)
        for group, scale in enumerate(space.scales):
            worn, failed = space.at_least(group, 1), space.at_least(group, scale.top)
            for kind, held in enumerate((worn - failed, failed)):
                replaced[group, kind] = held - held[after]
        return Plan(replaced, after, self.table.intervals)

    def refined(self, price: Callable[[StateSpace], Priced]) -> Priced:
        system, scales = self.system, self.table.space.scales
        marks = Marks([s.edges or () for s in scales], [s.ages or () for s in scales])
        own = max([s.cells for s in scales if s.edges] or [s.cells for s in scales])
        # A coarser grid only has to follow ages at all.
        rough = Marks(ages=[ages[:2] for ages in marks.ages])
        if own and self.table.model == system and not system.cells:
            # Its grid was chosen for this very model, and there it gives the solved cost back.
            system = system.model_copy(update={"cells": own})
        return refine(system, own, price, lambda wanted: marks if wanted >= own else rough)

    def instructions(self) -> list[str]:
        return table_instructions(self.table)
