"""Iteration that steps to the best mixture of its last few steps (Anderson 1965).

It removes the few slow modes of a cycle that is almost periodic.
"""

import numpy as np

from mdpcbm.base.arrays import Floats

MEMORY = 12
_DAMPING, _RIDGE = 0.7, 1e-10


class Anderson:
    def __init__(self, size: int, memory: int = MEMORY) -> None:
        # The changes from call to call, in the defect and in where a plain step would lead.
        self._defects, self._targets = np.zeros((2, memory, size))
        self._products = np.zeros((memory, memory))
        self._last: tuple[Floats, Floats] | None = None
        self._calls = 0

    def mixed(self, defect: Floats, target: Floats) -> Floats:
        """Where to go on from, if a plain step leads to `target`. Both arrays are kept."""
        last, self._last = self._last, (defect, target)
        if last is None:
            return target
        slot, self._calls = self._calls % len(self._products), self._calls + 1
        np.subtract(defect, last[0], out=self._defects[slot])
        np.subtract(target, last[1], out=self._targets[slot])
        used = slice(self._calls)
        defects, products = self._defects[used], self._products[used, used]
        products[slot] = products[:, slot] = defects @ defects[slot]
        if not np.isfinite(products).all():
            return target
        ridge = np.diag(_RIDGE * products.diagonal() + 1e-300)
        return target - np.linalg.solve(products + ridge, defects @ defect) @ self._targets[used]

    def __call__(
        self, values: Floats, residual: Floats, bounds: tuple[float, float], start: int
    ) -> None:
        """An accelerator's `improve`, for steps of one period."""
        defect = residual - residual.mean()
        target = values + _DAMPING * defect
        values[:] = self.mixed(defect, target - target[start])
