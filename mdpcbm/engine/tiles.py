"""The memory layout that the kernels walk.

A tile is a run of consecutive states that differ only in how the last axis's components are spread
over the levels up to the tile's *depth*; or, if the last axes are short, only in those. Over a
tile, the distance to the neighbour that any other move leads to is fixed. Those moves are therefore
listed once a tile and run as vector loops. The moves inside look the same in every tile, and share
one small table.
"""

import math
import operator
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from mdpcbm.base.arrays import Floats, Ints, Records
from mdpcbm.engine.counts import CountSpace
from mdpcbm.engine.kernels import tiling
from mdpcbm.engine.kernels.tiling import Edges, Moves

# Shorter tiles spend their time entering loops; deeper ones move work out of the vector loops.
TILE_STATES, _SHORT_AXIS = 24, 64


class Tiles(NamedTuple):
    begins: Ints  # the first state of each tile, and the number of states at the end
    working: Ints  # per tile: the fewest
    held: Ints  # per tile of the last axis: components at the depth or below
    exits: Ints  # per tile of the last axis: distance to where a long move from inside lands
    below: Floats  # per position: components below the depth
    more_working: Ints  # per position: above the fewest; none unless tiles span whole axes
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


def spanned(axes: Sequence[CountSpace]) -> int:
    """How many of the last axes a tile spans in full."""
    if len(axes) == 1 or axes[-1].size >= _SHORT_AXIS:
        return 0
    sizes = accumulate((axis.size for axis in reversed(axes)), operator.mul)
    return next((n for n, size in enumerate(sizes, start=1) if size >= TILE_STATES), len(axes))


class _Part(NamedTuple):
    """An axis with its moves, and the numbers of its first move and its first price."""

    axis: CountSpace
    moves: Moves
    first_move: int
    first_price: int

    def edges(self, cumulative: Ints, depth: int) -> tuple[Edges, Edges]:
        """The rises and the renewals from `depth` up, given the cumulative counts from there."""
        axis, states = self.axis, len(cumulative)
        given = cumulative, axis.place, depth
        tiling.rising_edges(*given, self.moves, self.first_move, rises := Edges.room(states, 0))
        rises = Edges.room(states, rises.starts[-1])
        tiling.rising_edges(*given, self.moves, self.first_move, rises)
        renewals = Edges.room(states, states * min(axis.top - depth, axis.count))
        tiling.renewal_edges(*given, axis.count, self.first_price, renewals)
        return rises, Edges(renewals.starts, renewals.edges[: renewals.starts[-1]])


def build_tiles(axes: Sequence[CountSpace], moves: Sequence[Moves]) -> Tiles:
    """Moves are numbered through the axes in order, and so are the levels that carry prices."""
    first_moves = accumulate((len(each.targets) for each in moves), initial=0)
    first_prices = accumulate((axis.top + 1 for axis in axes), initial=0)
    parts = list(map(_Part, axes, moves, first_moves, first_prices))
    if inside := spanned(axes):
        return _times(parts[:-inside], _whole_axes(parts[-inside:]))
    return _times(parts[:-1], _by_depth(parts[-1], depth_of(axes[-1])))


def _by_depth(part: _Part, depth: int) -> Tiles:
    axis, moves = part.axis, part.moves
    upper = CountSpace(axis.count, axis.top - depth).cumulative if depth else axis.cumulative
    inner, levels = CountSpace(axis.count, depth).cumulative, np.arange(depth, axis.top)
    most_moves = sorted(np.diff(moves.starts[: depth + 1]).tolist())[-axis.count :]
    rises = np.zeros((len(inner), sum(most_moves)), tiling.INNER_EDGE)
    renewals = np.zeros((len(inner), max(min(depth, axis.count + 1), 1)), tiling.INNER_RENEWAL)
    renewals["needs"] = axis.count + 1  # padding
    tiling.inner_edges(inner, axis.place, moves, part[2:], rises, renewals)
    here = axis.place[levels, upper]
    exits = np.zeros((len(upper), len(levels) + 1), np.int32)
    np.cumsum(here - axis.place[levels, np.maximum(upper - 1, 0)], axis=1, out=exits[:, 1:])
    return Tiles(
        np.append(here.sum(axis=1), axis.size),
        upper[:, -1].astype(np.int32),
        upper[:, 0].astype(np.int32),
        exits,
        inner[:, -1].astype(np.float64) if depth else np.zeros(1),
        np.zeros(0, np.int32),
        *part.edges(upper, depth),
        rises,
        renewals,
    )


def _whole_axes(parts: Sequence[_Part]) -> Tiles:
    """One tile, which has inside it what single states would have between them."""
    states = _times(parts[:-1], _by_depth(parts[-1], 0))
    size, tables = len(states.working), []
    for (starts, edges), kind in (
        (states.rises, tiling.INNER_EDGE),
        (states.renewals, tiling.INNER_RENEWAL),
    ):
        used = np.arange(np.diff(starts).max()) < np.diff(starts)[:, None]
        tables.append(table := np.zeros(used.shape, kind))
        for field in set(table.dtype.names or ()) & set(edges.dtype.names):
            table[field][used] = edges[field]
    tables[1]["needs"] = ~used
    none, no_edges = np.zeros(1, np.int32), Edges.room(1, 0)
    return Tiles(
        np.array([0, size]),
        none,
        none,
        none[None],
        np.zeros(size),
        states.working,
        no_edges,
        no_edges,
        *tables,
    )


def _times(parts: Sequence[_Part], tiles: Tiles) -> Tiles:
    """A copy of `tiles` for each state of some slower axes."""
    for part in reversed(parts):
        axis, stride, joined = part.axis, int(tiles.begins[-1]), []
        for own, inner in zip(
            part.edges(axis.cumulative, 0), (tiles.rises, tiles.renewals), strict=True
        ):
            count = len(own.edges) * len(tiles.working) + len(inner.edges) * axis.size
            joined.append(Edges.room(axis.size * len(tiles.working), count))
            tiling.product(own, inner, stride, joined[-1])
        begins = np.add.outer(np.arange(axis.size) * stride, tiles.begins[:-1])
        tiles = tiles._replace(
            begins=np.append(begins, axis.size * stride),
            working=np.add.outer(axis.cumulative[:, -1], tiles.working).ravel(),
            rises=joined[0],
            renewals=joined[1],
        )
    return tiles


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
