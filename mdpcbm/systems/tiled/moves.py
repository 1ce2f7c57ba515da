"""One component's wear as single jumps, for the approximate chain."""

from collections.abc import Sequence

import numpy as np

from mdpcbm.base.arrays import Floats
from mdpcbm.engine.kernels.tiling import Moves

# The approximate chain leaves out moves that are this much rarer than a level's commonest.
_RARE = 1e-7


def climbing_moves(rates: Sequence[float], loads: Floats) -> Moves:
    """Exact for a law with `climbing_rates`. `loads` go by the number working."""
    top = len(rates)
    return Moves(np.minimum(np.arange(top + 2), top), np.arange(1, top + 1), np.outer(loads, rates))


def matrix_moves(matrices: list[Floats], components: int) -> Moves:
    """Jumps as likely per unit of time as the matrices for 1, 2, ... working make them."""
    common = np.zeros(matrices[0].shape, bool)
    for matrix in matrices:
        jumps = np.triu(matrix, 1)
        common |= jumps > _RARE * jumps.max(axis=1, keepdims=True)
    sources, targets = np.nonzero(common)
    rates = np.array([matrix[sources, targets] for matrix in matrices])
    which = np.clip(np.arange(components + 1), 1, len(matrices)) - 1
    starts = np.searchsorted(sources, np.arange(len(common) + 1))
    return Moves(starts, np.ascontiguousarray(targets), rates[which])
