"""Independent moves of each component, as an expectation over a count space."""

from functools import cached_property

import numpy as np

from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.engine.counts import CountSpace
from mdpcbm.engine.kernels.mix import mix


class Mixer:
    """The effect on a count space of a triangular matrix that acts on each component alone."""

    def __init__(self, matrix: Floats) -> None:
        self._matrix = matrix

    @cached_property
    def _factors(self) -> tuple[Ints, Floats]:
        """Single moves, in the order in which they act on values: last in time first. In time,
        the levels that moves lead to go first, so that no component moves twice."""
        stays = np.diag(matrix := self._matrix)
        jumps = matrix - np.diag(stays)
        upto = stays[:, None] + np.cumsum(jumps, axis=1)
        before = np.hstack([stays[:, None], upto[:, :-1]])
        levels = np.argwhere(jumps > 0)
        if np.tril(jumps).any():
            levels = levels[np.argsort(-levels[:, 0], kind="stable")]
        at = tuple(levels.T)
        chances = np.column_stack([before[at], jumps[at]]) / upto[at][:, None]
        return np.ascontiguousarray(levels), chances

    def apply(self, space: CountSpace, values: Floats, forward: bool = False) -> None:
        """Mix `values`, one for each state, in place. `forward` pushes a distribution on."""
        levels, chances = self._factors
        if forward:
            levels, chances = levels[::-1].copy(), chances[::-1].copy()
        stays, done = np.zeros((space.count + 1, space.count + 1)), 0
        while done < len(levels) * len(values):
            done = mix(values, space.cumulative, space.place, levels, chances, stays, forward, done)
