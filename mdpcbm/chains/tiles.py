"""The memory layout that the kernels walk.

A tile is a run of consecutive states that differ only in how the last axis's components are spread
over the levels up to the tile's *depth*. Over a tile, the number working is fixed, and so is the
distance to the neighbour that any other move leads to. Those moves are therefore listed once a
tile and run as vector loops. The moves below the depth look the same in every tile, and share one
small table.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.chains.counts import CountSpace
from mdpcbm.chains.kernels import tiling
from mdpcbm.chains.laws import Moves

# Shorter tiles spend their time entering loops; deeper ones move work out of the vector loops.
TILE_STATES = 24


class Tiles(NamedTuple):
    begins: Ints  # the first state of each tile, and the number of states at the end
    working: Ints  # per tile
    held: Ints  # per tile of the last axis: components at the depth or below
    exits: Ints  # per tile of the last axis: distance to where a long move from inside lands
    below: Floats  # per position: components below the depth
    wear_starts: Ints
    wear: Ints
    inner_wear: Ints
    renewal_starts: Ints
    renewals: Ints
    inner_renewals: Ints


def depth_of(axis: CountSpace) -> int:
    if axis.count == 1:  # a shallower tile would leave single states beside it
        return axis.top - 1
    depths = range(axis.top)
    enough = (d for d in depths if axis.size >= TILE_STATES * tile_count(axis, d))
    return next(enough, depths[-1])


def tile_count(axis: CountSpace, depth: int) -> int:
    return math.comb(axis.count + axis.top - depth, axis.count)


def build_tiles(axes: Sequence[CountSpace], moves: Sequence[Moves]) -> Tiles:
    """Moves are numbered through the axes in order, and so are the levels that carry prices."""
    last, depth = axes[-1], depth_of(axes[-1])
    first_moves = [0, *accumulate(len(each.targets) for each in moves)]
    first_prices = [0, *accumulate(axis.top + 1 for axis in axes)]
    upper = CountSpace(last.count, last.top - depth).cumulative
    inner = CountSpace(last.count, depth).cumulative

    def edges(at: int, cumulative: Ints, depth: int) -> list[tuple[Ints, Ints]]:
        axis, (starts, targets, _) = axes[at], moves[at]
        return [
            tiling.wear_edges(cumulative, axis.place, depth, starts, targets, first_moves[at]),
            tiling.renewal_edges(cumulative, axis.place, depth, axis.count, first_prices[at]),
        ]

    lists = edges(len(axes) - 1, upper, depth)
    begins, exits = tiling.tile_layout(upper, last.place, depth)
    working = upper[:, -1].astype(np.int32)
    stride = last.size
    for at in reversed(range(len(axes) - 1)):
        axis = axes[at]
        pairs = zip(edges(at, axis.cumulative, 0), lists, strict=True)
        lists = [tiling.product(*outer, *done, stride) for outer, done in pairs]
        begins = np.add.outer(np.arange(axis.size) * stride, begins).ravel()
        working = np.add.outer(axis.cumulative[:, -1], working).ravel()
        stride *= axis.size
    starts, targets, _ = moves[-1]
    return Tiles(
        np.concatenate((begins, [stride])),
        working,
        upper[:, 0].astype(np.int32),
        exits,
        inner[:, -1].astype(np.float64) if depth else np.zeros(1),
        *lists[0],
        tiling.inner_edges(inner, last.place, starts, targets, first_moves[-2]),
        *lists[1],
        tiling.inner_renewals(inner, last.place, last.count, first_prices[-2]),
    )
