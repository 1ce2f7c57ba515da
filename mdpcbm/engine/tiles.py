"""The memory layout that the kernels walk.

A tile is a run of consecutive states that differ only in how the last axis's components are spread
over the levels up to the tile's *depth*. Over a tile, the number working is fixed, and so is the
distance to the neighbour that any other move leads to. Those moves are therefore listed once a
tile and run as vector loops. The moves below the depth look the same in every tile, and share one
small table.
"""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from mdpcbm.base.arrays import Floats, Ints, Records
from mdpcbm.engine.counts import CountSpace
from mdpcbm.engine.kernels import tiling
from mdpcbm.engine.kernels.tiling import Edges, Moves

# Shorter tiles spend their time entering loops; deeper ones move work out of the vector loops.
TILE_STATES = 24


class Tiles(NamedTuple):
    begins: Ints  # the first state of each tile, and the number of states at the end
    working: Ints  # per tile
    held: Ints  # per tile of the last axis: components at the depth or below
    exits: Ints  # per tile of the last axis: distance to where a long move from inside lands
    below: Floats  # per position: components below the depth
    rises: Edges  # per tile
    renewals: Edges  # per tile
    inner_rises: Records  # per position
    inner_renewals: Records  # per position


def no_moves(top: int) -> Moves:
    return Moves(np.zeros(top + 2, np.int64), np.zeros(0, np.int64), np.zeros((1, 0)))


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

    rises = tiling.rising_edges(upper, last.place, depth, moves[-1], first_moves[-2])
    renewals = tiling.renewal_edges(upper, last.place, depth, last.count, first_prices[-2])
    begins, exits = tiling.tile_layout(upper, last.place, depth)
    working = upper[:, -1].astype(np.int32)
    stride = last.size
    for at, axis in reversed(list(enumerate(axes[:-1]))):
        own = tiling.rising_edges(axis.cumulative, axis.place, 0, moves[at], first_moves[at])
        rises = tiling.product(own, rises, stride)
        own = tiling.renewal_edges(axis.cumulative, axis.place, 0, axis.count, first_prices[at])
        renewals = tiling.product(own, renewals, stride)
        begins = np.add.outer(np.arange(axis.size) * stride, begins).ravel()
        working = np.add.outer(axis.cumulative[:, -1], working).ravel()
        stride *= axis.size
    return Tiles(
        begins=np.concatenate((begins, [stride])),
        working=working,
        held=upper[:, 0].astype(np.int32),
        exits=exits,
        below=inner[:, -1].astype(np.float64) if depth else np.zeros(1),
        rises=rises,
        renewals=renewals,
        inner_rises=tiling.inner_edges(inner, last.place, moves[-1], first_moves[-2]),
        inner_renewals=tiling.inner_renewals(inner, last.place, last.count, first_prices[-2]),
    )


def repeated(tiles: Tiles, copies: int) -> Tiles:
    """For so many copies of the space in a row, between which nothing moves by chance."""
    if copies == 1:
        return tiles

    def chained(starts: Ints) -> Ints:
        shifted = np.add.outer(np.arange(copies) * starts[-1], starts[:-1])
        return np.append(shifted, copies * starts[-1])

    return tiles._replace(
        begins=chained(tiles.begins),
        working=np.tile(tiles.working, copies),
        rises=Edges(chained(tiles.rises.starts), np.tile(tiles.rises.edges, copies)),
    )
