"""Passes through tiles that depend on each other, on several threads (a wavefront; Lamport 1974).

Wear raises none of a state's cumulative counts, and a renewal lowers none. So take the *blocks* of
tiles that share their leading counts: blocks in which those add up to the same cannot depend on
each other, and form a *wave*. Whatever the number of threads, each state sees the same values.
"""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from mdpcbm.base import threads
from mdpcbm.base.arrays import Ints
from mdpcbm.engine.counts import CountSpace
from mdpcbm.engine.tiles import Tiles, depth_of, spanned

Done = TypeVar("Done")
# With fewer blocks, waves cannot be shared evenly. Fewer states are not worth handing over.
_BLOCKS, _SHARE = 200, 8000


class Waves:
    """Each step lists, for each thread, its spans of tiles in the order of wear."""

    def __init__(self, axes: Sequence[CountSpace], tiles: Tiles) -> None:
        size = math.prod(axis.size for axis in axes)
        self._steps = [[np.array([[0, len(tiles.working)]])]]
        # Between copies of the space, decisions lead both ways.
        if (count := threads.count(size // 4)) > 1 and size == tiles.begins[-1]:
            self._steps = _steps(*_blocks(axes), tiles.begins, count)

    def run(self, work: Callable[[Ints], Done], falling: bool = False) -> list[Done]:
        steps = reversed(self._steps) if falling else self._steps
        return [done for shares in steps for done in threads.side_by_side(work, shares)]


def _blocks(axes: Sequence[CountSpace]) -> tuple[Ints, Ints]:
    """The sum of the leading counts of each block; and its first state, then the end."""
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
    return sums, np.append(begins, math.prod(axis.size for axis in axes))


def _steps(sums: Ints, begins: Ints, tile_begins: Ints, count: int) -> list[list[Ints]]:
    firsts, sizes = np.searchsorted(tile_begins, begins), np.diff(begins)
    spans, steps = np.column_stack([firsts[:-1], firsts[1:]]), list[list[Ints]]()
    order = np.argsort(sums, kind="stable")
    for wave in np.split(order, np.flatnonzero(np.diff(sums[order])) + 1):
        shares: list[list[int]] = [[] for _ in range(min(count, sizes[wave].sum() // _SHARE) or 1)]
        loads = [0] * len(shares)
        for block in wave[np.argsort(-sizes[wave])].tolist():
            lightest = loads.index(min(loads))
            shares[lightest].append(block)
            loads[lightest] += sizes[block]
        step: list[Ints] = [spans[sorted(share)] for share in shares if share]
        if len(step) == 1 and steps and len(steps[-1]) == 1:
            step = [np.vstack([steps.pop()[0], step[0]])]
        steps.append(step)
    return steps
