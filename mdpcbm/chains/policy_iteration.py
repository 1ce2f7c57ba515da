"""The last resort for a small model: policy iteration on its written-out matrix.

It is slow beside defect correction, but takes in one step what iteration cannot reach at all: the
choice between ways of running the system that almost never mix and cost almost the same.
"""

from __future__ import annotations

import contextlib
from functools import cached_property

import numpy as np

from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.chains.dynamics import Dynamics

_MOST_STATES, _MOST_MIXES, MOST_FLEET_STATES = 2000, 20_000, 500
# This chance of a restart makes the equations regular under any policy. It only slows the update:
# the residual comes from the true chain.
_LEAK = 1e-12


class PolicyIteration:
    """Reads the choices of the latest exact sweep from `gain` and `after`."""

    def __init__(self, dynamics: Dynamics, discount: float, gain: Floats, after: Ints) -> None:
        self._dynamics, self._discount = dynamics, min(discount, 1 - _LEAK)
        self._gain, self._after = gain, after

    @cached_property
    def _arrivals(self) -> Floats:
        """Row y holds the chance of wearing into y, from each state."""
        arrivals = np.eye(len(self._after))
        for row in arrivals:
            self._dynamics.expect(row.copy(), row, cut=0.0)
        return arrivals

    def __call__(
        self, values: Floats, residual: Floats, bounds: tuple[float, float], start: int
    ) -> None:
        equations = np.eye(len(values))
        after = np.where(self._gain > 0, self._after, np.arange(len(values)))
        np.subtract.at(equations, after, self._discount * self._arrivals)
        correct(values, equations, residual, start)


def affordable(dynamics: Dynamics) -> bool:
    """Writing the matrix out takes one expectation for each state."""
    size, components = dynamics.space.size, dynamics.system.size
    return size <= _MOST_STATES and (dynamics.poisson or size * components <= _MOST_MIXES)


def correct(values: Floats, effects: Floats, residual: Floats, start: int) -> None:
    """Level the residual. Row y of `effects` is how much it falls per unit of value at y."""
    # The correction at `start` is 0, so its place among the unknowns goes to the cost rate.
    effects[start] = 1.0
    with contextlib.suppress(np.linalg.LinAlgError):
        correction = np.linalg.solve(effects.T, residual)
        correction[start] = 0.0
        values += correction
