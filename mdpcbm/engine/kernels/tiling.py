"""Builds the neighbour lists that `engine.tiles` describes."""

from typing import NamedTuple

import numpy as np

from mdpcbm.base.arrays import Floats, Ints, Records
from mdpcbm.base.compiled import lean_once_busy


def _record(*fields: tuple[str, type]) -> np.dtype:
    """Its fields are attributes in plain Python too."""
    return np.dtype((np.record, np.dtype(list(fields), align=True)))


# An edge leads to the state `offset` away: back for a move up, on for a renewal. `move` indexes its
# rate or its price, and `count` components can make it.
_FIELDS = [("offset", np.int32), ("move", np.int32), ("count", np.int16)]
# Between tiles. If a move up `varies` over the tile, the components below the depth must be taken
# off its count. If a renewal does, it changes the position in the tile too.
EDGE = _record(*_FIELDS, ("varies", np.bool_))
# A move from below the depth, which it passes by `overshoot` levels.
INNER_EDGE = _record(*_FIELDS, ("overshoot", np.int16))
# A renewal inside a tile, which exists in the tiles that hold at least `needs` components.
INNER_RENEWAL = _record(*_FIELDS[:2], ("needs", np.int32))


class Edges(NamedTuple):
    """The edges of state i are edges[starts[i] : starts[i + 1]]."""

    starts: Ints
    edges: Records

    @classmethod
    def room(cls, states: int, edges: int) -> "Edges":
        return cls(np.zeros(states + 1, np.int64), np.empty(edges, EDGE))


class Moves(NamedTuple):
    """A component at level i jumps to targets[m] at rates[k, m], for m from starts[i] up to
    starts[i + 1], while k components work."""

    starts: Ints
    targets: Ints
    rates: Floats


@lean_once_busy(lambda cumulative, *_: cumulative.size)
def rising_edges(
    cumulative: Ints, place: Ints, depth: int, moves: Moves, first_move: int, out: Edges
) -> None:
    """The moves from levels `depth` and up, given the cumulative counts of those levels. With no
    room for edges in `out`, they are only counted."""
    states, levels = cumulative.shape
    done = 0
    for state in range(states):
        for level in range(levels):
            count = cumulative[state, level] - (cumulative[state, level - 1] if level else 0)
            offset, reached = 0, depth + level
            first, last = moves.starts[reached], moves.starts[reached + 1]
            for move in range(first, last if count and len(out.edges) else first):
                while reached < moves.targets[move]:
                    total = cumulative[state, reached - depth]
                    offset += place[reached, total] - place[reached, total - 1]
                    reached += 1
                edge = out.edges[done + move - first]
                edge.offset, edge.move, edge.count = offset, first_move + move, count
                edge.varies = depth > 0 and level == 0
            done += last - first if count else 0
        out.starts[state + 1] = done


@lean_once_busy(lambda cumulative, *_: cumulative.size)
def renewal_edges(
    cumulative: Ints, place: Ints, depth: int, count: int, first_price: int, out: Edges
) -> None:
    """The renewals of one component from each occupied level above `depth`."""
    states, levels = cumulative.shape
    done = 0
    for state in range(states):
        offset = 0
        for level in range(levels):
            total = cumulative[state, level]
            offset += place[depth + level, total + 1] - place[depth + level, total]
            if total < (cumulative[state, level + 1] if level + 1 < levels else count):
                edge = out.edges[done]
                edge.offset, edge.move, edge.count = offset, first_price + depth + level + 1, 1
                edge.varies = depth > 0
                done += 1
        out.starts[state + 1] = done


@lean_once_busy(lambda cumulative, *_: cumulative.size)
def inner_edges(
    cumulative: Ints,
    place: Ints,
    moves: Moves,
    firsts: tuple[int, int],
    rises: Records,
    renewals: Records,
) -> None:
    """For each position in a tile, the moves from the levels below its depth; and its renewals
    inside the tile, from the depth first. `firsts` number the first move and the first price."""
    size, depth = cumulative.shape
    for position in range(size):
        risen, renewed, back = 0, 1, 0
        for level in range(depth):
            total = cumulative[position, level]
            count = total - (cumulative[position, level - 1] if level else 0)
            offset, reached = 0, level
            for move in range(moves.starts[level], moves.starts[level + 1] if count else 0):
                while reached < moves.targets[move] and reached < depth:
                    passed = cumulative[position, reached]
                    offset += place[reached, passed] - place[reached, passed - 1]
                    reached += 1
                rise = rises[position, risen]
                rise.offset, rise.move, rise.count = offset, firsts[0] + move, count
                rise.overshoot = moves.targets[move] - reached
                risen += 1
            back += place[level, total + 1] - place[level, total]
            last = level == depth - 1
            if last or total < cumulative[position, level + 1]:
                renewal = renewals[position, 0 if last else renewed]
                renewal.offset, renewal.move = back, firsts[1] + level + 1
                renewal.needs = total + 1 if last else 0
                renewed += 1


@lean_once_busy(lambda outer, inner, stride, out: len(out.starts) + len(out.edges) // 4)
def product(outer: Edges, inner: Edges, stride: int, out: Edges) -> None:
    """The edges of all pairs of an outer and an inner state; outer steps are `stride` long."""
    rows, columns = len(outer.starts) - 1, len(inner.starts) - 1
    done = 0
    for row in range(rows):
        for column in range(columns):
            for source in range(outer.starts[row], outer.starts[row + 1]):
                out.edges[done] = outer.edges[source]
                out.edges[done].offset *= stride
                done += 1
            for source in range(inner.starts[column], inner.starts[column + 1]):
                out.edges[done] = inner.edges[source]
                done += 1
            out.starts[row * columns + column + 1] = done
