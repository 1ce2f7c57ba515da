"""Independent wear of identical components, as a *turn* for each on the count space itself.

Let the components move one after another, the most worn first. None moves down, so the one whose
turn is next is still at its own place in the sorted state. A period is therefore as many sparse,
triangular steps as there are components. Values go through them backwards: turn 0 is that of the
least worn.

In a turn, the states that differ only in the components before it form a *run* of consecutive
ranks, all of which have their neighbours at the same distances.
"""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy import uint64

from mdpcbm.base.arrays import Floats, Ints, Matrix
from mdpcbm.base.compiled import inner, lean

# Shorter runs are faster one state at a time.
_VECTOR = 16


class Rows(NamedTuple):
    """A triangular matrix. From level i a component goes to targets[m] with chances[m], for m from
    starts[i] up to starts[i + 1], and otherwise `stays`."""

    stays: Floats
    starts: Ints
    targets: Ints
    chances: Floats

    @classmethod
    def of(cls, matrix: Matrix, rare: float = 0.0) -> "Rows":
        """The longest moves from each level, up to a share `rare` of all, join the next longest."""
        sources, targets = (index.astype(np.int64) for index in matrix.nonzero())
        sources, targets = sources[targets > sources], targets[targets > sources]
        order = np.lexsort((targets, sources))
        sources, targets, levels = sources[order], targets[order], matrix.shape[0]
        chances = np.asarray(matrix[sources, targets], float) if len(order) else np.zeros(0)
        if rare and len(order):
            shares = chances / np.bincount(sources, chances)[sources]
            before = np.cumsum(shares) - shares
            kept = np.flatnonzero(before - before[np.searchsorted(sources, sources)] < 1 - rare)
            sources, targets, chances = sources[kept], targets[kept], np.add.reduceat(chances, kept)
        starts = np.searchsorted(sources, np.arange(levels + 1))
        return cls(np.array(matrix.diagonal()), starts, targets, chances)

    @classmethod
    def joined(cls, parts: Sequence["Rows"]) -> "Rows":
        """The block diagonal matrix."""
        firsts = accumulate((len(part.stays) for part in parts), initial=0)
        return cls(
            np.concatenate([part.stays for part in parts]),
            np.cumsum(np.concatenate([[0], *(np.diff(part.starts) for part in parts)])),
            np.concatenate([part.targets + at for part, at in zip(parts, firsts, strict=False)]),
            np.concatenate([part.chances for part in parts]),
        )


@lean
def take_turn(
    rows: Rows,
    place: Ints,
    turn: int,
    levels: Ints,
    drops: Ints,
    backs: Ints,
    columns: int,
    forward: bool,
    old: Floats,
    new: Floats,
) -> None:
    """Fill `new` from `old`, which have `columns` numbers for each state of a prefix of the space.
    With `forward` they are a distribution, and `new` must be 0.

    `levels` (for each component), `drops` and `backs` (for each level) are scratch. A move
    from level i to j lowers the rank by drops[i] - drops[j].
    """
    top = len(drops) - 1
    for component in range(len(levels)):
        levels[component] = top
    drops[top] = begin = 0
    while True:
        level = levels[turn]
        size = columns * place[level - 1, turn + 1] if level else 0
        if level == 0:
            # A move from level 0 always lowers the rank by 1, so those states join up: all that
            # have the same number at level 1 or below.
            last = turn
            while last + 1 < len(levels) and levels[last + 1] <= 1:
                last += 1
                levels[last] = 0
            size = min(columns * (last - turn + 1), len(old) - begin)
        first, stop, stays = rows.starts[level], rows.starts[level + 1], rows.stays[level]
        for move in range(first, stop):
            backs[move - first] = columns * (
                drops[level] - drops[uint64(rows.targets[uint64(move)])]
            )
        chances = rows.chances[first:stop]
        if forward:
            for at in range(begin, begin + size):
                new[uint64(at)] += stays * old[uint64(at)]
                for move in range(len(chances)):
                    new[uint64(at - backs[move])] += chances[move] * old[uint64(at)]
        elif size < _VECTOR:
            for at in range(begin, begin + size):
                total = stays * old[uint64(at)]
                for move in range(len(chances)):
                    total += chances[move] * old[uint64(at - backs[move])]
                new[uint64(at)] = total
        else:
            for at in range(begin, begin + size):
                new[uint64(at)] = stays * old[uint64(at)]
            for move in range(len(chances)):
                chance, back = chances[move], backs[move]
                for at in range(begin, begin + size):
                    new[uint64(at)] += chance * old[uint64(at - back)]
        begin += size
        if begin == len(old):
            return
        _next_run(place, turn, levels, drops)


@inner
def _next_run(place: Ints, turn: int, levels: Ints, drops: Ints) -> None:
    """The next rank has the least worn of the worn one level down, and all before it with it."""
    worn = turn
    while levels[worn] == 0:
        worn += 1
    level = levels[worn] - 1
    for before in range(turn, worn + 1):
        levels[before] = level
    drops[level] = drops[level + 1] + place[level, worn + 1] - place[level, worn]
