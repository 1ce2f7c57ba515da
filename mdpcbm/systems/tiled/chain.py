"""The chain of a system: seen every period, or only at inspections whose timing is a choice."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from mdpcbm.base.arrays import Floats, Ints, Mask, extremes
from mdpcbm.core.events import INSPECTION, SETUP, lowest_price, price_of
from mdpcbm.engine.anderson import Anderson
from mdpcbm.engine.chain import ROUNDING, Accelerator, Swept, whole_steps
from mdpcbm.engine.kernels.decide import Choices, decide, tile_scratch
from mdpcbm.systems.actions import Plan, action_costs
from mdpcbm.systems.slots import Chosen
from mdpcbm.systems.tiled import policy_iteration
from mdpcbm.systems.tiled.choosing import ChoiceInRounds, needs_rounds, situation_prices
from mdpcbm.systems.tiled.correction import DefectCorrection
from mdpcbm.systems.tiled.cycles import CycleCorrection
from mdpcbm.systems.tiled.dynamics import Dynamics, by_cycles, worth_correcting, worth_mixing
from mdpcbm.systems.tiled.prices import Prices

_COARSEST_CUT = 1e-4


class SystemChain:
    """Under `plan`, or else under the best policy. Values leave out `offset`, the running cost."""

    shortest_step = 1.0

    def __init__(
        self, dynamics: Dynamics, prices: Prices, plan: Plan | None, discount: float
    ) -> None:
        self.dynamics, self.prices, self.plan, self.discount = dynamics, prices, plan, discount
        self.size = size = dynamics.size
        self.start = prices.start
        self.lowest_price, self.offset = lowest_price(prices.tariff), prices.running
        system = dynamics.system
        self._residual = np.empty(size)
        self._lengths: Sequence[int] = range(1, system.max_interval + 1)
        self._in_rounds: ChoiceInRounds | None = None
        if plan is None:
            if needs_rounds(system):
                self._in_rounds = ChoiceInRounds(dynamics.effects, prices.tariff)
            self._level_prices = prices.by_level()
            self._choices = Choices(after=np.empty(size, np.int32), gain=np.empty(size))
            self._intervals: Ints | None = np.ones(size, np.int16) if system.inspection else None
        else:
            self._action_costs = action_costs(prices.tariff, plan.counts)
            # A plan's choices are beyond dispute: to leave a state gains, or loses, without limit.
            leaves = plan.counts[SETUP][0] | (plan.after != np.arange(size, dtype=np.int32))
            gain = np.where(leaves, np.inf, -np.inf)
            self._choices, self._intervals = Choices(plan.after, gain), plan.intervals
            if plan.intervals is not None:
                self._lengths = np.flatnonzero(np.bincount(plan.intervals)).tolist()

    def decide(self, values: Floats, surcharges: Floats | None = None) -> Floats:
        """The values before the decision, in scratch memory. `surcharges` add to level prices."""
        scratch, system = self.dynamics.scratch, self.dynamics.system
        if self._in_rounds:
            self._in_rounds.decide(values, self.offset, scratch.before, self._choices)
        elif self.plan is None:
            tiles = self.dynamics.tiles
            given = (
                self._level_prices if surcharges is None else self._level_prices + surcharges,
                price_of(self.prices.tariff, SETUP),
                system.size if system.must_replace_failed else 0,
                values,
                self.offset,
                scratch.before,
                self._choices,
                scratch.onward,
                scratch.goal,
            )

            def decide_in(spans: Ints) -> None:
                decide(tiles, *given, *tile_scratch(tiles), spans)

            self.dynamics.waves.everywhere.run(decide_in, falling=True)
        else:
            np.add(values, self.offset, out=scratch.onward)
            np.take(scratch.onward, self.plan.after, out=scratch.before, mode="clip")
            scratch.before += self._action_costs
        return scratch.before

    def sweep(self, values: Floats, accuracy: float, margin: float = 0.0) -> Swept:
        """One exact step back in time: decide in every state, then average over a period's wear,
        or over that of the best or planned interval (a longer one must win by `margin`).

        A series is cut where its tail, times the spread of the values, is about `accuracy`. The
        choices stay behind for the accelerators, and the residual is overwritten by the next call.
        """
        before, residual = self.decide(values), self._residual
        lowest, highest = extremes(before)
        start_value = float(before[self.start]) + self.prices.at_start
        spread = highest - lowest
        cut = min(accuracy / spread, _COARSEST_CUT) if spread else _COARSEST_CUT
        if self._intervals is None:
            cut = self.dynamics.expect(before, residual, cut)
            if self.discount != 1:
                residual *= self.discount
            residual -= values
        else:
            cut = self._inspect(before, values, cut, margin)
        noise = ROUNDING * max(highest, -lowest) + self.prices.error * self._lengths[-1]
        return Swept(residual, cut * spread, noise, start_value)

    def _inspect(self, before: Floats, values: Floats, cut: float, margin: float) -> float:
        """Fill the residual and the intervals, and return the cut's error per period."""
        residual, intervals = self._residual, self._intervals
        assert intervals is not None
        later = self.prices.later(self._lengths[-1])
        base, rate = price_of(self.prices.tariff, INSPECTION) - values, self.dynamics.scratch.rate
        residual[:] = np.inf
        error = 0.0
        for length, expected, error in self.dynamics.expect_after(before, self._lengths, cut):  # noqa: B007
            np.add(self._waited(expected, length), base, out=rate)
            rate += later[length - 1]
            rate /= length
            if self.plan is None:
                chosen = rate < (residual - margin if margin else residual)
                np.copyto(intervals, length, where=chosen)
            else:
                chosen = intervals == length
            np.copyto(residual, rate, where=chosen)
        return error

    @cached_property
    def _unseen(self) -> list[tuple[Ints, Floats]]:
        """For intervals of 1, 2, ... periods, and by situation: the situation at the end, and the
        cost of holding until then. A booked visit is an inspection, and cannot be passed."""
        effects, found = self.dynamics.effects, []
        prices, costs = (
            situation_prices(effects, self.prices.tariff),
            np.zeros(self.dynamics.situations),
        )
        if self.plan is None:
            prices[effects.logistics.booked == 0] = np.inf
        for reached in effects.logistics.waits(effects.system.max_interval):
            found.append((reached, costs))
            costs = costs + prices[reached]
        return found

    def _waited(self, values: Floats, length: int, priced: bool = True) -> Floats:
        """`values` at the end of an interval, by the situation in which it begins."""
        if self.dynamics.situations == 1:
            return values
        reached, costs = self._unseen[length - 1]
        values = values.reshape(len(reached), -1)[reached]
        return (values + costs[:, None] if priced else values).ravel()

    def best_choices(self, values: Floats, margin: float) -> Chosen:
        """Choices within `margin` go to fewer replacements and earlier inspections, so that
        rounding never picks the policy."""
        if self._intervals is not None:
            self.sweep(values, margin / 100, margin)
        if self._in_rounds:
            after, explicit = self._in_rounds.best(values, self.offset, margin)
            return Chosen(after, self._intervals, explicit)
        self.decide(values, margin * self.dynamics.space.renewal_order())
        after = np.arange(self.size, dtype=np.int32)
        np.copyto(after, self._choices.after, where=self._choices.gain > 0)
        return Chosen(after, self._intervals)

    def accelerators(self) -> list[Accelerator]:
        dynamics, intervals = self.dynamics, self._intervals
        found, last_resort = [], [] if intervals is None else [whole_steps(intervals, damping=0.7)]
        if by_cycles(dynamics.system):
            given = self.discount, self._choices, dynamics.scratch.rows[:2]
            found.append(Accelerator(CycleCorrection(dynamics.cycles, *given), patience=8))
        if worth_mixing(dynamics.system):
            found.append(Accelerator(Anderson(self.size), patience=40))
        correct = worth_correcting(dynamics.system)
        # An inspected grid with short lives needs no more than plain steps.
        hard = correct or not (dynamics.system.gridded and dynamics.system.inspection)
        if hard and policy_iteration.affordable(dynamics):
            waited = partial(self._waited, priced=False)
            small = policy_iteration.PolicyIteration(
                dynamics, self.discount, self._choices, intervals, waited
            )
            last_resort.append(Accelerator(small, patience=20))
        if correct:
            # Many passes on one sweep's choices can run away when those change; one pass cannot.
            many, one = (
                DefectCorrection(dynamics, self.discount, self._choices, intervals, most_passes)
                for most_passes in (32, 1)
            )
            found += [Accelerator(many, patience=12), Accelerator(one, patience=40)]
        return found + last_resort

    def push(self, distribution: Floats) -> Floats:
        moved = self.worn(distribution)
        return np.bincount(self._choices.after, moved, self.size).astype(float, copy=False)

    def worn(self, distribution: Floats) -> Floats:
        """From the states after a decision to those found at the next."""
        moved, dynamics = np.zeros(self.size), self.dynamics
        for length in reversed(range(1, self._lengths[-1] + 1)):
            setting_out = distribution * self._waits(length)
            if length > 1 and (situations := self.dynamics.situations) > 1:
                rows, setting_out = setting_out.reshape(situations, -1), np.zeros(self.size)
                np.add.at(setting_out.reshape(situations, -1), self._unseen[length - 1][0], rows)
            if dynamics.direct:
                moved += dynamics.factorised(length).push(setting_out)
            else:
                moved = dynamics.factorised().push(moved + setting_out)
        return moved

    def pull(self, targets: Mask) -> Mask:
        sources, hits = np.zeros(self.size, bool), targets[self._choices.after]
        chance, direct = np.empty(self.size), self.dynamics.direct
        for length in range(1, self._lengths[-1] + 1):
            self.dynamics.factorised(length if direct else 1).apply(hits.astype(float), chance)
            hits = hits if direct else chance > 0
            sources |= (self._waited(chance, length, priced=False) > 0) & self._waits(length)
        return sources

    def _waits(self, length: int) -> Mask | bool:
        return True if self._intervals is None else np.equal(self._intervals, length)
