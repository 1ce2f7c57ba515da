"""Builds the neighbour lists that `engine.tiles` describes."""

from typing import NamedTuple

import numpy as np

from mdpcbm.base.arrays import Floats, Ints, Records
from mdpcbm.base.compiled import compiled

# An edge leads to the state `offset` away: back for a move up, on for a renewal. `move` indexes its
# rate or its price, and `count` components can make it.
_FIELDS = [("offset", np.int32), ("move", np.int32), ("count", np.int16)]
# Between tiles. If a move up `varies` over the tile, the components below the depth must be taken
# off its count. If a renewal does, it changes the position in the tile too.
EDGE = np.dtype([*_FIELDS, ("varies", np.bool_)], align=True)
# A move from below the depth, which it passes by `overshoot` levels.
INNER_EDGE = np.dtype([*_FIELDS, ("overshoot", np.int16)], align=True)
# A renewal inside a tile, which exists in the tiles that hold at least `needs` components.
INNER_RENEWAL = np.dtype([*_FIELDS[:2], ("needs", np.int32)])


class Edges(NamedTuple):
    """The edges of state i are edges[starts[i] : starts[i + 1]]."""

    starts: Ints
    edges: Records


class Moves(NamedTuple):
    """A component at level i jumps to targets[m] at rates[k, m], for m from starts[i] up to
    starts[i + 1], while k components work."""

    starts: Ints
    targets: Ints
    rates: Floats


@compiled
def rising_edges(cumulative: Ints, place: Ints, depth: int, moves: Moves, first_move: int) -> Edges:
    """The moves from levels `depth` and up, given the cumulative counts of those levels."""
    states, levels = cumulative.shape
    starts = np.zeros(states + 1, np.int64)
    for state in range(states):
        starts[state + 1] = starts[state]
        for level in range(levels):
            if cumulative[state, level] > (cumulative[state, level - 1] if level else 0):
                starts[state + 1] += moves.starts[depth + level + 1] - moves.starts[depth + level]
    edges = np.empty(starts[states], EDGE)
    done = 0
    for state in range(states):
        for level in range(levels):
            count = cumulative[state, level] - (cumulative[state, level - 1] if level else 0)
            if count == 0:
                continue
            offset, reached = 0, depth + level
            for move in range(moves.starts[depth + level], moves.starts[depth + level + 1]):
                while reached < moves.targets[move]:
                    total = cumulative[state, reached - depth]
                    offset += place[reached, total] - place[reached, total - 1]
                    reached += 1
                edge = edges[done]
                edge.offset, edge.move, edge.count = offset, first_move + move, count
                edge.varies = depth > 0 and level == 0
                done += 1
    return Edges(starts, edges)


@compiled
def renewal_edges(cumulative: Ints, place: Ints, depth: int, count: int, first_price: int) -> Edges:
    """The renewals of one component from each occupied level above `depth`."""
    states, levels = cumulative.shape
    starts = np.zeros(states + 1, np.int64)
    edges = np.empty(states * min(levels, count), EDGE)
    done = 0
    for state in range(states):
        offset = 0
        for level in range(levels):
            total = cumulative[state, level]
            offset += place[depth + level, total + 1] - place[depth + level, total]
            if total < (cumulative[state, level + 1] if level + 1 < levels else count):
                edge = edges[done]
                edge.offset, edge.move, edge.count = offset, first_price + depth + level + 1, 1
                edge.varies = depth > 0
                done += 1
        starts[state + 1] = done
    return Edges(starts, edges[:done])


@compiled
def inner_edges(cumulative: Ints, place: Ints, moves: Moves, first_move: int) -> Records:
    """The moves from the levels below a tile's depth, padded to one width for all positions."""
    size, depth = cumulative.shape
    width = 0
    for position in range(size):
        found = 0
        for level in range(depth):
            if cumulative[position, level] > (cumulative[position, level - 1] if level else 0):
                found += moves.starts[level + 1] - moves.starts[level]
        width = max(width, found)
    edges = np.zeros((size, width), INNER_EDGE)
    for position in range(size):
        done = 0
        for level in range(depth):
            count = cumulative[position, level] - (cumulative[position, level - 1] if level else 0)
            if count == 0:
                continue
            offset, reached = 0, level
            for move in range(moves.starts[level], moves.starts[level + 1]):
                while reached < min(moves.targets[move], depth):
                    total = cumulative[position, reached]
                    offset += place[reached, total] - place[reached, total - 1]
                    reached += 1
                edge = edges[position, done]
                edge.offset, edge.move, edge.count = offset, first_move + move, count
                edge.overshoot = moves.targets[move] - reached
                done += 1
    return edges


@compiled
def inner_renewals(cumulative: Ints, place: Ints, count: int, first_price: int) -> Records:
    """For each position, its renewals inside a tile: from the tile's depth first, then from the
    levels below it. The padding needs more components than there are."""
    size, depth = cumulative.shape
    edges = np.zeros((size, max(min(depth, count + 1), 1)), INNER_RENEWAL)
    for position in range(size):
        for slot in range(edges.shape[1]):
            edges[position, slot].needs = count + 1
        offset, done = 0, 1
        for level in range(depth):
            total = cumulative[position, level]
            offset += place[level, total + 1] - place[level, total]
            last = level == depth - 1
            if last or total < cumulative[position, level + 1]:
                edge = edges[position, 0 if last else done]
                edge.offset, edge.move = offset, first_price + level + 1
                edge.needs = total + 1 if last else 0
                done += 1
    return edges


@compiled
def tile_layout(cumulative: Ints, place: Ints, depth: int) -> tuple[Ints, Ints]:
    """Where each tile of an axis begins, and how far back lie the tiles that long moves reach."""
    tiles, levels = cumulative.shape
    begins = np.zeros(tiles, np.int64)
    exits = np.zeros((tiles, levels + 1), np.int32)
    for tile in range(tiles):
        for level in range(levels):
            total = cumulative[tile, level]
            here = place[depth + level, total]
            begins[tile] += here
            exits[tile, level + 1] = exits[tile, level] + here
            exits[tile, level + 1] -= place[depth + level, max(total - 1, 0)]
    return begins, exits


@compiled
def product(outer: Edges, inner: Edges, stride: int) -> Edges:
    """The edges of all pairs of an outer and an inner state; outer steps are `stride` long."""
    rows, columns = len(outer.starts) - 1, len(inner.starts) - 1
    starts = np.zeros(rows * columns + 1, np.int64)
    edges = np.empty(len(outer.edges) * columns + len(inner.edges) * rows, EDGE)
    done = 0
    for row in range(rows):
        for column in range(columns):
            for source in range(outer.starts[row], outer.starts[row + 1]):
                edges[done] = outer.edges[source]
                edges[done].offset *= stride
                done += 1
            for source in range(inner.starts[column], inner.starts[column + 1]):
                edges[done] = inner.edges[source]
                done += 1
            starts[row * columns + column + 1] = done
    return Edges(starts, edges)
