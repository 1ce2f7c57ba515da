"""The expectation where wear depends on neighbours.

Groups that feel each other form a *cluster*, and clusters wear independently. Within one, states
with the same sums of levels share their matrices, and go through the axes together.
"""

import math
from functools import cache

import numpy as np

from mdpcbm.base.arrays import Floats, Matrix
from mdpcbm.engine.turns import Turns
from mdpcbm.systems.model import System
from mdpcbm.systems.space import StateSpace, shocked
from mdpcbm.systems.tiled.expectation import Factorised

# Up to this many states, one dense product beats a cluster's mixes, as it does for a single axis.
_DENSE_STATES = 600


def clusters(system: System) -> list[list[int]]:
    found = [{at} for at in range(len(system.components))]
    for at, group in enumerate(system.components):
        linked = {at, *system.felt_by(group)}
        joined = set().union(*(each for each in found if each & linked))
        found = [each for each in found if not each & linked] + [joined]
    return sorted(map(sorted, found))


class _Cluster:
    """A `load` is a position in `matrices`, which are as `StateSpace.matrices` gives them."""

    def __init__(
        self, system: System, space: StateSpace, groups: list[int], matrices: list[list[Matrix]]
    ) -> None:
        self._system, self._space, self._matrices = system, space, matrices
        self.positions = [at for at, axis in enumerate(space.axes) if axis.group in groups]
        self._axes = [space.axes[at] for at in self.positions]
        self.size = math.prod(axis.size for axis in self._axes)
        self._beside = {
            at: shocked(group.wear.chances_beside(), group.shock)
            for at in groups
            if (group := system.components[at]).feels
        }
        sums = [self._felt(at) for at in self._beside] or [np.zeros(self.size)]
        self._sums, self._band = np.unique(np.array(sums, int), axis=1, return_inverse=True)
        self._turns, self._dense = cache(self._new_turns), cache(self._new_dense)

    def _felt(self, group: int) -> Floats:
        """For each state, the sum that `group` feels, own levels included, as far as it matters."""
        felt, scales = self._system.felt_by(self._system.components[group]), self._space.scales
        parts = [axis.total(scales[axis.group].wear * (axis.group in felt)) for axis in self._axes]
        return np.minimum(self._space.spread(parts), len(self._beside[group]) + scales[group].top)

    def _new_turns(self, group: int, total: int, load: int) -> Turns:
        if group not in self._beside:
            return Turns(self._matrices[load][group])
        beside, levels = self._beside[group], np.arange(self._space.scales[group].top + 1)
        own = levels if group in self._system.felt_by(self._system.components[group]) else 0
        return Turns(beside[np.clip(total - own, 0, len(beside) - 1), levels])

    def _new_dense(self, load: int) -> Floats:
        return self._mixed(np.eye(self.size), load, forward=False)

    def _mixed(self, values: Floats, load: int, forward: bool) -> Floats:
        out = np.zeros_like(values)
        for band, totals in enumerate(self._sums.T.tolist()):
            inside, total_of = (
                self._band.ravel() == band,
                dict(zip(self._beside, totals, strict=False)),
            )
            part = values * inside[:, None] if forward else values
            for axis in self._axes:
                turns = self._turns(axis.group, total_of.get(axis.group, 0), load)
                part = turns.rotate(axis, part.reshape(axis.size, -1), axis.count, forward)
            part = part.reshape(-1, self.size).T
            if forward:
                out += part
            else:
                out[inside] = part[inside]
        return out

    def apply(self, values: Floats, load: int, forward: bool) -> Floats:
        """Act on rows that stand for the cluster's states."""
        if self.size > _DENSE_STATES:
            return self._mixed(values, load, forward)
        matrix = self._dense(load)
        return (matrix.T if forward else matrix) @ values


class Coupled(Factorised):
    def __init__(self, system: System, space: StateSpace) -> None:
        super().__init__(space, matrices := space.matrices(system))
        self._clusters = [_Cluster(system, space, each, matrices) for each in clusters(system)]

    def _box(self, working: int) -> tuple[slice, ...]:
        return (slice(None),) * len(self._space.axes)

    def _through_axes(self, values: Floats, working: int, forward: bool) -> Floats:
        load = min(working, len(self._turns)) - 1
        for cluster in self._clusters:
            own, front = [1 + at for at in cluster.positions], range(len(cluster.positions))
            values = np.moveaxis(values, own, front)
            moved = cluster.apply(values.reshape(cluster.size, -1), load, forward)
            values = np.moveaxis(moved.reshape(values.shape), front, own)
        return values
