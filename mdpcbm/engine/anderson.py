"""Value iteration that steps to the best mixture of its last few steps (Anderson 1965).

It removes the few slow modes of a cycle that is almost periodic, as it is where ages count.
"""

import numpy as np

from mdpcbm.base.arrays import Floats

MEMORY = 12
_DAMPING, _RIDGE = 0.7, 1e-10


class Anderson:
    """An accelerator's `improve`, for steps of one period."""

    def __init__(self, size: int) -> None:
        # The changes from call to call, in the defect and in where a plain step would lead.
        self._defects, self._targets = np.zeros((2, MEMORY, size))
        self._products = np.zeros((MEMORY, MEMORY))
        self._last: tuple[Floats, Floats] | None = None
        self._calls = 0

    def __call__(
        self, values: Floats, residual: Floats, bounds: tuple[float, float], start: int
    ) -> None:
        defect = residual - residual.mean()
        values += _DAMPING * defect
        last, self._last = self._last, (defect, values - values[start])
        if last is None:
            return
        slot, self._calls = self._calls % MEMORY, self._calls + 1
        np.subtract(defect, last[0], out=self._defects[slot])
        np.subtract(self._last[1], last[1], out=self._targets[slot])
        self._products[slot] = self._products[:, slot] = self._defects @ self._defects[slot]
        if np.isfinite(self._products).all():
            ridge = np.diag(_RIDGE * self._products.diagonal() + 1e-300)
            values -= (
                np.linalg.solve(self._products + ridge, self._defects @ defect) @ self._targets
            )
