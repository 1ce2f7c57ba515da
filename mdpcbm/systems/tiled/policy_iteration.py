"""The last resort for a small model: policy iteration on its written-out matrix.

It is slow beside defect correction, but takes in one step what iteration cannot reach at all: the
choice between ways of running the system that almost never mix and cost almost the same.
"""

from functools import cached_property

import numpy as np

from mdpcbm.base.arrays import Floats
from mdpcbm.engine.chain import level_residual
from mdpcbm.engine.kernels.decide import Choices
from mdpcbm.systems.tiled.dynamics import Dynamics

_MOST_STATES, _MOST_MIXES = 2000, 20_000
# This chance of a restart makes the equations regular under any policy. It only slows the update:
# the residual comes from the true chain.
_LEAK = 1e-12


class PolicyIteration:
    """Prices the `choices` that the latest sweep left in those arrays."""

    def __init__(self, dynamics: Dynamics, discount: float, choices: Choices) -> None:
        self._dynamics, self._discount = dynamics, min(discount, 1 - _LEAK)
        self._choices = choices

    @cached_property
    def _arrivals(self) -> Floats:
        """Row y holds the chance of wearing into y, from each state."""
        arrivals = np.eye(self._dynamics.space.size)
        for row in arrivals:
            self._dynamics.expect(row.copy(), row, cut=0.0)
        return arrivals

    def __call__(
        self, values: Floats, residual: Floats, bounds: tuple[float, float], start: int
    ) -> None:
        equations = np.eye(len(values))
        after = np.where(self._choices.gain > 0, self._choices.after, np.arange(len(values)))
        np.subtract.at(equations, after, self._discount * self._arrivals)
        level_residual(values, equations, residual, start)


def affordable(dynamics: Dynamics) -> bool:
    """Writing the matrix out takes one expectation for each state."""
    size, components = dynamics.space.size, dynamics.system.size
    return size <= _MOST_STATES and (dynamics.climbing or size * components <= _MOST_MIXES)
