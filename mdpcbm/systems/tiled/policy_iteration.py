"""Policy iteration on a written-out matrix: the last resort for a small model.

It is slow beside defect correction, but takes in one step what iteration cannot reach at all: the
choice between ways of running the system that almost never mix and cost almost the same.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.engine.chain import level_residual
from mdpcbm.engine.kernels.decide import Choices
from mdpcbm.systems.tiled.dynamics import Dynamics

_MOST_STATES, _MOST_MIXES = 2000, 20_000
# This chance of a restart makes the equations regular under any policy. It only slows the update:
# the residual comes from the true chain.
_LEAK = 1e-12


class PolicyIteration:
    """Prices the `choices` and the `intervals` that the latest sweep left in those arrays.
    `waited` takes an expectation at the end of an interval to the situation in which it began."""

    def __init__(
        self,
        dynamics: Dynamics,
        discount: float,
        choices: Choices,
        intervals: Ints | None = None,
        waited: Callable[[Floats, int], Floats] = lambda values, length: values,
    ) -> None:
        self._dynamics, self._discount = dynamics, min(discount, 1 - _LEAK)
        self._choices, self._waited = choices, waited
        self._intervals = np.ones(dynamics.size, int) if intervals is None else intervals

    @cached_property
    def _arrivals(self) -> Floats:
        """By interval: row y holds the chance of wearing into y, from each state."""
        size, longest = self._dynamics.size, self._dynamics.system.max_interval
        arrivals = np.empty((longest, size, size))
        for state, unit in enumerate(np.eye(size)):
            for length, row, _ in self._dynamics.expect_after(unit, range(1, longest + 1), cut=0.0):
                arrivals[length - 1, state] = self._waited(row, length)
        return arrivals

    def __call__(
        self, values: Floats, residual: Floats, bounds: tuple[float, float], start: int
    ) -> None:
        equations, states = np.eye(len(values)), np.arange(len(values))
        after = np.where(self._choices.gain > 0, self._choices.after, states)
        arrivals = self._arrivals[self._intervals - 1, :, states].T
        np.subtract.at(equations, after, self._discount * arrivals)
        level_residual(values, equations / self._intervals, residual, start)


def affordable(dynamics: Dynamics) -> bool:
    """Writing the matrix out takes one expectation for each state and interval."""
    rows, components = dynamics.size * dynamics.system.max_interval, dynamics.system.size
    return rows <= _MOST_STATES and (dynamics.climbing or rows * components <= _MOST_MIXES)
