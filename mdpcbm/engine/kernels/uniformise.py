"""A chain in continuous time as a mixture of powers of one sparse step (Jensen 1953).

With power[m] the values after m steps, the expectation over one period is

    values + the sum over m of tails[m] * (power[m] - power[m - 1]),

where tails[m] is the Poisson chance of at least m steps.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import uint64

from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.base.compiled import compiled
from mdpcbm.engine.tiles import Tiles


class Step(NamedTuple):
    tiles: Tiles
    chances: Floats  # of each move, for one component
    inner_chances: Floats  # this and the next by slot and position, so that the loops vectorise
    inner_offsets: Ints
    tails: Floats  # by term and number working


@compiled
def poisson_tails(means: Floats, terms: int) -> Floats:
    """tails[m, k] is the chance that a Poisson number with mean means[k] is at least m."""
    tails = np.zeros((terms + 1, len(means)))
    for band in range(len(means)):
        mean = max(means[band], 1e-300)
        for term in range(terms - 1, -1, -1):
            chance = math.exp(term * math.log(mean) - mean - math.lgamma(term + 1.0))
            tails[term, band] = tails[term + 1, band] + chance
        total = tails[0, band]
        for term in range(terms):
            tails[term, band] /= total
    return tails


@compiled
def add_terms(
    step: Step,
    cut: float,
    values: Floats,
    powers: Floats,
    out: Floats,
    terms: tuple[int, int],
    span: tuple[int, int],
) -> None:
    """Add a range of `terms` to `out`, for the tiles in the range `span`. A tile drops out once its
    tail is at most `cut`. The two rows of `powers` take turns as the latest."""
    tiles, rises, below = step.tiles, step.tiles.rises, step.tiles.below
    change = np.empty(len(below))
    for term in range(*terms):
        old = values if term == 1 else powers[term % 2]
        new = powers[1 - term % 2]
        for tile in range(*span):
            tail = step.tails[term, tiles.working[tile]]
            if tail <= cut and term > 1:
                continue
            begin = tiles.begins[tile]
            size = tiles.begins[tile + 1] - begin
            for position in range(size):
                change[position] = 0.0
            for slot in range(len(step.inner_chances)):
                for position in range(size):
                    rise = old[uint64(begin + position - step.inner_offsets[slot, position])]
                    rise -= old[uint64(begin + position)]
                    change[position] += step.inner_chances[slot, position] * rise
            for at in range(rises.starts[tile], rises.starts[tile + 1]):
                edge = rises.edges[at]
                first, chance = begin - edge.offset, step.chances[edge.move]
                full, slope = chance * edge.count, chance if edge.varies else 0.0
                for position in range(size):
                    rise = old[uint64(first + position)] - old[uint64(begin + position)]
                    change[position] += (full - slope * below[position]) * rise
            for position in range(size):
                here = uint64(begin + position)
                new[here] = old[here] + change[position]
            if term == 1:
                for position in range(size):
                    out[uint64(begin + position)] = values[uint64(begin + position)]
            for position in range(size):
                out[uint64(begin + position)] += tail * change[position]
