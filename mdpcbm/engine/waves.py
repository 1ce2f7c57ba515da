"""Passes through tiles that depend on each other, on several threads (a wavefront; Lamport 1974).

Wear raises none of a state's cumulative counts, and a renewal lowers none. So take the *blocks* of
tiles that share their leading counts: blocks in which those add up to the same cannot depend on
each other, and form a *wave*. Whatever the number of threads, each state sees the same values.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from mdpcbm.base import threads
from mdpcbm.base.arrays import Floats, Ints, Mask
from mdpcbm.engine.counts import CountSpace
from mdpcbm.engine.tiles import Tiles, depth_of, spanned

Done = TypeVar("Done")
# With fewer blocks, waves cannot be shared evenly. Fewer states are not worth handing over.
_BLOCKS, _SHARE = 200, 8000


class Route(NamedTuple):
    """Each step lists, for each thread, its spans of tiles in the order of wear."""

    steps: list[list[Ints]]

    def run(self, work: Callable[[Ints], Done], falling: bool = False) -> list[Done]:
        return threads.in_steps(work, self.steps[::-1] if falling else self.steps)


class Waves:
    def __init__(self, axes: Sequence[CountSpace], tiles: Tiles) -> None:
        self._axes, self._tiles, size = axes, tiles, math.prod(axis.size for axis in axes)
        # Between copies of the space, decisions lead both ways.
        self._threads = threads.count(size // 2) if size == tiles.begins[-1] else 1
        count = len(tiles.working)
        alone = Route([[np.array([[0, count]])]])
        self.everywhere = alone if self._threads == 1 else self.through(np.ones(count, bool))

    @cached_property
    def _blocks(self) -> tuple[Ints, Ints]:
        """The wave of each block, and its first tile."""
        sums, begins = _blocks(self._axes)
        return sums, np.searchsorted(self._tiles.begins, begins)

    def through(self, wanted: Mask) -> Route:
        """Through the `wanted` tiles alone."""
        edges = np.flatnonzero(np.diff(wanted, prepend=False, append=False))
        if self._threads == 1:
            return Route([[edges.reshape(-1, 2)]])
        waves, firsts = self._blocks
        edges = np.union1d(edges, np.append(firsts, len(wanted)))
        spans = np.column_stack([edges[:-1], edges[1:]])[wanted[edges[:-1]]]
        blocks = np.searchsorted(firsts, spans[:, 0], side="right") - 1
        sizes = np.bincount(blocks, np.diff(self._tiles.begins[spans])[:, 0])
        waves, steps = waves[blocks], list[list[Ints]]()
        for wave in np.unique(waves):
            own, inverse = np.unique(blocks[waves == wave], return_inverse=True)
            owners = _owners(sizes[own], self._threads)[inverse]
            step: list[Ints] = [spans[waves == wave][owners == each] for each in np.unique(owners)]
            if len(step) == 1 and steps and len(steps[-1]) == 1:
                step = [np.vstack([steps.pop()[0], step[0]])]
            steps.append(step)
        return Route(steps)


def _blocks(axes: Sequence[CountSpace]) -> tuple[Ints, Ints]:
    """The sum of the leading counts of each block, and its first state."""
    sums, size = np.zeros(1, int), math.prod(axis.size for axis in axes)
    begins, inside = np.zeros(1, int), spanned(axes)
    for axis in axes[: len(axes) - inside]:
        size //= axis.size
        for levels in range(1, axis.top - (depth_of(axis) if size == 1 else 0) + 1):
            leading = CountSpace(axis.count, levels)
            if len(sums) * leading.size >= _BLOCKS:
                break
        firsts = axis.place[np.arange(axis.top - levels, axis.top), leading.cumulative].sum(axis=1)
        sums = np.add.outer(sums, leading.cumulative.sum(axis=1)).ravel()
        begins = np.add.outer(begins, size * firsts).ravel()
        if len(sums) >= _BLOCKS:
            break
    return sums, begins


def _owners(sizes: Floats, count: int) -> Ints:
    """The thread for each block of a wave. Neighbours stay together, for the sake of the cache."""
    ends = np.cumsum(sizes)
    count = max(min(count, int(ends[-1]) // _SHARE), 1)
    return ((ends - sizes / 2) * count / ends[-1]).astype(int)
