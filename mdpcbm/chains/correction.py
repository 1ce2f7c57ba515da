"""The accelerator for systems: passes of `kernels.relax`, with the cost rate corrected between."""

from __future__ import annotations

import numpy as np

from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.chains.dynamics import Dynamics
from mdpcbm.chains.kernels.relax import relax, typical_states

# Passes end once they change the values this much less than the first did: by then the error of
# the approximate chain dominates, and only an exact sweep helps.
_ENOUGH = 0.1
_MOST_PASSES = 32
_LONGEST_WALK = 5000
_EVERY_PERIOD = np.zeros(0, np.int16)


class DefectCorrection:
    """Reads the choices of the latest exact sweep from `gain`, `after` and `intervals`."""

    def __init__(
        self, dynamics: Dynamics, discount: float, gain: Floats, after: Ints, intervals: Ints | None
    ) -> None:
        self._dynamics, self._discount = dynamics, discount
        self._gain, self._after = gain, after
        self._intervals = _EVERY_PERIOD if intervals is None else intervals
        self._cost_rate = 0.0
        # Early choices are poor, so it does not pay to price them well.
        self._passes = 1

    def __call__(
        self, values: Floats, residual: Floats, bounds: tuple[float, float], start: int
    ) -> None:
        dynamics, (lower, upper) = self._dynamics, bounds
        (tiles, rates), work = dynamics.jumps, dynamics.work
        steps = min(len(values) // 2 + 50, _LONGEST_WALK)
        choices = self._gain, self._after
        typical = typical_states(tiles, rates, *choices, start, steps)
        problem = (tiles, rates, dynamics.poisson, self._discount, residual, self._intervals)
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
        self._cost_rate, self._passes = rate, min(2 * self._passes, _MOST_PASSES)
        work[1] *= shift
        values += work[0]
        values -= work[1]
