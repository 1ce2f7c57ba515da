"""The chains of a fleet: under a rule by stage, under a table, and under the best choice."""

from abc import ABC, abstractmethod

import numpy as np

from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.core.events import PREVENTIVE, SETUP, Tariff, lowest_price, price_of
from mdpcbm.engine.chain import ROUNDING, Accelerator, Swept, level_residual, whole_steps
from mdpcbm.engine.kernels.decide import Choices, decide, tile_scratch
from mdpcbm.engine.mixer import Mixer
from mdpcbm.fleets import visits
from mdpcbm.fleets.dynamics import FleetDynamics

_MOST_DIRECT_STATES = 500


class FleetChain(ABC):
    discount = 1.0

    def __init__(self, dynamics: FleetDynamics, tariff: Tariff) -> None:
        self.dynamics, self._before = dynamics, np.zeros(dynamics.space.size)
        self.size, self.lowest_price = len(dynamics.lengths), lowest_price(tariff)
        self.start = self.size - 1
        self.shortest_step = float(dynamics.lengths.min())
        self._setup_cost, self._unit_cost = price_of(tariff, SETUP), price_of(tariff, PREVENTIVE)

    @abstractmethod
    def decide(self, values: Floats) -> Floats:
        """The values at a visit."""

    def visited(self, shares: Floats) -> Floats:
        """Under a plan: from a distribution at a visit to that after it."""
        raise NotImplementedError

    def sweep(self, values: Floats, accuracy: float) -> Swept:
        before = self.decide(values)
        rounding = ROUNDING * float(np.abs(before).max()) / self.shortest_step
        residual = (self.dynamics.expect(before) - values) / self.dynamics.lengths
        return Swept(residual, 0.0, rounding, 0.0)

    def accelerators(self) -> list[Accelerator]:
        steps = whole_steps(self.dynamics.lengths, damping=0.9)
        small = self.size <= _MOST_DIRECT_STATES
        return [steps, Accelerator(self._solve_directly, patience=4)] if small else [steps]

    def _solve_directly(
        self, values: Floats, residual: Floats, bounds: tuple[float, float], start: int
    ) -> None:
        """Under a plan the sweep is affine, so sweeping each unit vector gives its matrix."""
        base = self.sweep(np.zeros(self.size), 0.0).residual
        columns = [base - self.sweep(unit, 0.0).residual for unit in np.eye(self.size)]
        level_residual(values, np.array(columns), residual, start)


class StageChain(FleetChain):
    """Units that are read as at `stage` or beyond are taken along."""

    def __init__(self, dynamics: FleetDynamics, tariff: Tariff, stage: int) -> None:
        super().__init__(dynamics, tariff)
        fleet, space, others = dynamics.fleet, dynamics.space, dynamics.others
        trigger = visits.trigger_outcome(fleet, tariff)
        outcomes = [visits.other_outcome(fleet, tariff, stage, at) for at in range(space.top + 1)]
        self._visit = Mixer(np.array([outcome.stages for outcome in outcomes]))
        self._costs = trigger.cost + others.counts() @ [outcome.cost for outcome in outcomes]
        # Where the repaired trigger joins the others, once none of them is alarmed.
        self._unalarmed = slice(others.prefix(others.count - 1), others.size)
        held = others.cumulative[self._unalarmed]
        self._joined = [
            (chance, space.rank_cumulative(held + (np.arange(space.top) >= at)) - others.size)
            for at, chance in enumerate(trigger.stages)
            if chance > 0
        ]

    def decide(self, values: Floats) -> Floats:
        self._before.fill(0.0)
        for chance, joined in self._joined:
            self._before[self._unalarmed] += chance * values[joined]
        self.dynamics.mix_others(self._visit, self._before)
        self._before[: len(self._costs)] += self._costs
        return self._before

    def visited(self, shares: Floats) -> Floats:
        self.dynamics.mix_others(self._visit, shares := shares.copy(), forward=True)
        left = shares[self._unalarmed]
        return np.sum([c * np.bincount(at, left, self.size) for c, at in self._joined], axis=0)


class TableChain(FleetChain):
    """In each state with an alarm, so many units are `renewed`, which leads to `after`."""

    def __init__(self, dynamics: FleetDynamics, tariff: Tariff, renewed: Ints, after: Ints) -> None:
        super().__init__(dynamics, tariff)
        self._costs, self._after = self._setup_cost + self._unit_cost * renewed, after - len(after)

    def decide(self, values: Floats) -> Floats:
        self._before[: len(self._costs)] = self._costs + values[self._after]
        return self._before

    def visited(self, shares: Floats) -> Floats:
        return np.bincount(self._after, shares, self.size).astype(float)


class BestChain(FleetChain):
    def decide(self, values: Floats, margin: float = 0.0) -> Floats:
        """`margin` is added to the cost of each renewal, so that ties go to fewer."""
        space, tiles, before = self.dynamics.space, self.dynamics.tiles, self._before
        prices = self._unit_cost + margin * np.linspace(1.01, 1, space.top + 1)
        padded, offset, gain, onward = np.zeros((4, space.size))
        self.after, goal = np.empty((2, space.size), np.int32)
        padded[-self.size :], choices = values, Choices(self.after, gain)
        given = prices, 0.0, space.count, padded, offset, before, choices, onward, goal
        decide(tiles, *given, *tile_scratch(tiles), np.array([[0, len(tiles.working)]]))
        before += self._setup_cost
        return before

    def accelerators(self) -> list[Accelerator]:
        return super().accelerators()[:1]  # the direct solve needs a fixed plan
