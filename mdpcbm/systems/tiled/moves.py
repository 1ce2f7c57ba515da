"""One component's wear as single jumps, for the approximate chain."""

from collections.abc import Sequence

import numpy as np

from mdpcbm.base.arrays import Floats, Matrix
from mdpcbm.engine.kernels.tiling import Moves

# The approximate chain leaves out moves that are this much rarer than a level's commonest.
_RARE = 1e-4
# A certain shock would have an infinite rate.
_SUREST = 0.999


def climbing_moves(rates: Sequence[float], loads: Floats, shock: float = 0.0) -> Moves:
    """Exact for a law with `climbing_rates`. `loads` go by the number working."""
    top, climbs = len(rates), np.outer(loads, rates)
    starts, targets = np.minimum(np.arange(top + 2), top), np.arange(1, top + 1)
    if not shock:
        return Moves(starts, targets, climbs)
    shocks = np.full_like(climbs, -np.log1p(-min(shock, _SUREST)))
    both = np.stack([climbs, shocks], axis=-1).reshape(len(loads), -1)
    return Moves(2 * starts, np.column_stack([targets, np.full(top, top)]).ravel(), both)


def matrix_moves(matrices: list[Matrix], components: int) -> Moves:
    """Jumps as likely per unit of time as the matrices for 1, 2, ... working make them."""
    levels, common = matrices[0].shape[0], []
    for matrix in matrices:
        sources, targets = (index.astype(np.int64) for index in matrix.nonzero())
        chances, commonest = matrix[sources, targets] * (targets > sources), np.zeros(levels)
        np.maximum.at(commonest, sources, chances)
        common.append((sources * levels + targets)[chances > _RARE * commonest[sources]])
    sources, targets = np.divmod(np.unique(np.concatenate(common)), levels)
    rates = np.array([matrix[sources, targets] for matrix in matrices])
    which = np.clip(np.arange(components + 1), 1, len(matrices)) - 1
    starts = np.searchsorted(sources, np.arange(levels + 1))
    return Moves(starts, np.ascontiguousarray(targets), rates[which])
