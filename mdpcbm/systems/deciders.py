"""Each kind of policy for a system, behind the same few questions."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from mdpcbm.base import threads
from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.base.errors import InputError
from mdpcbm.core.family import Priced
from mdpcbm.engine.settings import Settings
from mdpcbm.systems import lots
from mdpcbm.systems.actions import (
    Counts,
    Decisions,
    Effects,
    Plan,
    count_events,
    replacement_counts,
)
from mdpcbm.systems.grid import Marks, default_cells
from mdpcbm.systems.logistics import Situation
from mdpcbm.systems.lots import Compiled
from mdpcbm.systems.model import System
from mdpcbm.systems.refinement import Run, fitted, refine
from mdpcbm.systems.rule import SystemRule
from mdpcbm.systems.simulator import SystemRun
from mdpcbm.systems.site import Site, Supplies, decide_rows, site_of
from mdpcbm.systems.space import StateSpace
from mdpcbm.systems.supplies import supplies_of, supply_instructions
from mdpcbm.systems.table import SystemPolicy
from mdpcbm.systems.table_grids import on_a_tables_grid
from mdpcbm.systems.words import table_instructions

# A rule's thresholds lie on cell edges, so it needs fewer cells than the optimum does.
RULE_CELLS = 40
_STATES_A_CALL = 500_000  # Python sees a Ctrl-C only between calls


class Decider(ABC):
    by_period = False
    calendar: Sequence[int] = ()  # as `SystemRule.calendar` gives it
    # The solved policy behind it, with its grid and its values, if there is one.
    table: SystemPolicy | None = None

    def __init__(self, system: System) -> None:
        self.system = system

    def compiled(self, period: int = 0) -> tuple[Compiled, Site | None]:
        """For a policy that can be. The site is None unless decisions are `explicit`."""
        raise NotImplementedError

    def run(self, settings: Settings) -> SystemRun:
        return SystemRun(self.system, *self.compiled(), settings)

    @abstractmethod
    def refined(self, price: Run[Priced]) -> Priced:
        """Call `price` on the spaces that suit this policy, and give the final answer."""

    @abstractmethod
    def instructions(self) -> list[str]: ...

    def reasons(self, wear: Floats, ages: Floats) -> list[str]:
        """What advice should add about one state."""
        return []

    def decide(
        self, wear: Floats, ages: Floats, situation: Situation, period: int = 0
    ) -> Decisions:
        return decide_rows(self.system, *self.compiled(period), (wear, ages), situation, period)

    def plan(self, space: StateSpace, period: int = 0) -> Plan:
        """By asking about each component of each state, which suits every policy."""
        effects = Effects(self.system, space)
        after, waits = np.empty(effects.size, np.int32), np.ones(effects.size, np.int16)
        counts: Counts = {}
        for index in space.chunks():
            levels = space.levels(index)
            wear, ages = space.wear_of(levels), space.ages_of(levels)
            for number, situation in enumerate(effects.logistics):
                states, made = (
                    index + number * space.size,
                    self.decide(wear, ages, situation, period),
                )
                found = count_events(self.system, wear, situation, made)
                after[states] = effects.after(levels, index, situation, made)
                waits[states] = 1 if made.intervals is None else made.intervals
                for kind, count in found.items():
                    if kind not in counts:
                        counts[kind] = np.empty((len(count), effects.size), count.dtype)
                    counts[kind][:, states] = count
        return self._finished(counts, after, waits)

    def _finished(self, counts: Counts, after: Ints, waits: Ints) -> Plan:
        system = self.system
        if not system.inspection:
            return Plan(counts, after, None)
        intervals = waits.copy()  # any will do in the states that no decision leads to
        intervals[after] = waits
        # A table from another grid, or the wear that a repair leaves, may differ within a cell.
        # The grid's error covers that.
        blurred = self.table or any(g.continuous and g.repairs for g in system.components)
        if not blurred and (intervals[after] != waits).any():
            raise InputError("policy", "must choose the interval from the wear after replacement")
        return Plan(counts, after, intervals)


def _blank_counts(space: StateSpace) -> Ints:
    return np.zeros((len(space.scales), 2, space.size), np.min_scalar_type(space.components))


class RuleDecider(Decider):
    def __init__(self, system: System, rule: SystemRule) -> None:
        super().__init__(system)
        self.rule, self.parameters = rule, np.ascontiguousarray(rule.parameters(system), float)
        self.supplies, self.calendar = supplies_of(system, rule), rule.calendar(system)

    @cached_property
    def _site(self) -> Site | None:
        return site_of(self.system, self.supplies) if self.system.explicit else None

    def compiled(self, period: int = 0) -> tuple[Compiled, Site | None]:
        return Compiled(lots.ACT.address(self.rule.act), self.parameters), self._site

    def plan(self, space: StateSpace, period: int = 0) -> Plan:
        if self.system.explicit:
            return super().plan(space, period)
        # Equally worn components fare alike here, so the rule is shown whole lots.
        (policy, _), layout, replaced = self.compiled(), lots.layout_of(space), _blank_counts(space)
        after, waits = np.empty(space.size, np.int32), np.empty(space.size, np.int16)

        def fill(span: tuple[int, int]) -> None:
            room, now = lots.single_lots(self.system), lots.in_period(period)
            lots.tabulate(policy, layout, room, now, span, replaced, after, waits)

        count = threads.count(space.size)
        parts = count * (1 + space.size // (count * _STATES_A_CALL))
        threads.run(fill, pairwise(space.size * at // parts for at in range(parts + 1)), count)
        return self._finished(replacement_counts(self.system, replaced), after, waits)

    def refined(self, price: Run[Priced]) -> Priced:
        system, ages = self.system, self.rule.ages(self.system)
        # A limit can keep a component beyond any age.
        replaces = [] if system.explicit else [max(each, default=np.inf) for each in ages]
        wear = self.rule.marks(self.parameters)
        tells_new = (
            bool(self.calendar) or any(0 in each for each in wear) or not all(map(len, wear))
        )
        marks = Marks(wear, ages, replaces, tells_new=tells_new)
        return refine(system, default_cells(system, RULE_CELLS), price, lambda _: marks)

    def reasons(self, wear: Floats, ages: Floats) -> list[str]:
        seen = lots.single_lots(self.system).view(np.recarray)
        seen.wear, seen.age = wear, ages
        return self.rule.reasons(self.parameters, seen)

    def instructions(self) -> list[str]:
        return self.rule.instructions(self.system) + supply_instructions(self.system, self.supplies)


class TableDecider(Decider):
    table: SystemPolicy

    def __init__(self, system: System, table: SystemPolicy) -> None:
        super().__init__(system)
        self.table, self.by_period = table, table.horizon is not None
        _check_carries_over(table.model, system)

    def compiled(self, period: int = 0) -> tuple[Compiled, Site | None]:
        return self.table.compiled(period, self.system)

    def decide(
        self, wear: Floats, ages: Floats, situation: Situation, period: int = 0
    ) -> Decisions:
        return self.table.decisions(wear, ages, situation, period, self.system)

    def plan(self, space: StateSpace, period: int = 0) -> Plan:
        if space.scales != self.table.space.scales or self.system.explicit or self.table.explicit:
            return super().plan(space, period)
        # On its own space a table is read for all states at once, with nothing to compile.
        after, replaced = self.table.after[period], _blank_counts(space)
        for group, scale in enumerate(space.scales):
            worn, failed = space.at_least(group, 1), space.at_least(group, scale.top)
            for kind, held in enumerate((worn - failed, failed)):
                replaced[group, kind] = held - held[after]
        return Plan(replacement_counts(self.system, replaced), after, self.table.intervals)

    def refined(self, price: Run[Priced]) -> Priced:
        system, scales = self.system, self.table.space.scales
        if fitted(system) and not self.table.model.needs_ages:
            return on_a_tables_grid(system, self.table, price)
        marks = Marks([s.edges or () for s in scales], [s.ages or () for s in scales])
        own = max([s.cells for s in scales if s.edges] or [s.cells for s in scales])
        # A coarser grid only has to follow ages at all.
        rough = Marks(ages=[ages[:2] for ages in marks.ages])
        if own and self.table.model == system and not system.cells:
            # Its grid was chosen for this very model, and there it gives the solved cost back.
            system = system._unchecked_copy({"cells": own})
        return refine(system, own, price, lambda wanted: marks if wanted >= own else rough)

    def instructions(self) -> list[str]:
        system, owner, lines = self.system, self.table.model, table_instructions(self.table)
        if system.has_logistics > owner.has_logistics or system.crew != owner.crew:
            lines += supply_instructions(system, Supplies.usual(system))
        return lines


def _check_carries_over(owner: System, system: System) -> None:
    """A table can meet limits that it did not know, but needs all that it has relied on."""
    if owner.max_interval > system.max_interval:
        problem = f"the policy may wait {owner.max_interval} periods; raise it"
        raise InputError("inspection.max_interval", problem)
    if system.must_replace_failed and not owner.must_replace_failed:
        field = "leave_failed" if system.leave_failed is False else "inspection.leave_failed"
        raise InputError(field, "the policy may leave failed components; set it to true")
    pairs = list(enumerate(zip(owner.components, system.components, strict=True)))
    differs = {
        f"components.{at}.repairs": own.actions != other.actions[: len(own.actions)]
        for at, (own, other) in pairs
    }
    if owner.has_logistics:
        differs["lead_time"] = owner.lead_time != system.lead_time
        for at, groups in pairs:
            shapes = {g.spares and (g.spares.max, g.spares.lead_time) for g in groups}
            differs[f"components.{at}.spares"] = len(shapes) > 1
    for field in (field for field, differ in differs.items() if differ):
        problem = "differs from what the policy was solved for; solve this model for one of its own"
        raise InputError(field, problem)
