"""Poisson wear as a mixture of powers of one sparse step (uniformisation)."""

import math

import numpy as np
from numpy import uint64

from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.base.compiled import compiled
from mdpcbm.chains.kernels.tiling import COUNT, MOVE, OFFSET
from mdpcbm.chains.tiles import Tiles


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
    tiles: Tiles,
    chances: Floats,
    inner_chances: Floats,
    inner_offsets: Ints,
    tails: Floats,
    cut: float,
    values: Floats,
    powers: Floats,
    out: Floats,
    terms: tuple[int, int],
    span: tuple[int, int],
) -> None:
    """Add the given terms of the mixture to `out`, for the tiles in `span`.

    With B the step and v_m = B^m values, the expectation is values + sum over m of
    P(at least m steps) (v_m - v_(m-1)). A tile drops out once that chance is at most `cut`.
    """
    begins, bands, _, _, below, starts, wear = tiles[:7]
    change = np.empty(len(below))
    for term in range(terms[0], terms[1]):
        old = values if term == 1 else powers[term % 2]
        new = powers[1 - term % 2]
        for tile in range(span[0], span[1]):
            weight = tails[term, bands[tile]]
            if weight <= cut and term > 1:
                continue
            begin = begins[tile]
            size = begins[tile + 1] - begin
            for position in range(size):
                change[position] = 0.0
            for slot in range(len(inner_chances)):
                for position in range(size):
                    step = old[uint64(begin + position - inner_offsets[slot, position])]
                    step -= old[uint64(begin + position)]
                    change[position] += inner_chances[slot, position] * step
            for edge in range(starts[tile], starts[tile + 1]):
                first, chance = begin - wear[edge, OFFSET], chances[wear[edge, MOVE]]
                full = chance * abs(wear[edge, COUNT])
                slope = chance if wear[edge, COUNT] < 0 else 0.0
                for position in range(size):
                    step = old[uint64(first + position)] - old[uint64(begin + position)]
                    change[position] += (full - slope * below[position]) * step
            for position in range(size):
                here = uint64(begin + position)
                new[here] = old[here] + change[position]
            if term == 1:
                for position in range(size):
                    out[uint64(begin + position)] = values[uint64(begin + position)]
            for position in range(size):
                out[uint64(begin + position)] += weight * change[position]
