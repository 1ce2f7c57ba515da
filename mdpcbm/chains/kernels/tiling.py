"""Builds the neighbour lists that `chains.tiles` describes.

A list has one row per edge, with the columns below; `starts` says where each state's rows begin.
"""

import numpy as np

from mdpcbm.base.arrays import Ints
from mdpcbm.base.compiled import compiled

# How far away the neighbour is, how many components can make the move, and which move it is.
# A negative count marks an edge whose effect varies over the tile. For a wear edge it counts the
# components at the tile's depth or below, of which those below must be taken off; for a renewal
# it says that the position in the tile changes too.
OFFSET, COUNT, MOVE = 0, 1, 2
# Edges inside a tile have a fourth column: by how many levels the move overshoots its depth.
EXIT = 3


@compiled
def wear_edges(
    cumulative: Ints, place: Ints, depth: int, move_starts: Ints, targets: Ints, first_move: int
) -> tuple[Ints, Ints]:
    """The moves from levels `depth` and up, given the cumulative counts of those levels."""
    states, levels = cumulative.shape
    starts = np.zeros(states + 1, np.int64)
    for state in range(states):
        starts[state + 1] = starts[state]
        for level in range(levels):
            if cumulative[state, level] > (cumulative[state, level - 1] if level else 0):
                starts[state + 1] += move_starts[depth + level + 1] - move_starts[depth + level]
    edges = np.empty((starts[states], 3), np.int32)
    edge = 0
    for state in range(states):
        for level in range(levels):
            count = cumulative[state, level] - (cumulative[state, level - 1] if level else 0)
            if count == 0:
                continue
            offset, reached = 0, depth + level
            for move in range(move_starts[depth + level], move_starts[depth + level + 1]):
                while reached < targets[move]:
                    total = cumulative[state, reached - depth]
                    offset += place[reached, total] - place[reached, total - 1]
                    reached += 1
                edges[edge, OFFSET] = offset
                edges[edge, COUNT] = -count if depth and level == 0 else count
                edges[edge, MOVE] = first_move + move
                edge += 1
    return starts, edges


@compiled
def renewal_edges(
    cumulative: Ints, place: Ints, depth: int, count: int, first_price: int
) -> tuple[Ints, Ints]:
    """The renewals of one component from each occupied level above `depth`."""
    states, levels = cumulative.shape
    starts = np.zeros(states + 1, np.int64)
    edges = np.empty((states * min(levels, count), 3), np.int32)
    edge = 0
    for state in range(states):
        offset = 0
        for level in range(levels):
            total = cumulative[state, level]
            offset += place[depth + level, total + 1] - place[depth + level, total]
            if total < (cumulative[state, level + 1] if level + 1 < levels else count):
                edges[edge, OFFSET] = offset
                edges[edge, COUNT] = -1 if depth else 1
                edges[edge, MOVE] = first_price + depth + level + 1
                edge += 1
        starts[state + 1] = edge
    return starts, edges[:edge]


@compiled
def inner_edges(
    cumulative: Ints, place: Ints, move_starts: Ints, targets: Ints, first_move: int
) -> Ints:
    """The moves from the levels below a tile's depth, padded to one width for all positions."""
    size, depth = cumulative.shape
    width = 0
    for position in range(size):
        moves = 0
        for level in range(depth):
            if cumulative[position, level] > (cumulative[position, level - 1] if level else 0):
                moves += move_starts[level + 1] - move_starts[level]
        width = max(width, moves)
    edges = np.zeros((size, width, 4), np.int32)
    for position in range(size):
        edge = 0
        for level in range(depth):
            count = cumulative[position, level] - (cumulative[position, level - 1] if level else 0)
            if count == 0:
                continue
            offset, reached = 0, level
            for move in range(move_starts[level], move_starts[level + 1]):
                while reached < min(targets[move], depth):
                    total = cumulative[position, reached]
                    offset += place[reached, total] - place[reached, total - 1]
                    reached += 1
                edges[position, edge, OFFSET] = offset
                edges[position, edge, COUNT] = count
                edges[position, edge, MOVE] = first_move + move
                edges[position, edge, EXIT] = targets[move] - reached
                edge += 1
    return edges


@compiled
def inner_renewals(cumulative: Ints, place: Ints, count: int, first_price: int) -> Ints:
    """For each position, its renewals inside a tile: from the tile's depth first, then from the
    levels below it. COUNT is how many the tile must hold, at least, for the renewal to exist."""
    size, depth = cumulative.shape
    edges = np.zeros((size, max(min(depth, count + 1), 1), 3), np.int32)
    for position in range(size):
        for edge in range(edges.shape[1]):
            edges[position, edge, COUNT] = count + 1
        offset, edge = 0, 1
        for level in range(depth):
            total = cumulative[position, level]
            offset += place[level, total + 1] - place[level, total]
            last = level == depth - 1
            if last or total < cumulative[position, level + 1]:
                slot = 0 if last else edge
                edges[position, slot, OFFSET] = offset
                edges[position, slot, COUNT] = total + 1 if last else 0
                edges[position, slot, MOVE] = first_price + level + 1
                edge += 1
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
def product(
    outer_starts: Ints, outer: Ints, inner_starts: Ints, inner: Ints, stride: int
) -> tuple[Ints, Ints]:
    """The edges of all pairs of an outer and an inner state; outer steps are `stride` long."""
    rows, columns = len(outer_starts) - 1, len(inner_starts) - 1
    starts = np.zeros(rows * columns + 1, np.int64)
    edges = np.empty((len(outer) * columns + len(inner) * rows, 3), np.int32)
    edge = 0
    for row in range(rows):
        for column in range(columns):
            for source in range(outer_starts[row], outer_starts[row + 1]):
                for part in range(3):
                    edges[edge, part] = outer[source, part]
                edges[edge, OFFSET] *= stride
                edge += 1
            for source in range(inner_starts[column], inner_starts[column + 1]):
                for part in range(3):
                    edges[edge, part] = inner[source, part]
                edge += 1
            starts[row * columns + column + 1] = edge
    return starts, edges
