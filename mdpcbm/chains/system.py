"""The chain of a system: seen every period, or only at inspections whose timing is a choice."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mdpcbm.base.arrays import Floats, Ints, Mask
from mdpcbm.chains import policy_iteration
from mdpcbm.chains.correction import DefectCorrection
from mdpcbm.chains.dynamics import Dynamics, worth_correcting
from mdpcbm.chains.interface import ROUNDING, Accelerator, Sweep, whole_steps
from mdpcbm.chains.kernels.decide import decide
from mdpcbm.chains.prices import Plan, Prices

_COARSEST_CUT = 1e-5


class SystemChain:
    """Under `plan`, or else under the best policy. Values are net of `prices.running`."""

    shortest_step = 1.0

    def __init__(
        self, dynamics: Dynamics, prices: Prices, plan: Plan | None, discount: float
    ) -> None:
        self.dynamics, self.prices, self.plan, self.discount = dynamics, prices, plan, discount
        self.size = size = dynamics.space.size
        self.cheapest = prices.cheapest
        system = dynamics.system
        self._residual = np.empty(size)
        self._intervals: Ints | None = None
        self._lengths: Sequence[int] = range(1, system.max_interval + 1)
        if plan is None:
            self._level_prices = prices.by_level()
            self._after: Ints = np.empty(size, np.int32)
            self._gain = np.empty(size)
            if system.inspection:
                self._intervals = np.ones(size, np.int16)
        else:
            self._decision_costs = prices.of_plan(plan)
            self._after = plan.after
            self._gain = np.where(plan.visits, np.inf, -np.inf)
            if plan.intervals is not None:
                self._intervals = plan.intervals
                self._lengths = np.flatnonzero(np.bincount(plan.intervals)).tolist()

    def decide(self, values: Floats, handicap: Floats | None = None) -> Floats:
        """The values before the decision, in scratch memory. `handicap` is added to the prices."""
        work, system = self.dynamics.work, self.dynamics.system
        before: Floats = work[2]
        if self.plan is None:
            prices = self._level_prices if handicap is None else self._level_prices + handicap
            least = system.size if system.must_replace_failed else 0
            scratch = work[0], work[3].view(np.int32)
            outputs = before, self._gain, self._after
            setup, running = self.prices.setup, self.prices.running
            decide(self.dynamics.tiles, prices, setup, least, values, running, *outputs, *scratch)
        else:
            np.add(values, self.prices.running, out=work[0])
            np.take(work[0], self._after, out=before, mode="clip")
            before += self._decision_costs
        return before

    def sweep(self, values: Floats, accuracy: float, margin: float = 0.0) -> Sweep:
        before, residual = self.decide(values), self._residual
        lowest, highest, start_value = float(before.min()), float(before.max()), float(before[-1])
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
        return Sweep(residual, cut * spread, noise, start_value)

    def _inspect(self, before: Floats, values: Floats, cut: float, margin: float) -> float:
        """Fill the residual for the best or the planned interval. A longer interval must win by
        `margin`."""
        residual, intervals = self._residual, self._intervals
        assert intervals is not None
        later = self.prices.later(self._lengths[-1])
        base, rate = self.prices.inspection - values, self.dynamics.work[3]
        residual[:] = np.inf
        error = 0.0
        for length, expected, error in self.dynamics.expect_after(before, self._lengths, cut):  # noqa: B007
            np.add(expected, base, out=rate)
            rate += later[length - 1]
            rate /= length
            if self.plan is None:
                chosen = rate < (residual - margin if margin else residual)
                np.copyto(intervals, length, where=chosen)
            else:
                chosen = intervals == length
            np.copyto(residual, rate, where=chosen)
        return error

    def best_plan(self, values: Floats, margin: float) -> Plan:
        """The policy that `values` suggest. Choices within `margin` count as ties, which go to
        fewer replacements and earlier inspections, so that rounding never picks the policy."""
        if self._intervals is not None:
            self.sweep(values, margin / 100, margin)
        self.decide(values, margin * self.dynamics.space.renewal_order())
        visits = self._gain > 0
        after = np.arange(self.size, dtype=np.int32)
        np.copyto(after, self._after, where=visits)
        return Plan(after, visits, self._intervals)

    def accelerators(self) -> list[Accelerator]:
        intervals = self._intervals
        choices = self.dynamics, self.discount, self._gain, self._after, intervals
        steps = [] if intervals is None else [whole_steps(intervals, damping=0.7)]
        if not worth_correcting(self.dynamics.system):
            return steps
        if intervals is None and policy_iteration.affordable(self.dynamics):
            steps = [Accelerator(policy_iteration.PolicyIteration(*choices[:-1]), patience=20)]
        # Many passes on one sweep's choices can run away when those change; one pass cannot.
        bold = Accelerator(DefectCorrection(*choices, most_passes=32), patience=12)
        return [bold, Accelerator(DefectCorrection(*choices, most_passes=1), patience=40), *steps]

    def push(self, distribution: Floats) -> Floats:
        """Where the plan takes a distribution in one step."""
        moved = np.zeros(self.size)
        for length in reversed(range(1, self._lengths[-1] + 1)):
            moved = self.dynamics.factorised().push(moved + distribution * self._waits(length))
        return np.bincount(self._after, moved, self.size).astype(float, copy=False)

    def pull(self, targets: Mask) -> Mask:
        """The states from which the plan can reach `targets` in one step."""
        sources, hits = np.zeros(self.size, bool), targets[self._after]
        chance = np.empty(self.size)
        for length in range(1, self._lengths[-1] + 1):
            self.dynamics.factorised().apply(hits.astype(float), chance)
            hits = chance > 0
            sources |= hits & self._waits(length)
        return sources

    def _waits(self, length: int) -> Mask | bool:
        return True if self._intervals is None else np.equal(self._intervals, length)
