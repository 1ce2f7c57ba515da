"""The chain of a fleet, from one visit to the next.

A state counts the units in each stage. After a visit none is alarmed: those states are the last
band of the count space. At a visit the trigger is alarmed: those states are all the others, and
their ranks are also the ranks of the remaining units among themselves.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.chains import policy_iteration, visits
from mdpcbm.chains.counts import CountSpace
from mdpcbm.chains.expectation import Mixer
from mdpcbm.chains.interface import ROUNDING, Accelerator, Sweep, Tariff, cheapest, whole_steps
from mdpcbm.chains.kernels.alarm import until_first_alarm
from mdpcbm.chains.kernels.decide import decide
from mdpcbm.chains.laws import no_moves, stage_matrix
from mdpcbm.chains.tiles import Tiles, build_tiles
from mdpcbm.model.fleet import Fleet


def fleet_space(fleet: Fleet) -> CountSpace:
    return CountSpace(fleet.units, len(fleet.signals))


class FleetDynamics:
    """How a fleet with exponential stage times moves by chance."""

    def __init__(self, fleet: Fleet) -> None:
        self.fleet = fleet
        self.space = fleet_space(fleet)
        self.others = CountSpace(fleet.units - 1, self.space.top)
        self._rates = np.array([1 / signal.mean_time for signal in fleet.signals])
        self._delay = Mixer(stage_matrix(self._rates, fleet.delay))
        waits = self._from_alarm(np.zeros(self.space.size), per_time=1.0)
        self.lengths: Floats = waits + fleet.delay + fleet.visit_duration

    @cached_property
    def tiles(self) -> Tiles:
        return build_tiles([self.space], [no_moves(self.space.top)])

    def mix_others(self, mixer: Mixer, values: Floats) -> None:
        mixer.apply(self.others, values[: self.others.size, None], self.others.count)

    def _from_alarm(self, values: Floats, per_time: float) -> Floats:
        space, first = self.space, self.others.size
        until_first_alarm(values, space.cumulative, space.place, self._rates, first, per_time)
        return values[first:]

    def expect(self, at_visit: Floats) -> Floats:
        """For each state after a visit, the expected value at the next. Overwrites `at_visit`."""
        self.mix_others(self._delay, at_visit)
        return self._from_alarm(at_visit, per_time=0.0)


class FleetChain:
    """The plan is the stage from which a rule clusters, or a table of the state after each visit,
    or None for the best choice."""

    discount = 1.0

    def __init__(self, dynamics: FleetDynamics, tariff: Tariff, plan: int | Ints | None) -> None:
        self.dynamics, self._plan = dynamics, plan
        self.size, self.cheapest = len(dynamics.lengths), cheapest(tariff)
        self.shortest_step = float(dynamics.lengths.min())
        fleet, space, others = dynamics.fleet, dynamics.space, dynamics.others
        self._before = np.zeros(space.size)
        trigger = visits.trigger_outcome(fleet, tariff)
        if isinstance(plan, int):
            stages = range(space.top + 1)
            outcomes = [visits.other_outcome(fleet, tariff, plan, stage) for stage in stages]
            self._visit = Mixer(np.array([outcome.stages for outcome in outcomes]))
            self._costs = trigger.cost + others.counts() @ [outcome.cost for outcome in outcomes]
            # Where the repaired trigger joins the others, once none of them is alarmed.
            self._unalarmed = slice(others.prefix(others.count - 1), others.size)
            held = others.cumulative[self._unalarmed]
            self._joined = [
                (
                    chance,
                    space.rank_cumulative(held + (np.arange(space.top) >= stage)) - others.size,
                )
                for stage, chance in enumerate(trigger.stages)
                if chance > 0
            ]
            return
        self._unit_cost = visits.other_outcome(fleet, tariff, 1, space.top).cost
        self._setup_cost = trigger.cost - self._unit_cost
        if plan is None:
            self._after = np.empty(space.size, np.int32)
        else:
            new = space.cumulative[:, 0]
            self._costs = self._setup_cost + self._unit_cost * (new[plan] - new[: others.size])

    def decide(self, values: Floats, margin: float = 0.0) -> Floats:
        """The values at a visit. `margin` is added to the cost of each renewal."""
        dynamics, before, plan = self.dynamics, self._before, self._plan
        first = dynamics.others.size
        if isinstance(plan, int):
            before.fill(0.0)
            for chance, joined in self._joined:
                before[self._unalarmed] += chance * values[joined]
            dynamics.mix_others(self._visit, before)
            before[:first] += self._costs
        elif plan is not None:
            before[:first] = self._costs + values[plan - first]
        else:
            space, after = dynamics.space, self._after
            prices = self._unit_cost + margin * np.linspace(1.01, 1, space.top + 1)
            padded, free, gain, scratch = np.zeros((4, space.size))
            padded[first:] = values
            outputs = before, gain, after, scratch, np.empty_like(after)
            decide(dynamics.tiles, prices, 0.0, space.count, padded, free, *outputs)
            before += self._setup_cost
        return before

    def sweep(self, values: Floats, accuracy: float) -> Sweep:
        before = self.decide(values)
        rounding = ROUNDING * float(np.abs(before).max()) / self.shortest_step
        residual = (self.dynamics.expect(before) - values) / self.dynamics.lengths
        return Sweep(residual, 0.0, rounding, 0.0)

    def best_plan(self, values: Floats, margin: float) -> Ints:
        """The state after each visit. Choices within `margin` go to fewer renewals."""
        self.decide(values, margin)
        return self._after[: self.dynamics.others.size].copy()

    def accelerators(self) -> list[Accelerator]:
        steps = whole_steps(self.dynamics.lengths, damping=0.9)
        small = self._plan is not None and self.size <= policy_iteration.MOST_FLEET_STATES
        return [steps, Accelerator(self._solve_directly, patience=4)] if small else [steps]

    def _solve_directly(
        self, values: Floats, residual: Floats, bounds: tuple[float, float], start: int
    ) -> None:
        """Under a plan the sweep is affine, so sweeping each unit vector gives its matrix."""
        base = self.sweep(np.zeros(self.size), 0.0).residual
        columns = [base - self.sweep(unit, 0.0).residual for unit in np.eye(self.size)]
        policy_iteration.correct(values, np.array(columns), residual, start)
