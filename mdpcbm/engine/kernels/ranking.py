"""The tables behind the ranking of count states."""

import numpy as np

from mdpcbm.base.arrays import Ints
from mdpcbm.base.compiled import compiled


@compiled
def place_values(count: int, top: int) -> Ints:
    place = np.zeros((top, count + 2), np.int64)
    for level in range(top):
        for total in range(1, count + 2):
            place[level, total] = place[level, total - 1] + (
                place[level - 1, total] if level else 1
            )
    return place


@compiled
def cumulative_counts(count: int, top: int, size: int) -> Ints:
    """Every rising sequence of `top` numbers up to `count`, in rank order."""
    table = np.zeros((size, top), np.int16)
    for rank in range(1, size):
        level = 0
        while level < top - 1 and table[rank - 1, level] == table[rank - 1, level + 1]:
            level += 1
        for kept in range(level, top):
            table[rank, kept] = table[rank - 1, kept]
        table[rank, level] += 1
    return table
