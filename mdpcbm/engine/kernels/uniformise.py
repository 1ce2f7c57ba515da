"""A chain in continuous time as a mixture of powers of one sparse step (Jensen 1953).

With power[m] the values after m steps, the expectation over one period is

    values + the sum over m of tails[m] * (power[m] - power[m - 1]),

where tails[m] is the Poisson chance of at least m steps.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.base.compiled import lean
from mdpcbm.engine.tiles import Tiles

# With fewer states, it takes longer to find the common offsets than they save.
_MANY_STATES = 20_000


class InnerMoves(NamedTuple):
    """The moves inside a tile, by slot and position. Those whose offset is common to most
    positions stand apart, and make vector loops."""

    chances: Floats
    offsets: Ints
    common_chances: Floats
    common_offsets: Ints  # by slot alone


def inner_moves(chances: Floats, offsets: Ints, states: int) -> InnerMoves:
    positions = chances.shape[1]
    common, alike = np.zeros(0, np.int64), np.zeros((0, positions))
    if states >= _MANY_STATES and offsets.size:
        common = np.flatnonzero(np.bincount(offsets[chances > 0]) > positions / 2)
        alike = (chances * (offsets == common[:, None, None])).sum(axis=1)
        rest = np.where(np.isin(offsets, common), 0.0, chances)
        order = np.argsort(rest == 0, axis=0)[: np.count_nonzero(rest, axis=0).max()]
        chances = np.take_along_axis(rest, order, axis=0)
        offsets = np.take_along_axis(offsets, order, axis=0)
    return InnerMoves(chances.copy(), offsets.copy(), np.ascontiguousarray(alike), common)


class Step(NamedTuple):
    tiles: Tiles
    chances: Floats  # of each move, for one component
    inner: InnerMoves
    tails: Floats  # by term and number working


@lean
def add_terms(
    step: Step,
    cut: float,
    values: Floats,
    powers: Floats,
    out: Floats,
    terms: tuple[int, int],
    span: tuple[int, int],
    change: Floats,
) -> None:
    """Add a range of `terms` to `out`, for the tiles in the range `span`. A tile drops out once its
    tail is at most `cut`. The two rows of `powers` take turns as the latest. `change` is scratch
    for a tile."""
    tiles, rises, below = step.tiles, step.tiles.rises, step.tiles.below
    inner, more_working = step.inner, tiles.more_working
    for term in range(terms[0], terms[1]):
        old = values if term == 1 else powers[term % 2]
        new, so_far = powers[1 - term % 2], values if term == 1 else out
        for tile in range(span[0], span[1]):
            tail = step.tails[term, tiles.working[tile]]
            if tail <= cut and term > 1:
                continue
            begin = tiles.begins[tile]
            size = tiles.begins[tile + 1] - begin
            for position in range(size):
                change[position] = 0.0
            for slot in range(len(inner.common_offsets)):
                offset = inner.common_offsets[slot]
                for position in range(size - offset):
                    rise = old[uint64(begin + position)] - old[uint64(begin + offset + position)]
                    change[uint64(offset + position)] += (
                        inner.common_chances[slot, uint64(offset + position)] * rise
                    )
            for slot in range(len(inner.chances)):
                for position in range(size):
                    rise = old[uint64(begin + position - inner.offsets[slot, position])]
                    rise -= old[uint64(begin + position)]
                    change[position] += inner.chances[slot, position] * rise
            for at in range(rises.starts[tile], rises.starts[tile + 1]):
                edge = rises.edges[at]
                first, chance = begin - edge.offset, step.chances[edge.move]
                full, slope = chance * edge.count, chance if edge.varies else 0.0
                for position in range(size):
                    rise = old[uint64(first + position)] - old[uint64(begin + position)]
                    change[position] += (full - slope * below[position]) * rise
            if len(more_working):
                for position in range(size):
                    here = uint64(begin + position)
                    tail = step.tails[term, uint64(tiles.working[tile] + more_working[position])]
                    new[here] = old[here] + change[position]
                    out[here] = so_far[here] + tail * change[position]
            elif term == 1:
                for position in range(size):
                    here = uint64(begin + position)
                    new[here] = old[here] + change[position]
                    out[here] = old[here] + tail * change[position]
            else:
                for position in range(size):
                    here = uint64(begin + position)
                    new[here] = old[here] + change[position]
                    out[here] += tail * change[position]
