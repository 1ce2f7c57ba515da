"""Going from renewal to renewal on the true chain, with the passes of `kernels.cycle`.

What is left to iterate is then the small chain of the states that renewals lead to.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import accumulate

import numpy as np

from mdpcbm.base.arrays import Floats, Ints, Matrix
from mdpcbm.engine.anderson import Anderson
from mdpcbm.engine.kernels.cycle import AXIS, Walk, cycle_back, cycle_on
from mdpcbm.engine.kernels.decide import Choices
from mdpcbm.engine.kernels.turns import Rows
from mdpcbm.systems.space import StateSpace

# A correction leaves out the longest moves, as far as they are this share of a level's moves.
_RARE = 1e-4
# Passes end once they change the values this much less than the first did.
_ENOUGH, _MOST_PASSES, _MEMORY = 0.02, 60, 20
_MOST_CYCLES = 300


class Cycles:
    """`matrices` are as `StateSpace.matrices` gives them."""

    def __init__(self, space: StateSpace, matrices: list[list[Matrix]], situations: int) -> None:
        self._space, self._matrices, self._situations = space, matrices, situations
        self._axes = axes = space.axes[::-1]
        firsts = accumulate((axis.count for axis in axes), initial=0)
        news = accumulate((axis.top + 1 for axis in axes), initial=0)
        places = zip(axes, firsts, news, strict=False)
        layout = np.array([(at, axis.count, new, new + axis.top) for axis, at, new in places], AXIS)
        steps = np.zeros((layout["failed"][-1] + 1, max(layout["count"])), int)
        for axis, new, stride in zip(axes, layout["new"], space.strides[::-1], strict=True):
            steps[new : new + axis.top, : axis.count] = stride * np.diff(axis.place[:, :-1])
        counts = space.components
        self._walk = Walk(
            layout, steps, np.empty(counts, int), np.empty(len(steps), int), np.empty(counts)
        )

    def _rows(self, rare: float) -> list[Rows]:
        """For 1, 2, ... working if that matters, through the levels of all axes."""
        found = []
        for by_group in self._matrices:
            own = [Rows.of(matrix, rare) for matrix in by_group]
            found.append(Rows.joined([own[axis.group] for axis in self._axes]))
        return found

    @cached_property
    def _rough(self) -> list[Rows]:
        return self._rows(_RARE)

    def _bands(self, rows: Sequence[Rows]) -> Iterator[tuple[Rows, int, tuple[int, int]]]:
        """What a pass goes through, in rising rank: the matrix, the band and its range."""
        space = self._space
        for first in range(0, self._situations * space.size, space.size):
            if len(rows) == 1:
                yield rows[0], -1, (first, first + space.size)
                continue
            for working in range(space.components + 1):
                size = space.axes[0].prefix(working) * space.strides[0]
                yield rows[max(working, 1) - 1], working, (first, first + size)

    @cached_property
    def _turns(self) -> Floats:
        """Scratch: a number in double precision or two in single, by component and state."""
        return np.empty((self._space.components, self._space.size))

    def back(
        self, discount: float, residual: Floats, choices: Choices, rate: float, correction: Floats
    ) -> None:
        turns = self._turns.view(np.float32).reshape(*self._turns.shape, 2)
        for band in self._bands(self._rough):
            cycle_back(self._walk, *band, discount, residual, choices, rate, correction, turns)

    def occupancy(
        self, after: Ints, start: int, discount: float, tolerance: float
    ) -> Floats | None:
        """How often a plan finds the chain in each state: as shares of the long run, or in
        discounted periods from `start`. None if that does not settle."""
        states, bands = np.arange(len(after)), [*self._bands(self._rows(0.0))][::-1]
        renewing = np.flatnonzero(after > states)
        targets, source = np.unique(np.append(after[renewing], after[start]), return_inverse=True)
        begun = np.zeros(len(targets))
        begun[source[-1]] = 1.0
        setting_out, mixer = begun, Anderson(len(targets), _MEMORY)
        found, left = np.empty((2, len(after)))
        self._turns.fill(0.0)
        for _ in range(_MOST_CYCLES):
            found[:] = left[:] = 0.0
            left[targets] = setting_out
            for band in bands:
                cycle_on(self._walk, *band, discount, after, found, left, self._turns)
            again = np.bincount(source[:-1], found[renewing], len(targets)) + begun * (discount < 1)
            if not 0 < found.sum() < np.inf:
                return None
            defect = again - setting_out
            if np.abs(defect).sum() <= tolerance * (1 if discount < 1 else again.sum()):
                found[start] += discount < 1
                return found if discount < 1 else found / found.sum()
            setting_out = np.maximum(mixer.mixed(defect, again), 0.0)
        return None


class CycleCorrection:
    """Policy iteration without a matrix, under the `choices` that the latest sweep left in those
    arrays. Whether to renew is decided anew in each pass, and the cost rate after it, so that the
    values at which cycles begin do not drift."""

    def __init__(self, cycles: Cycles, discount: float, choices: Choices, scratch: Floats) -> None:
        self._cycles, self._discount, self._choices = cycles, discount, choices
        self._correction = scratch.reshape(-1, 2)
        # Early choices are poor, so it does not pay to price them well.
        self._cost_rate, self._passes = 0.0, 2

    def __call__(
        self, values: Floats, residual: Floats, bounds: tuple[float, float], start: int
    ) -> None:
        choices, (lower, upper) = self._choices, bounds
        value, time = self._correction.T
        renewals = np.bincount(choices.after[choices.gain > 0], minlength=start + 1)
        renewals[start] += 1
        targets = np.flatnonzero(renewals)
        weights = np.sqrt(renewals[targets])
        mixer, first_change = Anderson(len(targets), _MEMORY), 0.0
        self._correction.fill(0.0)
        # The cost rate rides along as the last entry.
        rate, before = min(max(self._cost_rate, lower), upper), value[targets]
        for done in range(self._passes):
            value[targets] = before
            self._cycles.back(self._discount, residual, choices, rate, self._correction)
            lengths = time[targets]
            drift = float(weights @ (value[targets] - before) / (weights @ lengths))
            shift = min(max(rate + drift, lower), upper) - rate
            rate += shift
            value -= shift * time
            defect = weights * (value[targets] - before)
            change = float(np.linalg.norm(defect))
            first_change = first_change or change
            if done and not change > _ENOUGH * first_change:
                break
            before = mixer.mixed(defect, value[targets])
        self._cost_rate, self._passes = rate, min(2 * self._passes, _MOST_PASSES)
        values += value
