"""A lattice's ladders as one array, and values by level as means by rung."""

import numpy as np

from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.systems.lattice import Lattice


class Rungs:
    """Arrays go by group and rung. The rung at `tops` stands for failure."""

    def __init__(self, lattice: Lattice) -> None:
        groups = lattice.system.components
        # A ladder of wear ends at failure. One of ages needs an end that none reaches.
        ladders = [
            [*each, max(np.ceil(g.wear.oldest(1, 1.0)), each[-1] + 1)] if g.wear.lifetime else each
            for g, each in zip(groups, lattice.ladders, strict=True)
        ]
        self.tops = np.array([len(each) - 1 for each in ladders])
        width = self.tops.max() + 1
        self.ladders = np.array([[*each, *each[-1:] * (width - len(each))] for each in ladders])
        of_level = []
        for at, (group, scale) in enumerate(zip(groups, lattice.space.scales, strict=True)):
            conditions = (scale.age if group.wear.lifetime else scale.wear)[:-1]
            own = np.searchsorted(ladders[at][:-1], conditions, "right") - 1
            of_level.append(at * width + np.append(own, self.tops[at]))
        self._of_level = np.concatenate(of_level)

    def at(self, rungs: Ints) -> Floats:
        """The conditions at some rungs of each group."""
        return np.take_along_axis(self.ladders, rungs.reshape(len(rungs), -1), 1).reshape(
            rungs.shape
        )

    def total(self, values: Floats) -> Floats:
        totals = np.bincount(self._of_level, values, self.ladders.size)
        return np.asarray(totals, float).reshape(self.ladders.shape)

    def mean(self, values: Floats, weights: Floats) -> Floats:
        return self.total(weights * values) / np.maximum(self.total(weights), 1e-300)

    def first_above(self, values: Floats, limit: float) -> Ints:
        """For values by rung: the first rung from 1 up that passes `limit`, or else the top."""
        above = (values > limit) | (np.arange(values.shape[1]) >= self.tops[:, None])
        return 1 + above[:, 1:].argmax(axis=1)
