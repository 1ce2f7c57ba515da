"""Any one-way change of independent components, as binomial mixes along lines of a count space.

The move "each component at level i goes to level j with chance q" keeps the number at the two
levels together fixed. The states that differ only in that split form a line, on which the
expectation is a small triangular product.
"""

import numpy as np
from numpy import uint64

from mdpcbm.base.arrays import Floats, Ints
from mdpcbm.base.compiled import compiled

# Multiplications in one call: a fraction of a second, after which Python can see a Ctrl-C.
_WORK = 300_000_000


@compiled
def mix(
    values: Floats,
    cumulative: Ints,
    place: Ints,
    levels: Ints,
    chances: Floats,
    stays: Floats,
    forward: bool,
    done: int,
) -> int:
    """Apply the moves levels[m] = (i, j), with chances[m] = (stay, go), in order and in place.

    `forward` applies their transposes. `done` counts through the moves and their states. Call again
    with the result, and the same scratch `stays`, until it has reached the end.
    """
    count, size, work = len(stays) - 1, len(values), 0
    line = np.empty(count + 1, np.int64)
    old, new = np.empty(count + 1), np.empty(count + 1)
    for move in range(done // size, len(levels)):
        source, target, first = levels[move, 0], levels[move, 1], max(done - move * size, 0)
        if first == 0:
            _binomial_table(stays, chances[move, 0], chances[move, 1])
        low, high = min(source, target), max(source, target)
        direction = 1 if source < target else -1
        work += 10 * (size - first)
        for state in range(first, size):
            if _at_level(cumulative, count, state, source):
                continue
            length = _at_level(cumulative, count, state, target) + 1
            if length == 1:
                continue
            for step in range(length):
                line[step] = state
            for level in range(low, high):
                total = cumulative[state, level]
                for step in range(length):
                    moved = uint64(total + direction * step)
                    line[step] += place[level, moved] - place[level, total]
            for step in range(length):
                old[step], new[step] = values[uint64(line[step])], 0.0
            for kept in range(length):
                if forward:
                    for step in range(kept, length):
                        new[kept] += stays[kept, uint64(step)] * old[uint64(step)]
                else:
                    for step in range(kept, length):
                        new[uint64(step)] += stays[kept, uint64(step)] * old[kept]
            for step in range(length):
                values[uint64(line[step])] = new[step]
            work += length * (length + 20)
            if work > _WORK + 10 * size:
                return move * size + state + 1
    return len(levels) * size


@compiled
def _at_level(cumulative: Ints, count: int, state: int, level: int) -> int:
    upto = cumulative[state, level] if level < cumulative.shape[1] else count
    return upto - (cumulative[state, level - 1] if level else 0)


@compiled
def _binomial_table(stays: Floats, stay: float, go: float) -> None:
    """stays[b, a] becomes the chance that b of a components stay."""
    stays[0, 0] = 1.0
    for kept in range(len(stays)):
        for present in range(max(kept, 1), len(stays)):
            chance = go * stays[kept, present - 1]
            chance += stay * stays[kept - 1, present - 1] if kept else 0.0
            # Subnormal numbers would slow every product down a hundredfold.
            stays[kept, present] = chance if chance > 1e-150 else 0.0
