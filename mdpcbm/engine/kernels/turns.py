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
    columns: int,
    forward: bool,
    old: Floats,
    new: Floats,
) -> None:
    """Fill `new` from `old`, which have `columns` numbers for each state of a prefix of the space.
    With `forward` they are a distribution, and `new` must be 0.

    `levels` (one for each component) and `drops` (for each level) are scratch. A move from level i
    to j lowers the rank by drops[i] - drops[j].
    """
    top = len(drops) - 1
    levels[:] = top
    drops[top] = begin = 0
    while True:
        level = levels[turn]
        size = columns * (place[level - 1, turn + 1] if level else 1)
        stays = rows.stays[level]
        for at in range(begin, begin + size):
            new[uint64(at)] = stays * old[uint64(at)]
        for move in range(rows.starts[level], rows.starts[level + 1]):
            chance = rows.chances[uint64(move)]
            back = columns * (drops[level] - drops[uint64(rows.targets[uint64(move)])])
            if forward:
                for at in range(begin, begin + size):
                    new[uint64(at - back)] += chance * old[uint64(at)]
            else:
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
