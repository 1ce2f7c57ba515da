"""The chain of a rule that goes by the calendar. One step is a whole cycle of its periods."""

from collections.abc import Sequence
from typing import Any

from mdpcbm.base.arrays import Floats, Mask
from mdpcbm.engine.chain import Accelerator, Swept, whole_steps


class CalendarChain:
    """`periods` has the planned chain of each period from 0 to the end of the cycle. The values
    are those after the decision at either end."""

    def __init__(self, periods: Sequence[Any]) -> None:
        self._first, *self._cycle = periods
        first, length = self._first, len(self._cycle)
        self.size, self.start, self.lowest_price = first.size, first.start, first.lowest_price
        self.discount = first.discount**length
        # A present value is bounded step by step, and a cost rate period by period.
        self.shortest_step = float(length) if first.discount == 1 else 1.0

    def sweep(self, values: Floats, accuracy: float) -> Swept:
        earlier, cut_error, rounding = values.copy(), 0.0, 0.0
        for chain in reversed(self._cycle):
            swept = chain.sweep(earlier, accuracy * self.shortest_step / len(self._cycle))
            earlier += swept.residual
            cut_error, rounding = cut_error + swept.cut_error, rounding + swept.rounding
        start_value = self._first.sweep(values, accuracy).start_value
        step = self.shortest_step
        return Swept((earlier - values) / step, cut_error / step, rounding / step, start_value)

    def accelerators(self) -> list[Accelerator]:
        return [whole_steps(self.shortest_step, damping=1.0)]

    def push(self, distribution: Floats) -> Floats:
        for chain in self._cycle:
            distribution = chain.push(distribution)
        return distribution

    def pull(self, targets: Mask) -> Mask:
        for chain in reversed(self._cycle):
            targets = chain.pull(targets)
        return targets
