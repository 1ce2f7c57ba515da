"""Independent moves upwards of each component, as an expectation along one axis."""

from functools import cached_property

import numpy as np

from mdpcbm.base.arrays import Floats, Matrix
from mdpcbm.engine.counts import CountSpace
from mdpcbm.engine.kernels.turns import Rows, take_turn


class Turns:
    """The effect on a count space of an upper triangular matrix that acts on each component."""

    def __init__(self, matrix: Matrix) -> None:
        self._matrix, self._by_rank = matrix, matrix[::-1, ::-1].copy()

    @cached_property
    def _rows(self) -> Rows:
        return Rows.of(self._matrix)

    def rotate(self, space: CountSpace, values: Floats, working: int, forward: bool) -> Floats:
        """Act on the first axis of `values`, whose states have at most `working` below the top, and
        return the result with that axis last. `forward` pushes a distribution on."""
        if space.count == 1:
            return values.T @ (self._by_rank if forward else self._by_rank.T)
        states, columns = values.shape
        drops, backs = np.empty((2, space.top + 1), np.int64)
        scratch = np.empty(space.count, np.int64), drops, backs
        # The turns after these fall to failed components.
        turns = range(min(working, space.count))
        old, buffers = values.ravel(), np.empty((2, values.size))
        for done, turn in enumerate(reversed(turns) if forward else turns):
            new = buffers[done % 2]
            if forward:
                new.fill(0.0)
            take_turn(self._rows, space.place, turn, *scratch, columns, forward, old, new)
            old = new
        return np.ascontiguousarray(old.reshape(states, columns).T)
