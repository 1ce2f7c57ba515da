"""The accelerator for systems: passes of `kernels.relax`, with the cost rate corrected between."""

from __future__ import annotations

import math

import numpy as np

from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.chains.dynamics import Dynamics
from mdpcbm.chains.kernels.relax import relax, typical_states

# Passes end once they change the values this much less than the first did: by then the error of
# the approximate chain dominates, and only an exact sweep helps.
_ENOUGH = 0.1
# A gap that stands still means values that drift in a straight line towards a change of policy, as
# between ways of running the system that cost almost the same. Ever longer strides get there.
_STILL, _STRIDE = 1e-3, 8.0
_LONGEST_WALK = 5000
_EVERY_PERIOD = np.zeros(0, np.int16)


class DefectCorrection:
    """Reads the choices of the latest exact sweep from `gain`, `after` and `intervals`."""

    def __init__(
        self,
        dynamics: Dynamics,
        discount: float,
        gain: Floats,
        after: Ints,
        intervals: Ints | None,
        most_passes: int,
    ) -> None:
        self._dynamics, self._discount = dynamics, discount
        self._gain, self._after = gain, after
        self._intervals = _EVERY_PERIOD if intervals is None else intervals
        self._cost_rate = 0.0
        # Early choices are poor, so it does not pay to price them well.
        self._passes, self._most_passes = 1, most_passes
        self._gap, self._stride = math.inf, 1.0

    def __call__(
        self, values: Floats, residual: Floats, bounds: tuple[float, float], start: int
    ) -> None:
        dynamics, (lower, upper) = self._dynamics, bounds
        (tiles, rates), work = dynamics.jumps, dynamics.work
        steps = min(len(values) // 2 + 50, _LONGEST_WALK)
        choices = self._gain, self._after
        typical = typical_states(tiles, rates, *choices, start, steps)
        problem = (tiles, rates, dynamics.poisson, self._discount, residual, self._intervals)
        if self._discount == 1 and math.isfinite(gain := float(self._gain[0])):
            # The optimum costs no more than leaving everything failed.
            length = int(self._intervals[0]) if len(self._intervals) else 1
            upper = max(lower, min(upper, float(residual[0]) + max(gain, 0.0) / length))
        rate = min(max(self._cost_rate, lower), upper)
        shift = level = first = 0.0
        work.fill(0.0)
        for done in range(self._passes):
            change, total, time = relax(*problem, *choices, typical, rate, shift, work)
            # The right cost rate is the one at which a typical cycle leaves the values level.
            shift = min(max(rate + (total - level) / time, lower), upper) - rate
            rate, level = rate + shift, total - shift * time
            if done == 0:
                first = change
            elif change <= _ENOUGH * first:
                break
        self._cost_rate, self._passes = rate, min(2 * self._passes, self._most_passes)
        work[1] *= shift
        work[0] -= work[1]
        gap = bounds[1] - bounds[0]
        self._stride = _STRIDE * self._stride if abs(gap - self._gap) < _STILL * gap else 1.0
        self._gap = gap
        if self._stride > 1:
            work[0] *= self._stride
        values += work[0]
