"""The states of a system: the product of one count space per axis.

Users see (x1, ..., xN). An axis pools the components of one group, or holds a single component
where a group has so many levels that dense products beat counting.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mdpcbm.base.arrays import Floats, Ints, Mask, Matrix
from mdpcbm.engine.counts import CountSpace
from mdpcbm.systems.component import Component
from mdpcbm.systems.model import System
from mdpcbm.systems.structure import holds
from mdpcbm.wear.scale import Scale

_CHUNK_ENTRIES = 2_000_000
# Beyond this rate, following wear level by level takes longer than the general method.
FASTEST_CLIMB = 10.0


def climbing_rate(group: Component) -> float:
    """The highest rate at which a component leaves a level, or 0 unless it is worth following."""
    rates = group.wear.climbing_rates(int(group.failure_level))
    return 0.0 if rates is None or max(rates) > FASTEST_CLIMB else max(rates)


def whole_scale(group: Component) -> Scale:
    top = int(group.failure_level)
    # Pooling pairs saves half the states, but its tables grow with the levels.
    dense = top >= 16 and group.count <= (2 * (top >= 64) if climbing_rate(group) else 4)
    return Scale(group.count, top, pooled=not dense)


def shocked(matrix: Matrix, shock: float, periods: int = 1) -> Matrix:
    """A wear matrix, or a stack of dense ones, with this chance a period of failing outright."""
    if not shock:
        return matrix
    spared, levels = (1 - shock) ** periods, matrix.shape[-1]
    if isinstance(matrix, np.ndarray):
        return spared * matrix + (1 - spared) * (np.arange(levels) == levels - 1)
    from scipy import sparse

    where = np.arange(levels), np.full(levels, levels - 1)
    return spared * matrix + sparse.csr_array((np.full(levels, 1 - spared), where))


class Axis(CountSpace):
    """`count` components of one group, from position `first` on in a state."""

    def __init__(self, count: int, top: int, group: int, first: int) -> None:
        super().__init__(count, top)
        self.group = group
        self.members = slice(first, first + count)

    def total(self, amounts: Floats) -> Floats:
        """For each state, the sum over components of `amounts` by level."""
        total = np.zeros(self.size)
        for level in np.flatnonzero(amounts).tolist():
            above = self.at_least(level + 1) if level < self.top else 0
            total += amounts[level] * (self.at_least(level) - above)
        return total


class StateSpace:
    """Indexes the states of groups with the given scales. The all-new state is the last."""

    def __init__(self, scales: Sequence[Scale]) -> None:
        self.scales = tuple(scales)
        self.components = 0
        self.members: list[slice] = []
        axes = []
        for group, scale in enumerate(scales):
            first, self.components = self.components, self.components + scale.count
            self.members.append(slice(first, self.components))
            width = scale.count if scale.pooled else 1
            axes += [
                Axis(width, scale.top, group, at) for at in range(first, self.components, width)
            ]
        # The kernels run along the last axis, so the longest goes there.
        self.axes = sorted(axes, key=lambda axis: axis.size)
        self.shape = tuple(axis.size for axis in self.axes)
        self.size = math.prod(self.shape)

    @classmethod
    def of(cls, system: System) -> StateSpace:
        """The space of a system with discrete wear."""
        return cls([whole_scale(group) for group in system.components])

    def probed_at(self, probe: float) -> StateSpace:
        return StateSpace([replace(scale, probe=probe) for scale in self.scales])

    def blurred(self, blur: float | None) -> StateSpace:
        return StateSpace([replace(scale, blur=blur) for scale in self.scales])

    def ordered(self) -> StateSpace:
        """The same levels with every component told apart."""
        return StateSpace([replace(scale, pooled=False) for scale in self.scales])

    @cached_property
    def strides(self) -> list[int]:
        return [math.prod(self.shape[position + 1 :]) for position in range(len(self.axes))]

    def spread(self, parts: Sequence[NDArray[Any]], combine: np.ufunc = np.add) -> NDArray[Any]:
        """Combine one vector per axis into one over all states."""
        return reduce(lambda done, part: combine.outer(done, part).ravel(), parts)

    def working(self) -> Ints:
        """For each state, the number of working components."""
        return self.spread([axis.cumulative[:, -1].astype(np.int32) for axis in self.axes])

    def at_least(self, group: int, level: int) -> Ints:
        """For each state, how many components of `group` are at `level` or above."""
        return self.spread(
            [
                a.at_least(level) if a.group == group else np.zeros(a.size, np.int16)
                for a in self.axes
            ]
        )

    def down(self, system: System) -> Mask:
        """For each state, whether the system has failed."""
        if system.works_if is None:
            return self.working() < system.required
        works = {
            group.name: group.count - self.at_least(at, self.scales[at].top) >= group.required
            for at, group in enumerate(system.components)
        }
        return ~holds(system.works_if, works)

    def total(self, amounts: Sequence[Floats]) -> Floats:
        """For each state, the sum over components of `amounts` by group and level."""
        return self.spread([axis.total(amounts[axis.group]) for axis in self.axes])

    def by_level(self, weights: Floats) -> list[Floats]:
        """For each group and level, the sum over states of `weights` times the components there.
        The weights may cover several copies of the space."""
        weights = weights.reshape(-1, *self.shape)
        totals = [np.zeros(scale.top + 1) for scale in self.scales]
        for position, axis in enumerate(self.axes, start=1):
            own = weights.sum(axis=tuple(at for at in range(weights.ndim) if at != position))
            if axis.count == 1:
                totals[axis.group] += own[::-1]
            else:
                upto = np.einsum("s,sl->l", own, axis.cumulative)
                totals[axis.group] += np.diff(upto, prepend=0, append=axis.count * own.sum())
        return totals

    def index(self, levels: Ints) -> Ints:
        """The index of each row (x1, ..., xN) of `levels`."""
        index = np.zeros(len(levels), np.int64)
        for axis, stride in zip(self.axes, self.strides, strict=True):
            # The same ranking as CountSpace.rank, by components instead of by levels.
            worn = np.sort(levels[:, axis.members], axis=1)
            steps = np.diff(axis.place[:, : axis.count + 1], axis=1)
            gains = np.vstack([np.cumsum(steps[::-1], axis=0)[::-1], np.zeros_like(steps[:1])])
            index += stride * gains[worn, np.arange(axis.count)].sum(axis=1)
        return index

    def levels(self, index: Ints) -> Ints:
        """A row (x1, ..., xN) for each index, with pooled components most worn first."""
        levels = np.empty((len(index), self.components), np.int64)
        for axis, stride in zip(self.axes, self.strides, strict=True):
            ranks = index // stride % axis.size
            if axis.count == 1:
                levels[:, axis.members.start] = axis.top - ranks
            else:
                ladder = np.tile(np.arange(axis.top, -1, -1), len(index))
                rows = np.repeat(ladder, axis.counts(ranks)[:, ::-1].ravel())
                levels[:, axis.members] = rows.reshape(len(index), axis.count)
        return levels

    def chunks(self) -> Iterator[Ints]:
        """All indices from all new on, in pieces whose rows of levels stay small."""
        widest = max(self.components, *(axis.top for axis in self.axes if axis.count > 1), 1)
        step = max(1, _CHUNK_ENTRIES // widest)
        for stop in range(self.size, 0, -step):
            yield np.arange(stop - 1, max(stop - step, 0) - 1, -1)

    def renewal_order(self) -> Floats:
        """Numbers just above 1 for the levels of all axes, which settle ties between renewals:
        the lower index first, and then the more worn."""
        return np.concatenate(
            [
                1
                + (axis.members.start - np.arange(axis.top + 1) / (axis.top + 1))
                / (100 * self.components)
                for axis in self.axes
            ]
        )

    def matrices(self, system: System, periods: int = 1) -> list[list[Matrix]]:
        """The wear matrix of each group, for 1, 2, ... working if that matters."""
        pairs = list(zip(system.components, self.scales, strict=True))
        return [
            [
                shocked(g.wear.chances_over(periods, scale, system.load(k), k), g.shock, periods)
                for g, scale in pairs
            ]
            for k in range(1, system.size + 1 if system.wear_varies_with_working else 2)
        ]

    def wear_of(self, levels: Ints) -> Floats:
        pairs = zip(self.scales, self.members, strict=True)
        return np.hstack([scale.wear[levels[:, members]] for scale, members in pairs])

    def ages_of(self, levels: Ints) -> Floats:
        pairs = zip(self.scales, self.members, strict=True)
        return np.hstack([scale.age[levels[:, members]] for scale, members in pairs])

    def levels_of(self, wear: Floats, ages: Floats) -> Ints:
        pairs = zip(self.scales, self.members, strict=True)
        return np.hstack([scale.level_of(wear[:, at], ages[:, at]) for scale, at in pairs])
