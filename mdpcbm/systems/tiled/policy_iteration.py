"""Policy iteration on a written-out matrix: the last resort for a small model.

It is slow beside defect correction, but takes in one step what iteration cannot reach at all: the
choice between ways of running the system that almost never mix and cost almost the same.
"""

from collections.abc import Callable
from functools import cached_property, reduce

import numpy as np

from mdpcbm.base.arrays import Floats, Ints, Matrix
from mdpcbm.engine.chain import level_residual
from mdpcbm.engine.kernels.decide import Choices
from mdpcbm.systems.logistics import situation_count
from mdpcbm.systems.model import System
from mdpcbm.systems.space import StateSpace
from mdpcbm.systems.tiled.dynamics import Dynamics

_MOST_STATES, _MOST_MIXES = 2000, 20_000
# This chance of a restart makes the equations regular under any policy. It only slows the update:
# the residual comes from the true chain.
_LEAK = 1e-12
# The same for a preconditioner, which need not be true.
_SLACK, _RESTART, _MOST_SPARSE_STATES = 1e-6, 40, 300_000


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


class SparsePolicyIteration(PolicyIteration):
    """For lifetimes, whose ages keep step for so long that iteration crawls, but whose matrix has
    only a few entries in each row. Between visits it is triangular. That part is solved directly,
    as the preconditioner for GMRES (Saad and Schultz 1986)."""

    @cached_property
    def _wear(self) -> Matrix:
        from scipy import sparse

        space, matrices = self._dynamics.space, self._dynamics.space.matrices(self._dynamics.system)
        loads = space.working().clip(1, len(matrices))
        wear = sum(
            sparse.diags_array(1.0 * (loads == load))
            @ reduce(sparse.kron, [by_group[axis.group][::-1, ::-1] for axis in space.axes])
            for load, by_group in enumerate(matrices, start=1)
        )
        return sparse.block_diag([wear] * self._dynamics.situations, format="csr")

    def __call__(
        self, values: Floats, residual: Floats, bounds: tuple[float, float], start: int
    ) -> None:
        from scipy import sparse
        from scipy.sparse.linalg import LinearOperator, gmres, splu

        states, stays = np.arange(len(values)), self._choices.gain <= 0
        wear, after = self._discount * self._wear, np.where(stays, states, self._choices.after)
        between = sparse.eye_array(len(states)) - (1 - _SLACK) * wear @ sparse.diags_array(
            1.0 * stays
        )
        solve = splu(between.tocsc(), "NATURAL", diag_pivot_thresh=0, relax=1, panel_size=1).solve

        def effect(guess: Floats) -> Floats:
            # The correction at `start` is 0, so its place among the unknowns goes to the cost rate.
            correction = solve(guess)
            rate, correction[start] = correction[start], 0.0
            return correction - wear @ correction[after] + rate

        operator = LinearOperator(wear.shape, effect, dtype=float)
        found, _ = gmres(
            operator, residual - residual[start], rtol=1e-5, restart=_RESTART, maxiter=2
        )
        correction = solve(found)
        correction[start] = 0.0
        values += correction


def sparse_enough(system: System, space: StateSpace) -> bool:
    """Wide bands of age fall out of step by themselves, and then correction does better."""
    lifetimes = all(not s.edges and (s.ages or ())[:3] == (0, 1, 2) for s in space.scales)
    small = space.size * situation_count(system) <= _MOST_SPARSE_STATES
    return lifetimes and 1 < len(space.axes) == system.size and small
