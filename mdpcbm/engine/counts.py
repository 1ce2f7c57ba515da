"""Count states: how many of some identical components are at each level.

With s[i] the number at level i or below, a state's rank is the sum of C(s[i] + i, i + 1) over the
levels below the top (the combinatorial number system; Knuth 2011, section 7.2.1.3). A move up
lowers the rank, all at 0 is last, and the states with at most k *working* (below the top) form a
prefix.
"""

import math
from functools import cached_property

import numpy as np

from mdpcbm.base.arrays import Ints

# Up to here, an index for each row is quicker than a loop, and takes no memory to speak of.
_FEW_ROWS = 10_000


class CountSpace:
    """The count states of `count` components with levels 0 to `top`."""

    def __init__(self, count: int, top: int) -> None:
        self.count = count
        self.top = top
        self.size = math.comb(count + top, top)

    @cached_property
    def place(self) -> Ints:
        """place[i, s] is what s components at level i or below add to the rank."""
        place = np.empty((self.top, self.count + 2), np.int64)
        row = np.minimum(np.arange(self.count + 2), 1)
        for level in range(self.top):
            row = np.add.accumulate(row, out=place[level])
        return place

    @cached_property
    def cumulative(self) -> Ints:
        """For each state, the number of components at each level or below, without the top."""
        if self.count == 1:
            return np.tri(self.size, self.top, -1, np.int16)[:, ::-1].copy()
        table = np.zeros((self.size, self.top), np.int16)
        table[: self.count + 1, :1] = np.arange(self.count + 1)[: self.size, None]
        for level in range(1, self.top):
            # For each total at this level, the table so far up to that total.
            sizes, begins = self.place[level - 1, 1:], self.place[level]
            if begins[-1] <= _FEW_ROWS:
                totals = np.repeat(np.arange(self.count + 1), sizes)
                table[: len(totals)] = table.take(np.arange(len(totals)) - begins[totals], axis=0)
                table[: len(totals), level] = totals
                continue
            for total in range(self.count, 0, -1):  # backwards, so that what is copied is there
                rows = table[begins[total] : begins[total + 1]]
                rows[:, :level], rows[:, level] = table[: sizes[total], :level], total
        return table

    def counts(self, ranks: Ints | slice = slice(None)) -> Ints:
        """The number of components at each level, for the states of these ranks."""
        edge = np.int16
        return np.diff(self.cumulative[ranks], prepend=edge(0), append=edge(self.count))

    def at_least(self, level: int) -> Ints:
        """For each state, the number of components at `level` or above."""
        if level == 0:
            return np.full(self.size, self.count, np.int16)
        return self.count - self.cumulative[:, level - 1]

    def rank(self, counts: Ints) -> Ints:
        return self.rank_cumulative(np.cumsum(counts[..., :-1], axis=-1))

    def rank_cumulative(self, cumulative: Ints) -> Ints:
        ranks: Ints = self.place[np.arange(self.top), cumulative].sum(axis=-1)
        return ranks

    def prefix(self, working: int) -> int:
        """The number of states with at most `working` components below the top level."""
        return math.comb(min(working, self.count) + self.top, self.top) if working >= 0 else 0
