"""The plain chain for systems: every action and every transition, written out.

It handles every feature on a few thousand states, and the tiled chain is tested against it. Read
it first, and add a feature here first. A period runs as the manual's page on model files says.
"""

import itertools
from functools import cache, reduce

import numpy as np

from mdpcbm.base.arrays import Floats, Ints, Mask, dense
from mdpcbm.core import events
from mdpcbm.core.events import Tariff, lowest_price, price_of
from mdpcbm.engine.chain import ROUNDING, Accelerator, Swept
from mdpcbm.systems import actions
from mdpcbm.systems.actions import Decisions, Effects, Plan
from mdpcbm.systems.logistics import Situation
from mdpcbm.systems.model import System
from mdpcbm.systems.slots import Chosen, explicit, slots_of
from mdpcbm.systems.space import StateSpace, shocked


class PlainChain:
    """Under `plan`, or else under the best policy."""

    shortest_step = 1.0

    def __init__(
        self,
        system: System,
        space: StateSpace,
        tariff: Tariff,
        plan: Plan | None,
        discount: float,
        start: int = -1,
    ) -> None:
        self.system, self.space, self.tariff, self.plan = system, space, tariff, plan
        self._effects, self.wear = Effects(system, space), cache(self._wear)
        self.size, self.discount = self._effects.size, discount
        self.start, self.lowest_price = start % self.size, lowest_price(tariff)
        self.offset = np.zeros(self.size)  # these values leave nothing out
        self._states, logistics = np.arange(self.size), self._effects.logistics
        self._levels = space.levels(np.arange(space.size))
        self._wears = space.wear_of(self._levels)
        self._groups = [at for at, scale in enumerate(space.scales) for _ in range(scale.count)]

        # What is paid for the state that a period begins in, and for a period that goes unseen.
        by_level = actions.level_costs(system, tariff, space)
        found = price_of(tariff, events.FAILURE_PENALTY) * space.down(system)
        found += sum(by_level[group][self._levels[:, at]] for at, group in enumerate(self._groups))
        self.running = np.tile(found, logistics.size)
        held = logistics.on_hand @ tariff.get(events.HOLDING, np.zeros(len(space.scales)))
        self._unseen = self.running + np.repeat(held, space.size)
        self._booked = np.repeat(logistics.booked, space.size)

        # Where each choice leads from each state, and its cost. Without repairs and logistics,
        # choice a replaces component i if bit i of a is set.
        if plan:
            self.after = plan.after[None]
            self.costs = actions.action_costs(tariff, plan.counts)[None]
        else:
            self._choices = self._listed()
            tried = [
                np.hstack([self._tried(choice, situation) for situation in logistics])
                for choice in range(len(self._choices.book))
            ]
            self.after, self.costs = np.array(tried)[:, 0].astype(int), np.array(tried)[:, 1]

    def _listed(self) -> Decisions:
        system = self.system
        each = [range(len(group.actions)) for group in system.members]
        each += [range(group.spares.max + 1 if group.spares else 1) for group in system.components]
        each.append(range(2 if system.lead_time else 1))
        rows = np.array(list(itertools.product(*each[::-1])), np.int16)[:, ::-1]
        return Decisions(rows[:, : system.size], None, rows[:, system.size : -1], rows[:, -1] > 0)

    def _made(self, choices: Ints) -> Decisions:
        listed = self._choices
        return Decisions(
            listed.actions[choices], None, listed.orders[choices], listed.book[choices]
        )

    def _tried(self, choice: int, situation: Situation) -> Floats:
        """For each state of wear, the state after and the cost; infinite where it is forbidden."""
        system, wear, index = self.system, self._wears, np.arange(self.space.size)
        allowed = actions.allowed(system, wear, situation, self._made(0 * index + choice))
        made = self._made(np.where(allowed, choice, 0))
        costs = actions.action_costs(
            self.tariff, actions.count_events(system, wear, situation, made)
        )
        after = self._effects.after(self._levels, index, situation, made)
        return np.array([after, np.where(allowed, costs, np.inf)])

    def _wear(self, periods: int) -> Floats:
        """The chances of going from a state after a decision to the state `periods` periods on."""
        system, space, logistics = self.system, self.space, self._effects.logistics
        if periods > 1 and (system.wear_varies_with_working or system.coupled):
            waiting = np.eye(logistics.size)[logistics.left_alone]
            return self.wear(periods - 1) @ np.kron(waiting, np.eye(space.size)) @ self.wear(1)
        outcomes = itertools.product(*(range(space.scales[at].top + 1) for at in self._groups))
        landing, matrices = space.index(np.array(list(outcomes))), space.matrices(system, periods)
        matrices = [[dense(matrix) for matrix in by_group] for by_group in matrices]
        wear = np.empty((space.size, space.size))
        for state, working in enumerate(space.working().tolist()):
            matrix_of = matrices[min(working, len(matrices)) - 1]
            rows = (self._row(state, member, matrix_of) for member in range(system.size))
            wear[state] = np.bincount(landing, reduce(np.multiply.outer, rows).ravel(), space.size)
        *_, reached = logistics.waits(periods)
        return np.kron(np.eye(logistics.size)[reached], wear).astype(float)

    def _row(self, state: int, member: int, matrix_of: list[Floats]) -> Floats:
        """The chances of one component's next level."""
        group, matrix = self.system.members[member], matrix_of[self._groups[member]]
        if group.feels:
            felt = np.isin(self._groups, self.system.felt_by(group))
            felt[member], beside = False, group.wear.chances_beside()
            total = int(self._wears[state, felt].sum())
            matrix = shocked(beside[min(total, len(beside) - 1)], group.shock)
        return matrix[self._levels[state, member]]

    def _rates(self, values: Floats) -> tuple[Floats, Floats]:
        """The values before the decision, and the residual for each interval from 1 up."""
        before = self.running + (self.costs + values[self.after]).min(axis=0)
        rates, unseen = [], price_of(self.tariff, events.INSPECTION)
        for length in range(1, self.system.max_interval + 1):
            rate = (unseen + self.discount * self.wear(length) @ before - values) / length
            passes_a_visit = (self._booked >= 0) & (self._booked < length - 1)
            rates.append(rate if self.plan else np.where(passes_a_visit, np.inf, rate))
            unseen = unseen + self.wear(length) @ self._unseen
        return before, np.array(rates)

    def sweep(self, values: Floats, accuracy: float) -> Swept:
        before, rates = self._rates(values)
        residual = rates[self._intervals() - 1, self._states] if self.plan else rates.min(axis=0)
        rounding = ROUNDING * float(np.abs(before).max())
        return Swept(residual, 0.0, rounding, float(before[self.start]))

    def accelerators(self) -> list[Accelerator]:
        return []

    def best_choices(self, values: Floats, margin: float) -> Chosen:
        """Ties go to the first choice, and the shortest interval."""
        totals, rates = self.costs + values[self.after], self._rates(values)[1]
        choice, wait = ((x <= x.min(axis=0) + margin).argmax(axis=0) for x in (totals, rates))
        intervals = (wait + 1).astype(np.int16) if self.system.inspection else None
        after = self.after[choice, self._states].astype(np.int32)
        if not self.system.explicit:
            return Chosen(after, intervals)
        levels = self._levels[self._states % self.space.size]
        return Chosen(
            after, intervals, explicit(slots_of(self._effects), levels, self._made(choice))
        )

    def _intervals(self) -> Ints:
        assert self.plan is not None
        return np.ones(self.size, int) if self.plan.intervals is None else self.plan.intervals

    def _step(self) -> Floats:
        """Under the plan, the chances of each state at the next decision."""
        return np.array([self.wear(n)[state] for state, n in enumerate(self._intervals().tolist())])

    def push(self, distribution: Floats) -> Floats:
        return np.bincount(self.after[0], self.worn(distribution), self.size).astype(float)

    def worn(self, distribution: Floats) -> Floats:
        return distribution @ self._step()

    def pull(self, targets: Mask) -> Mask:
        return self._step() @ targets[self.after[0]] > 0
